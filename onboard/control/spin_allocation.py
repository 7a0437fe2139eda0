"""Keep a vehicle in place that can no longer push in every direction, by spinning it slowly.

With one of four thrusters stuck, the others can still balance the torque, but push only within a
wedge of directions. The spin sweeps that wedge round, and at each moment the vehicle gives the
force in it that is nearest to what is wanted:

    minimise |Σ f_k·u_k + f₀ − G·f|² + (Σ τ_k·u_k + τ₀ − τ)²,    0 ≤ u_k ≤ 1

Forces and torques count as shares of one thruster's. G is large, because each turn offers only one
short chance to push the right way.
"""

import math
from collections.abc import Sequence

from onboard.config.model import Wrench
from onboard.control.allocation import Levels
from onboard.guidance.law import limited

_GAIN = 10.0
_MEAN_FORCE = 0.3  # of one thruster, over a turn
_SWEEPS = 12


class SpinAllocator:
    """Stands in for an Allocator. The pilot must turn at `spin_rad_s` instead of keeping a yaw."""

    def __init__(self, columns: Sequence[Wrench], bias: Wrench) -> None:
        self._linear = max(math.hypot(x, y) for x, y, _ in columns)
        self.max_force = _MEAN_FORCE * self._linear
        self.max_torque = max(abs(yaw) for _, _, yaw in columns)
        self._angular = self.max_torque
        # Faster would take too long to reach, and slower would leave long waits between pushes.
        # It goes the way in which the vehicle can turn without also pushing.
        way = 2 * bias[2] + sum(yaw for _, _, yaw in columns)
        self.spin_rad_s = math.copysign(2 * math.sqrt(self.max_torque), way)
        self._columns, self._bias = [self._scaled(column) for column in columns], self._scaled(bias)

    def saturate(self, force: complex, torque: float) -> tuple[complex, float]:
        most = 3 * self.max_torque
        return limited(force, 2 * self.max_force), min(max(torque, -most), most)

    def allocate(self, force: complex, torque: float) -> Levels:
        """By coordinate descent from all shut, so that no gas is spent on cancelling gas."""
        torque *= 1 + abs(torque) / self.max_torque  # a spin that is far off comes first
        wanted, spin = self._scaled((_GAIN * force.real, _GAIN * force.imag, torque))
        short, slow = wanted - self._bias[0], spin - self._bias[1]
        levels = [0.0] * len(self._columns)
        for _ in range(_SWEEPS):
            for k, (push, turn) in enumerate(self._columns):
                step = ((short * push.conjugate()).real + slow * turn) / (abs(push) ** 2 + turn**2)
                step = min(max(step, -levels[k]), 1 - levels[k])
                levels[k] += step
                short, slow = short - step * push, slow - step * turn
        return tuple([min(max(level, 0.0), 1.0) for level in levels])

    def _scaled(self, wrench: Wrench) -> tuple[complex, float]:
        return complex(wrench[0], wrench[1]) / self._linear, wrench[2] / self._angular
