"""Between a vehicle's outputs and its real valves: wiring, dead time and the bearings' air."""

import math
from collections.abc import Sequence

from onboard.config.model import Model
from onboard.config.valves import LateValves


class Plumbing:
    """`valves.levels` is what flows through each thruster, and `seated` whether the vehicle
    stands on the table. Either may change by itself at `due_s`: call `advance` then."""

    def __init__(self, model: Model, wiring: Sequence[int]) -> None:
        self._count, self._bearing = len(model.thruster), model.bearing
        self._wiring = None if list(wiring) == list(range(self._count)) else wiring
        self.valves = LateValves(self._count, model.actuator.dead_time_s)
        self.outputs: Sequence[float] = (0.0,) * len(wiring)
        self.bearing_open, self.seated = False, model.bearing is not None
        self._settles_s = math.inf

    @property
    def due_s(self) -> float:
        return min(self.valves.due_s, self._settles_s)

    def command(self, now: float, outputs: Sequence[float], bearing_open: bool) -> None:
        self.outputs = levels = outputs
        if self._wiring is not None:
            levels = opened = [0.0] * self._count
            for level, thruster in zip(outputs, self._wiring, strict=True):
                opened[thruster] = max(opened[thruster], level)
        self.valves.command(now, levels)
        if self._bearing and bearing_open != self.bearing_open:
            self._settles_s = now + self._bearing.settle_s
        self.bearing_open = bearing_open

    def advance(self, now: float) -> None:
        self.valves.advance(now)
        if now >= self._settles_s - 1e-7:
            self.seated, self._settles_s = not self.bearing_open, math.inf
