"""Decide a vehicle's wrench for its present task, and keep it safe."""

import cmath
import math
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from onboard.config.authority import TORQUE_SHARE
from onboard.config.formation import Formation
from onboard.config.scenario import Scenario
from onboard.control.allocation import Allocator, Levels
from onboard.control.attitude import Attitude
from onboard.control.briefing import Briefing
from onboard.control.orbit_emulation import Emulator, greatest_hill_m_s2
from onboard.control.probe import Probe, SparingProbe
from onboard.control.propulsion import Propulsion
from onboard.control.safety import SafetyFilter
from onboard.control.spin_allocation import SpinAllocator
from onboard.control.spin_limit import SpinLimit
from onboard.estimation.navigator import State
from onboard.estimation.neighbours import braking_m_s2, reaction_s
from onboard.guidance.approach import approach
from onboard.guidance.deadline import Deadline
from onboard.guidance.demand import Demand, LawError, consult
from onboard.guidance.fast import FastLaw
from onboard.guidance.law import Body, Law, PoseLaw, ThrustLaw, View, limited
from onboard.guidance.solvers import Solver
from onboard.protocol.messages import Guard

# `braking_share` already allows for a gain that is a little under 1.
_FULL_TRUST, _NO_ALLOWANCE = 0.85, 0.65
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


class Pilot:
    """A step is `begin`, then one task method, then `command`."""

    def __init__(
        self, scenario: Scenario, index: int, allocator: Allocator | SpinAllocator, solver: Solver
    ) -> None:
        self._scenario, self.briefing = scenario, Briefing(scenario, index)
        self._radius_m = scenario.model_of(index).radius_m
        control, table = scenario.control, scenario.table
        self.law, self.deadline = solver.law, Deadline(solver, control)
        self._steers = isinstance(self.law, PoseLaw | ThrustLaw)
        self._courier = FastLaw()  # an operator's orders never depend on the law under test
        self._safety = SafetyFilter(
            self._radius_m, table.size_m, control.max_speed_m_s, reaction_s(scenario, index)
        )
        self._attitude = Attitude(
            TORQUE_SHARE * allocator.max_torque, control.yaw_error_rad, control.yaw_rate_rad_s
        )
        self._spin_limit = SpinLimit(scenario, index)
        self._emulator = Emulator(scenario.orbit, 1 / control.rate_hz) if scenario.orbit else None
        self._orbit_m_s2 = greatest_hill_m_s2(scenario)
        self.guard = Guard.IDLE
        self._state, self._allocator, self._handling = State(), allocator, Handling()
        self._braking = self._promised = braking_m_s2(scenario, index)
        self._most = allocator.max_force
        self.braking_share = 1.0  # of what its file promises the others
        self._bodies: tuple[Body, ...] = ()
        self._flying: Law | None = None
        self._anchor: complex | None = None
        self._yaw_rad: float | None = None
        self._wanted, self._rate_rad_s = 0j, 0.0
        self._steering: Demand | None = None  # this step's, of a law that commands the yaw too
        self._now, self._sparing, self._released = 0.0, SparingProbe(), False
        self.recorded: dict[str, float] = {}  # by the law, in this control step

    def reset(self) -> None:
        """Forget every task's state."""
        self._flying = self._anchor = self._yaw_rad = self._steering = None
        self.guard = Guard.IDLE

    @property
    def spin_error_rad_s(self) -> float:
        if self._steering:
            return self._spin_limit.excess(self._state, self._allocator)
        return self._state.rate_rad_s - (self._allocator.spin_rad_s or self._rate_rad_s)

    def begin(
        self,
        now: float,
        state: State,
        bodies: tuple[Body, ...],
        allocator: Allocator | SpinAllocator,
        handling: Handling,
    ) -> None:
        self._state, self._bodies, self._allocator, self._rate_rad_s = state, bodies, allocator, 0.0
        self._handling, self._now, self._steering = handling, now, None
        self._most = allocator.max_force * abs(handling.gain)
        least, scenario = handling.least_gain, self._scenario
        allowance = (1 - _FULL_TRUST) * (least - _NO_ALLOWANCE) / (_FULL_TRUST - _NO_ALLOWANCE)
        planned = min(self._promised, scenario.safety.braking_share * allocator.max_force)
        planned *= min(least + max(allowance, 0.0), 1.0)
        self.braking_share = planned / self._promised
        self._braking = max(planned - abs(state.disturbance), planned / 4)
        share = (
            _SPINNING_SPEED
            if allocator.spin_rad_s
            else 1.0
            if handling.coasting
            else handling.speed_share
        )
        self._safety.max_speed_m_s = share * scenario.control.max_speed_m_s
        if self._yaw_rad is None or allocator.spin_rad_s:
            self._yaw_rad = state.yaw_rad

    def fly(self, t_s: float, formation: Formation, target: int | None, ask: bool = True) -> None:
        """Follow the law under test, in the emulated orbit if there is one. Raises LawError.

        Without `ask`, the law's newest answer is flown, and it is not given a new view.
        """
        emulator, state, kept_rad = self._emulator, self._state, self._yaw_rad
        if self._flying is not self.law:
            self._flying, self._released = self.law, False
            self.deadline.begin(self._now)
            self.briefing.forget(t_s - self._scenario.pose_timeout_s)
        self._head(t_s, formation)
        # The law plans with what the orbit leaves it. Every other task, and the safety
        # filter, is outside the emulation and keeps the whole thrust.
        braking = max(self._braking - self._orbit_m_s2, self._braking / 4)
        view = partial(self._view, t_s, formation, target, braking)
        try:
            demand = self.deadline.demand(self._now, view if ask else None)
        except LawError:
            self._yaw_rad, self._rate_rad_s = kept_rad, 0.0
            raise
        if demand is None:
            self._keep_place()
            self._steering = Demand(heading=(state.yaw_rad, 0.0)) if self._steers else None
            return
        self._wanted, self._anchor = demand.acceleration, None
        self._steering = demand if self._steers else None
        if emulator:
            if not self._released:
                emulator.release(t_s, state, self._braking)
            self._released = True
            self._wanted = emulator.acceleration(
                t_s, state, self._wanted, self._bandwidth(), self._most
            )

    def go_to(self, t_s: float, x: float, y: float, yaw_rad: float) -> None:
        if self._flying is not self._courier:
            self._flying, self._anchor = self._courier, None
            self._courier.reset()
        self._yaw_rad = yaw_rad
        view = self._view(t_s, Formation(((x, y),)), 0, self._braking)
        self._wanted = consult(self._courier, view).acceleration

    def drive(self, velocity: complex, rate_rad_s: float) -> None:
        wanted = limited(velocity, self._scenario.control.max_speed_m_s)
        self._wanted = 3 * self._bandwidth() * (wanted - self._state.velocity)
        self._leave_law()
        self._anchor = None
        if rate_rad_s:
            self._yaw_rad, self._rate_rad_s = self._state.yaw_rad, rate_rad_s

    def stay(self) -> None:
        """Brake, then keep the place where the vehicle stopped."""
        self._leave_law()
        self._keep_place()

    def brake(self) -> None:
        self._leave_law()
        self._stop()

    def allows(self, force: complex) -> bool:
        """Whether the safety filter would let this body-axis acceleration pass unchanged."""
        facing = self._handling.gain * cmath.rect(1.0, self._state.yaw_rad)
        return self._filtered(force * facing)[1] is Guard.IDLE

    def command(self, propulsion: Propulsion) -> None:
        """Give the thrusters this step's task, or the nearest to it that is safe."""
        steering, handling = self._steering, self._handling
        if steering is None or steering.levels is None:
            propulsion.command(*self.wrench())
        elif self._safe(steering.levels, propulsion):
            self.guard = Guard.IDLE
            propulsion.apply(steering.levels)
        else:
            force, torque = propulsion.wrench_of(steering.levels)
            self._wanted = force * self._facing() + self._state.disturbance
            turning = torque * handling.torque_gain + self._state.yaw_disturbance
            self._steering = replace(steering, angular_acceleration=turning)
            propulsion.command(*self.wrench())
            self.guard = max(self.guard, Guard.ACTING)

    def wrench(self) -> tuple[complex, float]:
        """The accelerations to ask of the model's thrusters, in body axes."""
        state, allocator, handling = self._state, self._allocator, self._handling
        wobble, twist = self._probe().shares(self._now)
        wanted = self._torque() + twist * allocator.max_torque * handling.torque_gain
        bounded = self._spin_limit.bound(wanted, state, allocator) if self._steering else wanted
        torque, facing = bounded / handling.torque_gain, self._facing()
        asked = 0j if handling.coasting else (self._wanted - state.disturbance) / facing
        if wobble:
            asked = limited(asked, allocator.max_force) + wobble * allocator.max_force
        force, _ = allocator.saturate(asked, torque)
        saturated = force != asked
        safe, self.guard = self._filtered(force * facing)
        force = safe / facing
        if self._emulator and self._flying is self.law and self._released:
            self._emulator.flown(saturated, overruled=self.guard is not Guard.IDLE)
        if bounded != wanted and abs(bounded) < allocator.max_torque * handling.torque_gain:
            self.guard = max(self.guard, Guard.ACTING)
        return force, torque

    def _safe(self, levels: Levels, propulsion: Propulsion) -> bool:
        force, torque = propulsion.wrench_of(levels)
        torque *= self._handling.torque_gain
        # Doubts come and go in a sound lab too, and a slow vehicle can afford to wait them out.
        return (
            not (self._handling.coasting and self._near_cap())
            and self._spin_limit.bound(torque, self._state, self._allocator) == torque
            and self._filtered(force * self._facing())[1] is Guard.IDLE
        )

    def _facing(self) -> complex:
        """From body to table axes. A command is held for a period: this is for its middle."""
        state, period_s = self._state, 1 / self._scenario.control.rate_hz
        return self._handling.gain * cmath.rect(1, state.yaw_rad + state.rate_rad_s * period_s / 2)

    def _torque(self) -> float:
        """The angular acceleration that the thrusters should really give."""
        state, steering, spin_rad_s = self._state, self._steering, self._allocator.spin_rad_s
        assert self._yaw_rad is not None
        if self._handling.coasting:
            return 0.0
        if spin_rad_s:
            return self._attitude.torque(state, state.yaw_rad, spin_rad_s)
        if steering and steering.angular_acceleration is not None:
            return steering.angular_acceleration - state.yaw_disturbance
        if steering and steering.heading:
            return self._attitude.torque(state, *steering.heading)
        return self._attitude.torque(state, self._yaw_rad, self._rate_rad_s)

    def _probe(self) -> Probe:
        handling, steering = self._handling, self._steering
        if steering is None:
            return handling.probe
        # A ThrustLaw's step comes here only if it has been overruled.
        held_back = handling.speed_share < 1 and (self._near_cap() or steering.levels is not None)
        return self._sparing.choose(self._now, handling.probe, held_back)

    def _near_cap(self) -> bool:
        cap_m_s = self._handling.speed_share * self._scenario.control.max_speed_m_s
        return abs(self._state.velocity) > _NEAR_CAP * cap_m_s

    def _leave_law(self) -> None:
        if self._steers and self._flying is self.law:
            self._yaw_rad = self._state.yaw_rad  # or it would swing back to where the law began
        self._flying = None

    def _stop(self) -> None:
        self._anchor = None
        self._wanted = self._safety.brake(self._state, self._most) + self._state.disturbance

    def _keep_place(self) -> None:
        state, gain = self._state, self._bandwidth()
        if self._anchor is None:
            if abs(state.velocity) > self._braking / gain / 2:
                self._stop()
                return
            self._anchor = state.position + state.velocity / (2 * gain)
        top = self._scenario.control.max_speed_m_s / 2
        self._wanted = approach(
            self._anchor - state.position, state.velocity, self._braking, gain, top
        )

    def _head(self, t_s: float, formation: Formation) -> None:
        if formation.heading == "center":
            inward = formation.center(t_s) - self._state.position
            if abs(inward) > self._radius_m:
                self._yaw_rad, self._rate_rad_s = cmath.phase(inward), formation.rate_rad_s
        elif formation.heading != "keep":
            self._yaw_rad = formation.heading

    def _filtered(self, thrust: complex) -> tuple[complex, Guard]:
        safety = self._scenario.safety
        if not safety.enabled:
            return thrust, Guard.IDLE
        return self._safety.filter(
            thrust, self._state, self._bodies, safety.margin_m, self._braking, self._most
        )

    def _bandwidth(self) -> float:
        return math.sqrt(self._braking / self._scenario.control.tolerance_m)

    def _view(self, t_s: float, formation: Formation, target: int | None, braking: float) -> View:
        assert self._yaw_rad is not None
        return self.briefing.view(
            t_s, self._state, self._bodies, formation, target, braking, self._yaw_rad
        )
