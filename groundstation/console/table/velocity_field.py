"""The velocity that one vehicle's law would ask for at each point of a grid."""

import math
import time
from collections.abc import Iterator

from msgspec.structs import replace

from drivers.errors import InputError
from groundstation.console.feed.laws import trusted_law
from groundstation.console.feed.run_state import RunState
from onboard.estimation.neighbours import braking_m_s2
from onboard.guidance.law import Body, Law, View, limited, vector

_POINTS = 17  # along the table's longer side
_AGAIN_S = 0.2
_BUDGET_S = 0.002  # a frame: a costly law slows the field down, and nothing else


class VelocityField:
    """The velocity that the law would ask for at points across the table, to be drawn as arrows.

    `arrows` has each point with its velocity, as a share of the top speed.
    """

    def __init__(self, allowed_law: str | None) -> None:
        self._allowed_law = allowed_law
        self.arrows: list[tuple[complex, complex]] = []
        self.spacing_m, self.why_none = 1.0, ""
        self._subject: tuple[object, str | None] = (None, None)
        self._sweep: Iterator[None] | None = None
        self._swept: tuple[float, object] | None = None
        self._began_s = -math.inf

    def step(self, run: RunState, name: str | None) -> bool:
        """Work on for a moment. Returns whether there is something new to draw."""
        if (run.info.started_utc, name) != self._subject:
            self._subject, self._sweep, self._swept = (run.info.started_utc, name), None, None
            self.arrows, self.why_none = [], ""
        instant = (run.status.t_s, run)
        if name is None or (self._sweep is None and self._swept == instant):
            return False
        if self._sweep is None:
            if self._swept and time.monotonic() - self._began_s < _AGAIN_S:
                return False
            self._sweep, self._swept = self._compute(run, name), instant
            self._began_s = time.monotonic()
        deadline_s = time.perf_counter() + _BUDGET_S
        try:
            for _ in self._sweep:
                if time.perf_counter() > deadline_s:
                    return False
            self.why_none = ""
        except InputError as reason:
            self.arrows, self.why_none = [], str(reason)
        except (Exception, SystemExit) as error:  # a user's law may do anything
            self.arrows, self.why_none = [], f"the law raised {type(error).__name__}: {error}"
        self._sweep = None
        return True

    def _compute(self, run: RunState, name: str) -> Iterator[None]:
        law: Law = trusted_law(run.scenario.law, self._allowed_law, run.status.gains)
        view = _view(run, name)
        law.reset()
        law.observe(view)
        width, height = view.table_m
        spacing, arrows = max(width, height) / _POINTS, []
        columns, rows = (max(round(side / spacing), 1) for side in (width, height))
        for k in range(columns * rows):
            at = spacing * complex(k % columns - (columns - 1) / 2, k // columns - (rows - 1) / 2)
            if all(abs(at - body.position) > body.radius_m for body in view.neighbours):
                wanted = vector(law.velocity(replace(view, position=at)))
                arrows.append((at, limited(wanted / view.max_speed_m_s, 1.0)))
                yield
        self.arrows, self.spacing_m = arrows, spacing


def _view(run: RunState, name: str) -> View:
    scenario, formation, index = run.scenario, run.formation, run.indices[name]
    if not scenario.vehicle[index].controlled:
        raise InputError("this vehicle follows no law")
    if formation is None:
        raise InputError("no formation is in force yet")
    own = run.fresh(name)
    if own is None or own.pose_age_s is None:
        raise InputError("this vehicle reports no position")

    def target(vehicle: str) -> int | None:
        seen = run.fresh(vehicle)
        return seen.target if seen and seen.target in range(len(formation.points_m)) else None

    t_s = run.status.t_s
    bodies = [
        Body(complex(*disc.center_m), 0j, disc.radius_m, complex(*disc.center_m))
        for disc in scenario.obstacle
    ]
    for other, (_, pose) in run.poses.items():
        if other == name:
            continue
        i, seen, aim = run.indices[other], run.fresh(other), target(other)
        position = complex(pose.x_m, pose.y_m)
        velocity = complex(seen.vx_m_s, seen.vy_m_s) if seen else 0j
        braking = braking_m_s2(scenario, i) if seen else math.inf
        bodies.append(
            Body(
                position=position,
                velocity=velocity,
                radius_m=scenario.model_of(i).radius_m,
                stop=position + velocity * abs(velocity) / (2 * braking),
                moving=abs(velocity) > 0.05 * scenario.control.max_speed_m_s,
                cooperative=seen is not None and seen.mode in ("active", "hold"),
                member=scenario.vehicle[i].in_formation,
                index=i,
                goal=None if aim is None else formation.position(aim, t_s),
            )
        )
    return View(
        t_s=t_s,
        index=index,
        position=complex(own.x_m, own.y_m),
        velocity=complex(own.vx_m_s, own.vy_m_s),
        yaw_rad=own.yaw_rad,
        radius_m=scenario.model_of(index).radius_m,
        max_accel_m_s2=braking_m_s2(scenario, index),
        max_speed_m_s=scenario.control.max_speed_m_s,
        margin_m=scenario.safety.margin_m,
        tolerance_m=scenario.control.tolerance_m,
        table_m=scenario.table.size_m,
        neighbours=tuple(bodies),
        formation=formation,
        target=target(name),
    )
