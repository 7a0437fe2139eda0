"""How a vehicle takes itself to differ from its model."""

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray


class Belief(Struct, frozen=True):
    """Thruster k gives `gain`·f_k and `torque_gain`·τ_k, where the model says f_k and τ_k.

    `gain` is complex: its size is the thrust's scale, and its angle is how far to the left of the
    tracked heading the vehicle really points.
    """

    gain: complex = 1 + 0j
    torque_gain: float = 1.0
    dead_time_s: float = 0.0
    late_s: float = 0.0  # lag and tracker latency, beyond what the files say
    # Commanded to u, thruster k gives strengths[k]·(leaks[k] + (1 − leaks[k])·u) of its thrust.
    leaks: tuple[float, ...] = ()
    strengths: tuple[float, ...] = ()

    @property
    def sound(self) -> bool:
        """Whether every thruster does as it is told."""
        return not any(self.leaks) and min(self.strengths, default=1.0) == 1.0

    def with_fault(self, thruster: int, leak: float, strength: float) -> "Belief":
        leaks, strengths = list(self.leaks), list(self.strengths)
        leaks[thruster], strengths[thruster] = leak, strength
        return replace(self, leaks=tuple(leaks), strengths=tuple(strengths))

    def flows(self) -> list[tuple[float, float]]:
        """For each thruster, what passes when it is shut, and what a full command adds."""
        pairs = zip(self.leaks, self.strengths, strict=True)
        return [(strength * leak, strength * (1 - leak)) for leak, strength in pairs]


# The places in an Estimate. GAIN, PULL and MARKER take two each, for x and y, and DRAG takes two,
# for moving and turning. From ERRORS on come each thruster's errors of size, direction and arm.
GAIN, TORQUE_GAIN, LATE, PULL, TWIST, SHORTFALL = 0, 2, 3, 4, 6, 7
MARKER, DRAG, DROOP, ERRORS = 8, 10, 12, 13


class Estimate(Struct, frozen=True):
    """What the evidence so far says of the gains, and of all the small things that could be
    mistaken for a fault: lateness, the table's pull and twist, how far each pulse falls short, the
    marker's offset, drag, the fall in pressure with each open valve, and each thruster's errors."""

    mean: NDArray[np.float64]
    covariance: NDArray[np.float64]

    @property
    def gain(self) -> complex:
        return complex(self.mean[GAIN], self.mean[GAIN + 1])

    @property
    def torque_gain(self) -> float:
        return float(self.mean[TORQUE_GAIN])

    @property
    def late_s(self) -> float:
        return float(self.mean[LATE])

    @property
    def scale_sigma(self) -> float:
        return self._sigma_along(self.gain)

    @property
    def angle_sigma_rad(self) -> float:
        return self._sigma_along(1j * self.gain) / abs(self.gain) if self.gain else math.inf

    @property
    def gain_sigma(self) -> float:
        return max(self.sigma(GAIN), self.sigma(GAIN + 1))

    @property
    def torque_sigma(self) -> float:
        return self.sigma(TORQUE_GAIN)

    def sigma(self, place: int) -> float:
        return math.sqrt(max(self.covariance[place, place], 1e-16))

    def restarted(self, place: int, value: float, sigma: float) -> "Estimate":
        """With one figure set anew, and nothing known of how it goes with the others."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        covariance[place], covariance[:, place] = 0.0, 0.0
        mean[place], covariance[place, place] = value, sigma**2
        return Estimate(mean, covariance)

    def _sigma_along(self, direction: complex) -> float:
        (xx, xy), (_, yy) = self.covariance[:2, :2].tolist()
        x, y = direction.real, direction.imag or 1e-12
        return math.sqrt(max((xx * x * x + 2 * xy * x * y + yy * y * y) / (x * x + y * y), 1e-16))
