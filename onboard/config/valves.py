"""What valves with a dead time do with their commands: they open late, and shut at once."""

import math
from collections.abc import Sequence


class LateValves:
    """`levels` is what really flows. Call `advance` whenever `due_s` has come."""

    def __init__(self, count: int, dead_time_s: float) -> None:
        self.dead_time_s = dead_time_s
        self.levels: Sequence[float] = (0.0,) * count
        self.due_s = math.inf  # when the next waiting valve opens
        self._commanded: Sequence[float] = self.levels
        self._opens_s = [-math.inf] * count

    def command(self, now: float, levels: Sequence[float]) -> None:
        before, self._commanded = self._commanded, levels
        if not self.dead_time_s and self.due_s == math.inf:
            self.levels = levels
            return
        for k, (old, new) in enumerate(zip(before, levels, strict=True)):
            if new and not old:
                self._opens_s[k] = now + self.dead_time_s
        self.advance(now)

    def advance(self, now: float) -> None:
        pairs, now = list(zip(self._commanded, self._opens_s, strict=True)), now + 1e-7
        self.levels = tuple([level if opens_s <= now else 0.0 for level, opens_s in pairs])
        self.due_s = min([s for level, s in pairs if level and s > now], default=math.inf)
