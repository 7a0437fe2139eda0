"""Measure the tracker's noise from its poses.

The middle one of three poses, less the commanded motion, lies on the line between the other two
but for noise. Its distance from that line has the variance σ²·(1 + a² + b²), where a and b are the
weights of the two ends.
"""

import math

_MEMORY = 300  # poses
_CLIP = 9.0  # times the variance: one bad pose then counts for little
_WILD = 50.0  # times the configured σ: that is an outlier, not noise
_CALM = 6  # poses
_STEP = 1.25  # the σ in use moves by whole steps, and never below the configured one


class NoiseGauge:
    """`sigma` is the noise to assume in one channel: a position, or with `angle`, a yaw."""

    def __init__(self, configured: float, *, angle: bool = False) -> None:
        self.sigma = self._configured = configured
        self._angle, self._variance, self._count = angle, configured**2, 0
        self._wild = min(_WILD * configured, 0.6) if angle else _WILD * configured
        self._calm = _CALM
        self._recent: list[tuple[float, complex]] = []

    @property
    def wild(self) -> bool:
        """Whether there was an outlier lately. Among many, three now and then line up by chance."""
        return self._calm < _CALM

    def measure(self, t: float, z: complex) -> bool:
        """Returns whether `sigma` has changed."""
        recent = self._recent
        if recent and not 0 < t - recent[-1][0] < 0.5:
            if t > recent[-1][0]:
                self._recent = [(t, z)]
            return False
        recent.append((t, z))
        if len(recent) < 3:
            return False
        (t0, z0), (t1, z1), _ = recent
        del recent[0]
        before, after, share = z1 - z0, z - z1, (t1 - t0) / (t - t0)
        if self._angle:
            before, after = (math.remainder(step.real, math.tau) for step in (before, after))
        off = abs(before * (1 - share) - after * share)
        self._calm = 0 if off > self._wild else self._calm + 1
        if self.wild:
            return False
        square = off * off / (2 - 2 * share + 2 * share * share) / (1 if self._angle else 2)
        self._count += 1
        variance = self._variance
        square = min(max(square, 1e-3 * self._configured**2), _CLIP * variance)
        self._variance += (square - variance) / min(self._count + 3, _MEMORY)
        chance = 6 / math.sqrt(min(self._count, _MEMORY))  # few poses often look noisier
        if 1 / _STEP**2 < self._variance / self.sigma**2 < max(_STEP**2, 1 + chance):
            return False
        steps = round(math.log(self._variance / self._configured**2, _STEP) / 2)
        sigma, self.sigma = self.sigma, self._configured * _STEP ** max(steps, 0)
        return sigma != self.sigma
