"""Yaw control: LQR on ψ̈ = u + d, with the estimated disturbance d cancelled.

For the cost ∫ (e/E)² + (ė/W)² + (u/U)² dt, the Riccati equation of a double integrator gives

    k_p = U/E,    k_d = √((U/W)² + 2·k_p)
"""

import math

from onboard.estimation.navigator import State


class Attitude:
    """Gains for an angular acceleration of `torque`, which the error and the rate are worth."""

    def __init__(self, torque: float, error_rad: float, rate_rad_s: float) -> None:
        self._torque = torque
        self.k_p = torque / error_rad
        self.k_d = math.sqrt((torque / rate_rad_s) ** 2 + 2 * self.k_p)

    def torque(self, state: State, yaw_rad: float, rate_rad_s: float = 0.0) -> float:
        """The angular acceleration that turns towards `yaw_rad` the short way round."""
        error = math.remainder(yaw_rad - state.yaw_rad, math.tau)
        # The linear law assumes unlimited torque: never ask for a rate that cannot be braked.
        closing = min(self.k_p / self.k_d * abs(error), math.sqrt(self._torque * abs(error)))
        wanted = rate_rad_s + math.copysign(closing, error)
        return self.k_d * (wanted - state.rate_rad_s) - state.yaw_disturbance
