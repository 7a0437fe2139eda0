"""Notice poses that no body on a level table can have: another up axis, or millimetres.

A body on the table keeps its x axis level and its height constant. Each test below asks whether
that fails about the configured axis and holds about the other, so a body that is merely tilted
or carried is not blamed on the axis. One body at rest that faces along the tracker's x axis looks
the same either way, until it is turned or pushed.
"""

import math
from typing import NamedTuple

from drivers.trackers.tracker import TrackedBody
from onboard.config.axes import TrackerAxes
from onboard.config.scenario import Scenario

_TILTED, _LEVEL = math.sin(math.radians(15)), math.sin(math.radians(7))
_CLIMB_M, _FLAT_M = 0.3, 0.03
_LAB_M = 30.0  # no lab's origin is further than this from its table


class Objection(NamedTuple):
    """Why a body's poses cannot be right, and what to do about it."""

    reason: str
    mend: str


class Plausibility:
    """Watches each vehicle's poses as the tracker gives them."""

    def __init__(self, scenario: Scenario) -> None:
        self._axes, self._names = TrackerAxes(scenario), scenario.names
        self._models = [entry.model for entry in scenario.vehicle]
        self._up, self._other = (1, 2) if scenario.tracker.up_axis == "y" else (2, 1)
        self._reach_m = _LAB_M + math.hypot(*scenario.table.size_m)
        self._bodies: dict[int, TrackedBody] = {}
        self._starts: dict[int, TrackedBody] = {}  # since when it has kept to the other's level

    def take(self, index: int, body: TrackedBody) -> None:
        self._bodies[index] = body
        start = self._starts.setdefault(index, body)
        if not abs(body.position_m[self._other] - start.position_m[self._other]) < _FLAT_M:
            self._starts[index] = body

    def objection(self, index: int) -> Objection | None:
        body = self._bodies.get(index)
        if body is None:
            return None
        if self._in_millimetres(index, body):
            return Objection(
                f"its poses are {math.hypot(*body.position_m):.0f} m from the tracker's origin, "
                "so they seem to be in millimetres",
                "make the tracker, or its driver, give metres",
            )
        up, other = "xyz"[self._up], "xyz"[self._other]
        mend = f'set tracker.up_axis = "{other}"'
        steep = abs(body.x_axis[self._up])
        if steep > _TILTED and abs(body.x_axis[self._other]) < _LEVEL:
            return Objection(
                f"it is turned about the tracker's {other} axis, not about {up}",
                f"{mend}, or define the body with its x axis level",
            )
        if climb_m := self._climb_m(self._starts[index], body):
            return Objection(f"it has moved {climb_m:.1f} m along {up}, which should be up", mend)
        for i, twin in self._bodies.items():
            if self._models[i] == self._models[index] and (climb_m := self._climb_m(twin, body)):
                return Objection(
                    f"it is level with {self._names[i]}, of the same model, in {other}, "
                    f"but {climb_m:.1f} m from it in {up}, which should be up",
                    f"{mend}, or define both bodies' origins at one height",
                )
        if self._axes.to_table(index, body) is None:
            mend = "define the body with its x axis level, and check tracker.up_axis"
            return Objection("its x axis points up or down", mend)
        return None

    def _climb_m(self, a: TrackedBody, b: TrackedBody) -> float | None:
        """The difference in height, if it is large and the other axis would make it none."""
        climb_m = abs(a.position_m[self._up] - b.position_m[self._up])
        drift_m = abs(a.position_m[self._other] - b.position_m[self._other])
        return climb_m if climb_m > _CLIMB_M and drift_m < _FLAT_M else None

    def _in_millimetres(self, index: int, body: TrackedBody) -> bool:
        if not math.hypot(*body.position_m) > self._reach_m:
            return False
        return self._away_m(index, body, 1) > self._reach_m > self._away_m(index, body, 1e-3)

    def _away_m(self, index: int, body: TrackedBody, scale: float) -> float:
        """How far from the table's centre the body is, once its position is scaled."""
        x, y, z = (scale * value for value in body.position_m)
        pose = self._axes.to_table(index, TrackedBody(body.id, (x, y, z), (1.0, 0.0, 0.0)))
        assert pose is not None
        return math.hypot(abs(pose[0]), (x, y, z)[self._up])
