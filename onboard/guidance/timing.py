"""How long a law's steps take, kept in bounded memory."""

import math
from collections import Counter

from msgspec import Struct

_BINS_PER_E = 50  # so the median is right to 1 %


class LawTime(Struct, frozen=True):
    """The wall-clock time of a law's steps so far."""

    median_s: float
    max_s: float
    over_period: float  # the share of them that took longer than the control period


class Stopwatch:
    """Sums up the times that it is given."""

    def __init__(self, period_s: float) -> None:
        self._period_s, self._bins = period_s, Counter[int]()
        self._max_s, self._over = 0.0, 0

    def add(self, took_s: float) -> None:
        self._bins[round(_BINS_PER_E * math.log(max(took_s, 1e-7)))] += 1
        self._max_s = max(self._max_s, took_s)
        self._over += took_s > self._period_s

    def reading(self) -> LawTime | None:
        count, passed = self._bins.total(), 0
        for place in sorted(self._bins):
            passed += self._bins[place]
            if 2 * passed >= count:
                median_s = min(math.exp(place / _BINS_PER_E), self._max_s)
                return LawTime(median_s, self._max_s, self._over / count)
        return None
