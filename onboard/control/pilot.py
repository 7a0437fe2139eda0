"""Decide a vehicle's wrench for its present task, and keep it safe."""

import cmath
import math

from msgspec import Struct

from onboard.config.authority import TORQUE_SHARE
from onboard.config.formation import Formation
from onboard.config.scenario import Scenario
from onboard.control.allocation import Allocator
from onboard.control.attitude import Attitude
from onboard.control.orbit_emulation import Emulator, greatest_hill_m_s2
from onboard.control.probe import Probe
from onboard.control.safety import SafetyFilter
from onboard.control.spin_allocation import SpinAllocator
from onboard.estimation.navigator import State
from onboard.estimation.neighbours import braking_m_s2, reaction_s
from onboard.guidance.approach import approach
from onboard.guidance.fast import FastLaw
from onboard.guidance.law import Body, Law, View, limited, vector
from onboard.guidance.registry import make_law
from onboard.protocol.messages import Guard

# `braking_share` already allows for a gain that is a little under 1.
_FULL_TRUST, _NO_ALLOWANCE = 0.85, 0.65
_SPINNING_SPEED = 0.2  # of the limit


class LawError(Exception):
    """The guidance law raised, or returned something that is not a finite vector."""


class Handling(Struct, frozen=True):
    """How the vehicle really answers its thrusters, and how carefully it must fly on that."""

    gain: complex = 1 + 0j  # as in Belief
    torque_gain: float = 1.0
    least_gain: float = 1.0  # the cautious end of |gain|
    speed_share: float = 1.0  # of the speed limit
    coasting: bool = False  # give nothing but the probe, and what is needed against a hit
    probe: Probe = Probe()


class Pilot:
    """A step is `begin`, then one task method, then `wrench`."""

    def __init__(
        self, scenario: Scenario, index: int, allocator: Allocator | SpinAllocator
    ) -> None:
        self._scenario, self._index = scenario, index
        self._radius_m = scenario.model_of(index).radius_m
        control, table = scenario.control, scenario.table
        self.law = make_law(scenario.law, scenario.gains)
        self._courier = FastLaw()  # an operator's orders never depend on the law under test
        self._safety = SafetyFilter(
            self._radius_m, table.size_m, control.max_speed_m_s, reaction_s(scenario, index)
        )
        self._attitude = Attitude(
            TORQUE_SHARE * allocator.max_torque, control.yaw_error_rad, control.yaw_rate_rad_s
        )
        self._emulator = Emulator(scenario.orbit, 1 / control.rate_hz) if scenario.orbit else None
        self._orbit_m_s2 = greatest_hill_m_s2(scenario)
        self.guard = Guard.IDLE
        self._state, self._allocator, self._handling = State(), allocator, Handling()
        self._braking = self._promised = braking_m_s2(scenario, index)
        self._most, self._probing = allocator.max_force, (0j, 0.0)
        self.braking_share = 1.0  # of what its file promises the others
        self._bodies: tuple[Body, ...] = ()
        self._flying: Law | None = None
        self._anchor: complex | None = None
        self._yaw_rad: float | None = None
        self._wanted, self._rate_rad_s = 0j, 0.0

    def reset(self) -> None:
        """Forget every task's state."""
        self._flying = self._anchor = self._yaw_rad = None
        self.guard = Guard.IDLE

    @property
    def spin_error_rad_s(self) -> float:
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
        self._handling, self._probing = handling, handling.probe.shares(now)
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

    def fly(self, t_s: float, formation: Formation, target: int | None) -> None:
        """Follow the law under test, in the emulated orbit if there is one. Raises LawError."""
        emulator, state = self._emulator, self._state
        if emulator and self._flying is not self.law:
            emulator.release(t_s, state, self._braking)
        try:
            # The law plans with what the orbit leaves it. Every other task, and the safety
            # filter, is outside the emulation and keeps the whole thrust.
            braking = max(self._braking - self._orbit_m_s2, self._braking / 4)
            self._follow(self.law, t_s, formation, target, braking)
        except (Exception, SystemExit) as error:
            raise LawError(f"{type(error).__name__}: {error}") from error
        if emulator:
            self._wanted = emulator.acceleration(
                t_s, state, self._wanted, self._bandwidth(), self._most
            )
        if formation.heading == "center":
            inward = formation.center(t_s) - self._state.position
            if abs(inward) > self._radius_m:
                self._yaw_rad, self._rate_rad_s = cmath.phase(inward), formation.rate_rad_s
        elif formation.heading != "keep":
            self._yaw_rad = formation.heading

    def go_to(self, t_s: float, x: float, y: float, yaw_rad: float) -> None:
        self._follow(self._courier, t_s, Formation(((x, y),)), 0, self._braking)
        self._yaw_rad = yaw_rad

    def drive(self, velocity: complex, rate_rad_s: float) -> None:
        wanted = limited(velocity, self._scenario.control.max_speed_m_s)
        self._wanted = 3 * self._bandwidth() * (wanted - self._state.velocity)
        self._flying = self._anchor = None
        if rate_rad_s:
            self._yaw_rad, self._rate_rad_s = self._state.yaw_rad, rate_rad_s

    def stay(self) -> None:
        """Brake, then keep the place where the vehicle stopped."""
        state, gain, self._flying = self._state, self._bandwidth(), None
        if self._anchor is None:
            if abs(state.velocity) > self._braking / gain / 2:
                self.brake()
                return
            self._anchor = state.position + state.velocity / (2 * gain)
        top = self._scenario.control.max_speed_m_s / 2
        self._wanted = approach(
            self._anchor - state.position, state.velocity, self._braking, gain, top
        )

    def brake(self) -> None:
        self._flying = self._anchor = None
        self._wanted = self._safety.brake(self._state, self._most) + self._state.disturbance

    def allows(self, force: complex) -> bool:
        """Whether the safety filter would let this body-axis acceleration pass unchanged."""
        facing = self._handling.gain * cmath.rect(1.0, self._state.yaw_rad)
        return self._filtered(force * facing)[1] is Guard.IDLE

    def wrench(self) -> tuple[complex, float]:
        """The accelerations to ask of the model's thrusters, in body axes."""
        state, allocator, handling = self._state, self._allocator, self._handling
        assert self._yaw_rad is not None
        if handling.coasting:
            torque = 0.0
        elif allocator.spin_rad_s:
            torque = self._attitude.torque(state, state.yaw_rad, allocator.spin_rad_s)
        else:
            torque = self._attitude.torque(state, self._yaw_rad, self._rate_rad_s)
        torque = torque / handling.torque_gain + self._probing[1] * allocator.max_torque
        # The command is held for a period: aim it for the middle of that.
        facing = handling.gain * cmath.rect(
            1.0, state.yaw_rad + state.rate_rad_s / self._scenario.control.rate_hz / 2
        )
        asked = 0j if handling.coasting else (self._wanted - state.disturbance) / facing
        if self._probing[0]:
            asked = limited(asked, allocator.max_force) + self._probing[0] * allocator.max_force
        force, _ = allocator.saturate(asked, torque)
        saturated = force != asked
        safe, self.guard = self._filtered(force * facing)
        force = safe / facing
        if self._emulator and self._flying is self.law:
            self._emulator.flown(saturated, overruled=self.guard is not Guard.IDLE)
        return force, torque

    def _filtered(self, thrust: complex) -> tuple[complex, Guard]:
        safety = self._scenario.safety
        if not safety.enabled:
            return thrust, Guard.IDLE
        return self._safety.filter(
            thrust, self._state, self._bodies, safety.margin_m, self._braking, self._most
        )

    def _bandwidth(self) -> float:
        return math.sqrt(self._braking / self._scenario.control.tolerance_m)

    def _follow(
        self, law: Law, t_s: float, formation: Formation, target: int | None, braking: float
    ) -> None:
        scenario, state = self._scenario, self._state
        view = View(
            t_s=t_s,
            index=self._index,
            position=state.position,
            velocity=state.velocity,
            yaw_rad=state.yaw_rad,
            radius_m=self._radius_m,
            max_accel_m_s2=braking,
            max_speed_m_s=scenario.control.max_speed_m_s,
            margin_m=scenario.safety.margin_m,
            tolerance_m=scenario.control.tolerance_m,
            table_m=scenario.table.size_m,
            neighbours=self._bodies,
            formation=formation,
            target=target,
        )
        if self._flying is not law:
            self._flying, self._anchor = law, None
            law.reset()
        law.observe(view)
        self._wanted = vector(law.acceleration(view))
