"""Decide what a vehicle's present task wants of its thrusters."""

import cmath
import math
from functools import partial

from msgspec.structs import replace

from onboard.config.formation import Formation
from onboard.config.scenario import Scenario
from onboard.control.allocation import Allocator
from onboard.control.briefing import Briefing
from onboard.control.helm import Handling as Handling
from onboard.control.helm import Helm
from onboard.control.orbit_emulation import Emulator, greatest_hill_m_s2
from onboard.control.propulsion import Propulsion
from onboard.control.spin_allocation import SpinAllocator
from onboard.estimation.navigator import State
from onboard.guidance.approach import approach
from onboard.guidance.deadline import Deadline
from onboard.guidance.demand import Demand, LawError, consult
from onboard.guidance.fast import FastLaw
from onboard.guidance.law import Body, Law, PoseLaw, ThrustLaw, View, limited
from onboard.guidance.solvers import Solver
from onboard.protocol.messages import Guard


class Pilot:
    """A step is `begin`, then one task method, then `command`."""

    def __init__(
        self, scenario: Scenario, index: int, allocator: Allocator | SpinAllocator, solver: Solver
    ) -> None:
        self._scenario, self.briefing = scenario, Briefing(scenario, index)
        self._radius_m = scenario.model_of(index).radius_m
        control, self.helm = scenario.control, Helm(scenario, index, allocator)
        self.law, self.deadline = solver.law, Deadline(solver, control)
        self._steers = isinstance(self.law, PoseLaw | ThrustLaw)
        self._courier = FastLaw()  # an operator's orders never depend on the law under test
        self._emulator = Emulator(scenario.orbit, 1 / control.rate_hz) if scenario.orbit else None
        self._orbit_m_s2 = greatest_hill_m_s2(scenario)
        self._bodies: tuple[Body, ...] = ()
        self._flying: Law | None = None
        self._anchor: complex | None = None
        self._yaw_rad: float | None = None
        self._wanted, self._rate_rad_s = 0j, 0.0
        self._steering: Demand | None = None  # this step's, of a law that commands the yaw too
        self._now, self._state = 0.0, State()
        self._released = False  # into the emulated orbit
        self.recorded: dict[str, float] = {}  # by the law, in this control step

    def reset(self) -> None:
        """Forget every task's state."""
        self._flying = self._anchor = self._yaw_rad = self._steering = None
        self.helm.guard = Guard.IDLE

    @property
    def spin_error_rad_s(self) -> float:
        return self.helm.spin_error_rad_s(None if self._steering else self._rate_rad_s)

    def begin(
        self,
        now: float,
        state: State,
        bodies: tuple[Body, ...],
        allocator: Allocator | SpinAllocator,
        handling: Handling,
    ) -> None:
        self.helm.begin(now, state, bodies, allocator, handling)
        self._now, self._state, self._bodies = now, state, bodies
        self._rate_rad_s, self._steering = 0.0, None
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
        braking = max(self.helm.braking - self._orbit_m_s2, self.helm.braking / 4)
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
                emulator.release(t_s, state, self.helm.braking)
            self._released = True
            self._wanted = emulator.acceleration(
                t_s, state, self._wanted, self._bandwidth(), self.helm.most
            )

    def go_to(self, t_s: float, x: float, y: float, yaw_rad: float) -> None:
        if self._flying is not self._courier:
            self._flying, self._anchor = self._courier, None
            self._courier.reset()
        self._yaw_rad = yaw_rad
        view = self._view(t_s, Formation(((x, y),)), 0, self.helm.braking)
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

    def command(self, propulsion: Propulsion) -> None:
        """Give the thrusters this step's task, or the nearest to it that is safe."""
        if self._steering and self._steering.levels is not None:
            self.helm.give(self._steering.levels, propulsion)
        else:
            propulsion.command(*self.wrench())

    def wrench(self) -> tuple[complex, float]:
        assert self._yaw_rad is not None
        helm, steering = self.helm, self._steering
        demand = steering or Demand(heading=(self._yaw_rad, self._rate_rad_s))
        wrench = helm.wrench(replace(demand, acceleration=self._wanted), steering is not None)
        if self._emulator and self._flying is self.law and self._released:
            self._emulator.flown(helm.saturated, overruled=helm.guard is not Guard.IDLE)
        return wrench

    def _leave_law(self) -> None:
        if self._steers and self._flying is self.law:
            self._yaw_rad = self._state.yaw_rad  # or it would swing back to where the law began
        self._flying = None

    def _stop(self) -> None:
        self._anchor = None
        self._wanted = self.helm.stopping()

    def _keep_place(self) -> None:
        state, gain = self._state, self._bandwidth()
        if self._anchor is None:
            if abs(state.velocity) > self.helm.braking / gain / 2:
                self._stop()
                return
            self._anchor = state.position + state.velocity / (2 * gain)
        top = self._scenario.control.max_speed_m_s / 2
        self._wanted = approach(
            self._anchor - state.position, state.velocity, self.helm.braking, gain, top
        )

    def _head(self, t_s: float, formation: Formation) -> None:
        if formation.heading == "center":
            inward = formation.center(t_s) - self._state.position
            if abs(inward) > self._radius_m:
                self._yaw_rad, self._rate_rad_s = cmath.phase(inward), formation.rate_rad_s
        elif formation.heading != "keep":
            self._yaw_rad = formation.heading

    def _bandwidth(self) -> float:
        return math.sqrt(self.helm.braking / self._scenario.control.tolerance_m)

    def _view(self, t_s: float, formation: Formation, target: int | None, braking: float) -> View:
        assert self._yaw_rad is not None
        return self.briefing.view(
            t_s, self._state, self._bodies, formation, target, braking, self._yaw_rad
        )
