"""The safety filter's bound on the rate of turn, for laws that command the yaw.

An angular acceleration α is allowed if |ω + (α + d)·h| ≤ ω_max, where d is the disturbance and h
is how long a command may act before the next one can undo it.
"""

from onboard.config.scenario import Scenario
from onboard.control.allocation import Allocator
from onboard.control.spin_allocation import SpinAllocator
from onboard.estimation.navigator import State


class SpinLimit:
    """Keeps the rate within `control.max_spin_rad_s`, or the spin that a crippled vehicle needs."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        actuator = scenario.model_of(index).actuator
        self._enabled, self._most_rad_s = scenario.safety.enabled, scenario.control.max_spin_rad_s
        held_s = actuator.pwm_period_s if actuator.modulator == "pwm" else actuator.min_on_s
        self._horizon_s = 1.5 / scenario.control.rate_hz + held_s

    def bound(self, torque: float, state: State, allocator: Allocator | SpinAllocator) -> float:
        """The allowed angular acceleration that is nearest to `torque`."""
        if not self._enabled:
            return torque
        most = self._most(allocator)
        low, high = (
            (limit - state.rate_rad_s) / self._horizon_s - state.yaw_disturbance
            for limit in (-most, most)
        )
        return min(max(torque, low), high)

    def excess(self, state: State, allocator: Allocator | SpinAllocator) -> float:
        return max(abs(state.rate_rad_s) - self._most(allocator), 0.0)

    def _most(self, allocator: Allocator | SpinAllocator) -> float:
        return max(self._most_rad_s, 1.5 * abs(allocator.spin_rad_s))
