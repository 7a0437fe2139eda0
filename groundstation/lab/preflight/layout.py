"""Can each vehicle be controlled on this table?"""

from collections.abc import Iterator

from groundstation.lab.preflight.finding import Finding
from onboard.config.scenario import Scenario
from onboard.estimation.neighbours import braking_m_s2


def check_layouts(scenario: Scenario) -> Iterator[Finding]:
    """A layout that misses an axis never gets this far: loading refuses it, naming the axis."""
    speed, pull = scenario.control.max_speed_m_s, 3 * scenario.table.disturbance_m_s2
    for name, index in {scenario.vehicle[i].model: i for i in scenario.controlled}.items():
        braking, check = braking_m_s2(scenario, index), f"thrusters of {name}"
        if braking <= pull:
            detail = (
                f"{1000 * braking:.3g} mm/s² of braking cannot beat a pull of {1000 * pull:.3g}"
            )
            yield Finding(check, False, detail, "level the table, or fit stronger thrusters")
            continue
        room = min(scenario.table.size_m) - 2 * scenario.model_of(index).radius_m
        distance = speed**2 / (2 * braking)
        detail = (
            f"all three axes; brakes at {1000 * braking:.3g} mm/s², "
            f"from {speed:g} m/s in {distance:.2f} m"
        )
        mend = f"the table leaves {room:.2f} m: lower control.max_speed_m_s"
        yield Finding(check, distance < room, detail, mend)
