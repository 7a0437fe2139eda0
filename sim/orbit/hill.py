"""Hill's equations, for motion near a point on a circular orbit of rate ω:

    ẍ = 2ωẏ + 3ω²x + u_x,    ÿ = −2ωẋ + u_y,    z̈ = −ω²z + u_z

x points away from the planet, y along the orbit and z out of its plane. The separation must be
small beside the orbit's radius.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Hill:
    """Moves satellites relative to a circular orbit, by Hill's equations.

    Classical fourth-order Runge–Kutta, with u held through each step.
    """

    def __init__(self, rate_rad_s: float, step_s: float) -> None:
        w, h = rate_rad_s, step_s
        slope = np.zeros((9, 9))  # of (q, q̇, u)
        slope[0:3, 3:6] = slope[3:6, 6:9] = np.eye(3)
        slope[3, 0], slope[3, 4], slope[4, 3], slope[5, 2] = 3 * w * w, 2 * w, -2 * w, -w * w
        # The equations are linear, so the four stages need only be taken once, on the identity.
        one = np.eye(9)
        k1 = slope
        k2 = slope @ (one + h / 2 * k1)
        k3 = slope @ (one + h / 2 * k2)
        k4 = slope @ (one + h * k3)
        step = one + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        self._position, self._velocity = step[0:3].T.copy(), step[3:6].T.copy()

    def step(self, position: Array, velocity: Array, thrust: Array) -> tuple[Array, Array]:
        """Each array has a row (x, y, z) for each satellite. `thrust` is an acceleration."""
        state = np.concatenate([position, velocity, thrust], axis=1)
        return state @ self._position, state @ self._velocity
