"""Which faults are in force. Each simulated device asks about its own kinds."""

import math

from onboard.config.scenario import Fault, Scenario


class Faults:
    """The scenario's and the operator's faults, each in force from its start to its end."""

    def __init__(self, scenario: Scenario) -> None:
        self._names = scenario.names
        self._planned: list[tuple[float, float, Fault]] = []
        self._next_s = math.inf
        self.active: list[Fault] = []

    def schedule(self, fault: Fault, at_s: float) -> None:
        """`at_s` is on the simulator's clock. A push is instant unless it has a duration."""
        lasting = 0.0 if fault.kind == "push" else math.inf
        self._planned.append(
            (at_s, at_s + (lasting if fault.duration_s is None else fault.duration_s), fault)
        )
        self._next_s = min(self._next_s, at_s)

    def update(self, now: float) -> list[Fault] | None:
        """The faults that have just begun, or None if nothing has changed."""
        now += 1e-9
        if now < self._next_s:
            return None
        begun = [fault for start, _, fault in self._planned if self._next_s <= start <= now]
        self._planned = [plan for plan in self._planned if plan[1] > now]
        self.active = [fault for start, _, fault in self._planned if start <= now]
        changes = [start if start > now else end for start, end, _ in self._planned]
        self._next_s = min(changes, default=math.inf)
        return begun

    def on(self, index: int, *kinds: str) -> list[Fault]:
        """The faults of these kinds that now affect one vehicle."""
        name = self._names[index]
        return [f for f in self.active if f.kind in kinds and f.vehicle in (None, name)]
