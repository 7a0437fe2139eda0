"""Decide when a vehicle is out of control, and must cut its thrust.

Either the diagnosis says that its commands are not what moves it, or, whatever the reason, it keeps
gaining speed past its limit, off the table or about its own axis. A vehicle without a bearing valve
glides on after the cut, so a fast one first brakes, for as long as that really slows it.
"""

import math

from onboard.config.scenario import Scenario
from onboard.estimation.navigator import State
from onboard.estimation.neighbours import braking_m_s2
from onboard.guidance.law import dot
from onboard.supervision.alarms import Runaway

_RUNNING = 3  # checks with more speed than the one before: a push gains it only once
_SLOW = 0.42  # of the speed limit
_SPIN_RAD_S = 3.0


class RunawayGuard:
    """`cause` is set once the thrust must be cut. Before that, it may ask for `braking`."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._limit_m_s, self._filtered = scenario.control.max_speed_m_s, scenario.safety.enabled
        self._half = [side / 2 for side in scenario.table.size_m]
        self._sits = scenario.model_of(index).bearing is not None
        braking = braking_m_s2(scenario, index)
        self._gap_s = min(max(0.08 * self._limit_m_s / braking, 0.3), 2.0)
        self._gain_m_s = 0.1 * braking * self._gap_s
        self.reset()

    def reset(self) -> None:
        self.cause: Runaway | None = None
        self.braking = self._stalled = False
        self._checked_s, self._speed, self._spin = -math.inf, math.inf, math.inf
        # 1 mutant survives: the first check either zeroes the counts or cuts the thrust anyway.
        self._counts = dict.fromkeys((Runaway.TOO_FAST, Runaway.OFF_TABLE, Runaway.SPINNING), 0)

    def step(
        self, now: float, state: State, spin_error_rad_s: float, unflyable: Runaway | None
    ) -> None:
        """Call while armed, with a state that rests on fresh poses."""
        speed, spin = abs(state.velocity), abs(spin_error_rad_s)
        if unflyable:
            steerable = unflyable in (Runaway.MISWIRED, Runaway.REVERSED) and not self._sits
            if not steerable or speed < _SLOW * self._limit_m_s / (1 + self.braking):
                self.cause = unflyable
            elif not self.braking:
                self.braking, self._checked_s, self._speed = True, now, speed
        if now - self._checked_s < self._gap_s:
            return
        gaining = speed > self._speed + self._gain_m_s
        if self.braking and speed > self._speed - self._gain_m_s and (gaining or self._stalled):
            self.cause = unflyable
        self._stalled = self.braking and speed > self._speed - self._gain_m_s
        for cause, running in (
            (Runaway.TOO_FAST, gaining and speed > 1.05 * self._limit_m_s),
            (Runaway.OFF_TABLE, gaining and self._leaving(state)),
            (Runaway.SPINNING, spin > max(self._spin, _SPIN_RAD_S)),
        ):
            # Without the safety filter, a law is free to go as fast and as far as it likes.
            self._counts[cause] = self._counts[cause] + 1 if running and self._filtered else 0
            if self._counts[cause] >= _RUNNING:
                self.cause = cause
        self._checked_s, self._speed, self._spin = now, speed, spin

    def _leaving(self, state: State) -> bool:
        # 3 mutants survive: `strict` cannot matter, since a table has two sides.
        return any(
            abs(place := dot(state.position, axis)) > half and place * dot(state.velocity, axis) > 0
            for axis, half in zip((1, 1j), self._half, strict=True)
        )
