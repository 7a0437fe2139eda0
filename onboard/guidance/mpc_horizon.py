"""The matrices with which `mpc` predicts. Acceleration is constant within each interval."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Vectors = NDArray[np.complex128]


class Horizon:
    """Intervals that grow from one control period, and a double integrator's motion over them.

    Arrays of `effects` hold the acceleration that each thruster gives, in a row for each interval.
    """

    def __init__(self, first_s: float, span_s: float, count: int) -> None:
        self.ends_s = t = np.geomspace(first_s, max(span_s, count * first_s), count)
        self.lengths_s = h = np.diff(t, prepend=0.0)
        # What an acceleration in each interval has added by the end of each.
        self.to_velocity = np.tri(count) * h
        self.to_position = self.to_velocity * (t[:, None] - t + h / 2)

    def motion(self, start: complex, speed: complex, acceleration: Any) -> tuple[Any, Any]:
        """Position and velocity at each interval's end, or likewise yaw and its rate."""
        coasted = start + speed * self.ends_s
        return coasted + self.to_position @ acceleration, speed + self.to_velocity @ acceleration

    def cost(
        self,
        effects: Vectors | Array,
        error: Vectors | Array,
        slip: Vectors | Array,
        omega: float,
        unit: float,
    ) -> tuple[Array, Array]:
        """H and f of ½·uᵀHu + fᵀu, given the error and its rate if there were no thrust."""
        p = self.to_position.T * self.lengths_s * omega**4 / unit**2
        v = self.to_velocity.T * self.lengths_s * 2 * omega**2 / unit**2
        coupling = p @ self.to_position + v @ self.to_velocity
        hessian = np.einsum("ij,ia,jb->iajb", coupling, effects.conj(), effects).real
        gradient = (effects.conj() * (p @ error + v @ slip)[:, None]).real
        return hessian.reshape(effects.size, -1), gradient.ravel()

    def limit(self, effects: Array, coasting: Array, top: float) -> tuple[Array, Array, Array]:
        """Rows and bounds that keep a velocity within ±top, or no worse than `coasting`.

        Giving no thrust therefore always meets them, so the problem always has a solution.
        """
        rows = (self.to_velocity[:, :, None] * effects).reshape(len(effects), -1)
        slack = 0.01 * top
        return rows, np.minimum(-top - coasting, -slack), np.maximum(top - coasting, slack)
