"""Scripted motion: straight legs between timed waypoints, from rest to rest."""

from bisect import bisect_right
from collections.abc import Sequence

_RAMP = 0.15  # the share of a leg's time spent speeding up, and again slowing down


class Path:
    """The route of a body that the simulator moves."""

    def __init__(self, start: complex, waypoints: Sequence[tuple[float, float, float]]) -> None:
        self._times = [0.0, *(t for t, _, _ in waypoints)]
        self._points = [start, *(complex(x, y) for _, x, y in waypoints)]

    def at(self, t: float) -> tuple[complex, complex]:
        """Position and velocity at scenario time `t`."""
        i = bisect_right(self._times, t)
        if not 0 < i < len(self._times):
            return self._points[max(i - 1, 0)], 0j
        span, leg = self._times[i] - self._times[i - 1], self._points[i] - self._points[i - 1]
        s = (t - self._times[i - 1]) / span
        edge, peak = min(s, 1 - s), 1 / (1 - _RAMP)
        covered = peak * (edge * edge / (2 * _RAMP) if edge < _RAMP else edge - _RAMP / 2)
        speed = peak * min(edge / _RAMP, 1.0) / span
        return self._points[i - 1] + leg * (covered if s < 0.5 else 1 - covered), leg * speed
