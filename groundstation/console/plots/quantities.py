"""What can be plotted, with its name and the unit that an operator reads it in."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from groundstation.console.feed.history import GUARDS, MODES, REPORTED, recorded_key
from onboard.config.scenario import Scenario

DEFAULT_PLOTS = ("error_m", "radius_m", "separation_rad", "clearance_m", "thrust_n")
_DEGREES = math.degrees(1)


@dataclass(frozen=True)
class Quantity:
    """How one value is titled and scaled on a plot."""

    title: str
    scale: float = 1.0  # from SI
    from_zero: bool = False
    limit: float | None = None  # in SI, drawn as a dashed line
    states: tuple[str, ...] = ()  # the names of whole values


def quantities(scenario: Scenario, recorded: Iterable[str] = ()) -> dict[str, Quantity]:
    """By key. `recorded` has the names that laws have given to `view.record`."""
    margin_m = scenario.safety.margin_m
    known = {
        "error_m": Quantity("Error (mm)", 1000, True, scenario.control.tolerance_m),
        "radius_m": Quantity("Radius (m)", 1, True),
        "separation_rad": Quantity("Angular separation (°)", _DEGREES, True),
        "clearance_m": Quantity("Clearance (m)", 1, True, margin_m),
        "thrust_n": Quantity("Thrust (N)", 1, True),
        "edge_m": Quantity("Edge clearance (m)", 1, True, margin_m),
        "speed_m_s": Quantity("Speed (m/s)", 1, True, scenario.control.max_speed_m_s),
        "x_m": Quantity("x (m)"),
        "y_m": Quantity("y (m)"),
        "tracked_x_m": Quantity("Tracked x (m)"),
        "tracked_y_m": Quantity("Tracked y (m)"),
        "yaw_rad": Quantity("Yaw (°)", _DEGREES),
        "vx_m_s": Quantity("Velocity x (m/s)"),
        "vy_m_s": Quantity("Velocity y (m/s)"),
        "rate_rad_s": Quantity("Yaw rate (°/s)", _DEGREES),
        "disturbance_x_m_s2": Quantity("Disturbance x (mm/s²)", 1000),
        "disturbance_y_m_s2": Quantity("Disturbance y (mm/s²)", 1000),
        "disturbance_yaw_rad_s2": Quantity("Disturbance yaw (°/s²)", _DEGREES),
        "delta_v_m_s": Quantity("Delta-v (m/s)", 1, True),
        "mode": Quantity("Mode", states=MODES),
        "safety": Quantity("Safety filter", states=GUARDS),
        "target": Quantity("Target number", 1, True),
        "pose_age_s": Quantity("Pose age (ms)", 1000, True, scenario.pose_timeout_s),
        "link_delay_s": Quantity("Link delay (ms)", 1000, True),
        "link_loss": Quantity("Link loss (%)", 100, True),
        "loop_load": Quantity("Loop load (%)", 100, True),
        "fuel": Quantity("Fuel (%)", 100, True),
        "battery_v": Quantity("Battery (V)"),
        "recorded_dropped": Quantity("Recorded values dropped", 1, True),
    }
    thrusters = max((len(scenario.model_of(i).thruster) for i in scenario.controlled), default=0)
    return (
        known
        | {name: Quantity(name) for name in REPORTED if name not in known}
        | {f"thrust[{k}]": Quantity(f"Thruster {k} (%)", 100, True) for k in range(thrusters)}
        | {recorded_key(name): Quantity(f"Law: {_one_line(name)}") for name in recorded}
    )


def _one_line(name: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in name)
