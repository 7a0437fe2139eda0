"""Another body's yaw and rate, from a filter cheap enough to run for every neighbour.

It fits a straight line to the yaws: at first to all of them, and later with a fading memory.
"""

import math

_MEMORY_S = 0.25
_JUMP_RAD, _GAP_S = 0.5, 1.0  # past either, the line says nothing of the new yaw


class Spin:
    """Follows one body's yaw, last measured at `t_s`."""

    def __init__(self) -> None:
        self.t_s, self.rate_rad_s = -math.inf, 0.0
        self._yaw_rad, self._count = 0.0, 0

    def measure(self, t_s: float, yaw_rad: float) -> None:
        if (dt := t_s - self.t_s) < 1e-4:
            return
        self.t_s, expected = t_s, self._yaw_rad + self.rate_rad_s * min(dt, _GAP_S)
        error = math.remainder(yaw_rad - expected, math.tau)
        if dt > _GAP_S or (abs(error) > _JUMP_RAD and self._count > 1):
            self._yaw_rad, self.rate_rad_s, self._count = yaw_rad, 0.0, 1
            return
        n = self._count = self._count + 1
        kept, pairs = math.exp(-dt / _MEMORY_S), n * (n + 1)
        self._yaw_rad = expected + max(1 - kept * kept, (4 * n - 2) / pairs) * error
        self.rate_rad_s += max((1 - kept) ** 2, 6 / pairs) * error / dt

    def yaw_at(self, t_s: float) -> float:
        return math.remainder(self._yaw_rad + self.rate_rad_s * (t_s - self.t_s), math.tau)
