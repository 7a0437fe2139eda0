"""The known input to a filter, integrated so that any past instant can be looked up."""

from bisect import bisect_right

_KEEP_S = 10.0


class InputHistory:
    """A piecewise-constant input u(t), with ∫u, ∬u and the integral of its noise density.

    Subtracting ∬u from a measured position leaves motion that no input drives. The filters work
    on that remainder, so a late measurement needs no replay of the inputs since.
    """

    def __init__(self) -> None:
        self._times: list[float] = []
        self._rows: list[tuple[complex, complex, complex, float, float]] = []

    def add(self, t: float, value: complex, noise: float = 0.0) -> None:
        """From `t` on, the input is `value`, uncertain by white noise of density `noise`."""
        times = self._times
        twice, once, spent = 0j, 0j, 0.0
        if times:
            before, once, twice, density, spent = self._rows[-1]
            if (dt := t - times[-1]) > 0:
                twice += (once + 0.5 * dt * before) * dt
                once += before * dt
                spent += density * dt
            else:
                t = times[-1]
        times.append(t)
        self._rows.append((value, once, twice, noise, spent))
        if t - times[0] > 2 * _KEEP_S:
            old = bisect_right(times, t - _KEEP_S) - 1
            del times[:old], self._rows[:old]

    def at(self, t: float) -> tuple[complex, complex, float]:
        """(∬u, ∫u, ∫noise) at time `t`."""
        times = self._times
        if not times:
            return 0j, 0j, 0.0
        i = -1 if t >= times[-1] else max(bisect_right(times, t) - 1, 0)
        value, once, twice, noise, spent = self._rows[i]
        dt = t - times[i]
        if dt < 0:
            return twice + once * dt, once, spent
        return twice + (once + 0.5 * dt * value) * dt, once + value * dt, spent + noise * dt
