"""Turn what a task wants into the nearest wrench that the vehicle can give, and that is safe."""

import cmath

from msgspec import Struct

from onboard.config.authority import TORQUE_SHARE
from onboard.config.scenario import Scenario
from onboard.control.allocation import Allocator, Levels
from onboard.control.attitude import Attitude
from onboard.control.probe import Probe, SparingProbe
from onboard.control.propulsion import Propulsion
from onboard.control.safety import SafetyFilter
from onboard.control.spin_allocation import SpinAllocator
from onboard.control.spin_limit import SpinLimit
from onboard.estimation.navigator import State
from onboard.estimation.neighbours import braking_m_s2, reaction_s
from onboard.guidance.demand import Demand
from onboard.guidance.law import Body, limited
from onboard.protocol.messages import Guard

# `braking_share` already allows for a gain that is a little under 1.
_FULL_TRUST, _NO_ALLOWANCE = 0.8, 0.6
_SPINNING_SPEED = 0.2  # of the limit
_NEAR_CAP = 0.8


class Handling(Struct, frozen=True):
    """How the vehicle really answers its thrusters, and how carefully it must fly on that."""

    gain: complex = 1 + 0j  # as in Belief
    torque_gain: float = 1.0
    least_gain: float = 1.0  # the cautious end of |gain|
    speed_share: float = 1.0  # of the speed limit
    coasting: bool = False  # give nothing but the probe, and what is needed against a hit
    probe: Probe = Probe()


class Helm:
    """The limits of one control step, which `begin` sets, and the filters that enforce them."""

    def __init__(
        self, scenario: Scenario, index: int, allocator: Allocator | SpinAllocator
    ) -> None:
        self._scenario, control, table = scenario, scenario.control, scenario.table
        self._safety = SafetyFilter(
            scenario.model_of(index).radius_m,
            table.size_m,
            control.max_speed_m_s,
            reaction_s(scenario, index),
        )
        self._attitude = Attitude(
            TORQUE_SHARE * allocator.max_torque, control.yaw_error_rad, control.yaw_rate_rad_s
        )
        self._spin_limit = SpinLimit(scenario, index)
        self._state, self._allocator, self._handling = State(), allocator, Handling()
        self.braking = self._promised = braking_m_s2(scenario, index)  # to plan with
        self.most = allocator.max_force  # the acceleration that it has in every direction
        self.braking_share = 1.0  # of what its file promises the others
        self.guard, self.saturated = Guard.IDLE, False  # what became of the last command
        self._bodies: tuple[Body, ...] = ()
        self._now, self._sparing = 0.0, SparingProbe()

    def begin(
        self,
        now: float,
        state: State,
        bodies: tuple[Body, ...],
        allocator: Allocator | SpinAllocator,
        handling: Handling,
    ) -> None:
        self._now, self._state, self._bodies = now, state, bodies
        self._allocator, self._handling = allocator, handling
        self.most = allocator.max_force * abs(handling.gain)
        least, scenario = handling.least_gain, self._scenario
        allowance = (1 - _FULL_TRUST) * (least - _NO_ALLOWANCE) / (_FULL_TRUST - _NO_ALLOWANCE)
        planned = min(self._promised, scenario.safety.braking_share * allocator.max_force)
        planned *= min(least + max(allowance, 0.0), 1.0)
        self.braking_share = planned / self._promised
        self.braking = max(planned - abs(state.disturbance), planned / 4)
        share = (
            _SPINNING_SPEED
            if allocator.spin_rad_s
            else 1.0
            if handling.coasting
            else handling.speed_share
        )
        self._safety.max_speed_m_s = share * scenario.control.max_speed_m_s

    def stopping(self) -> complex:
        """The acceleration that brakes hardest."""
        return self._safety.brake(self._state, self.most) + self._state.disturbance

    def spin_error_rad_s(self, wanted_rad_s: float | None) -> float:
        """None stands for a law that may turn at any rate within the limit."""
        if wanted_rad_s is None:
            return self._spin_limit.excess(self._state, self._allocator)
        return self._state.rate_rad_s - (self._allocator.spin_rad_s or wanted_rad_s)

    def allows(self, force: complex) -> bool:
        """Whether the safety filter would let this body-axis acceleration pass unchanged."""
        facing = self._handling.gain * cmath.rect(1.0, self._state.yaw_rad)
        return self._filtered(force * facing)[1] is Guard.IDLE

    def give(self, levels: Levels, propulsion: Propulsion) -> None:
        """A law's own levels, untouched if they are safe, and otherwise the nearest safe wrench."""
        state, handling = self._state, self._handling
        force, torque = propulsion.wrench_of(levels)
        force, torque = force * self._facing(), torque * handling.torque_gain
        # Doubts come and go in a sound lab too, and a slow vehicle can afford to wait them out.
        if (
            not (handling.coasting and self._near_cap())
            and self._spin_limit.bound(torque, state, self._allocator) == torque
            and self._filtered(force)[1] is Guard.IDLE
        ):
            self.guard = Guard.IDLE
            propulsion.apply(levels)
            return
        demand = Demand(force + state.disturbance, None, torque + state.yaw_disturbance, levels)
        propulsion.command(*self.wrench(demand, steered=True))
        self.guard = max(self.guard, Guard.ACTING)

    def wrench(self, demand: Demand, steered: bool) -> tuple[complex, float]:
        """The accelerations to ask of the model's thrusters, in body axes.

        `steered` says that the yaw command is a law's own.
        """
        state, allocator, handling = self._state, self._allocator, self._handling
        probe = handling.probe
        if steered:
            overruled = demand.levels is not None
            held_back = handling.speed_share < 1 and (overruled or self._near_cap())
            probe = self._sparing.choose(self._now, probe, held_back)
        wobble, twist = probe.shares(self._now)
        most_torque = allocator.max_torque * handling.torque_gain
        wanted = self._torque(demand) + twist * allocator.max_torque * handling.torque_gain
        bounded = self._spin_limit.bound(wanted, state, allocator) if steered else wanted
        torque, facing = bounded / handling.torque_gain, self._facing()
        asked = 0j if handling.coasting else (demand.acceleration - state.disturbance) / facing
        if wobble:
            asked = limited(asked, allocator.max_force) + wobble * allocator.max_force
        force, _ = allocator.saturate(asked, torque)
        self.saturated = force != asked
        safe, self.guard = self._filtered(force * facing)
        if bounded != wanted and abs(bounded) < most_torque:
            self.guard = max(self.guard, Guard.ACTING)
        return safe / facing, torque

    def _torque(self, demand: Demand) -> float:
        """The angular acceleration that the thrusters should really give."""
        state, spin_rad_s = self._state, self._allocator.spin_rad_s
        if self._handling.coasting:
            return 0.0
        if spin_rad_s:
            return self._attitude.torque(state, state.yaw_rad, spin_rad_s)
        if demand.heading:
            return self._attitude.torque(state, *demand.heading)
        return (demand.angular_acceleration or 0.0) - state.yaw_disturbance

    def _facing(self) -> complex:
        """From body to table axes. A command is held for a period: this is for its middle."""
        state, period_s = self._state, 1 / self._scenario.control.rate_hz
        return self._handling.gain * cmath.rect(1, state.yaw_rad + state.rate_rad_s * period_s / 2)

    def _near_cap(self) -> bool:
        cap_m_s = self._handling.speed_share * self._scenario.control.max_speed_m_s
        return abs(self._state.velocity) > _NEAR_CAP * cap_m_s

    def _filtered(self, thrust: complex) -> tuple[complex, Guard]:
        safety = self._scenario.safety
        if not safety.enabled:
            return thrust, Guard.IDLE
        return self._safety.filter(
            thrust, self._state, self._bodies, safety.margin_m, self.braking, self.most
        )
