"""Fly a constellation: select, phase, and select again after each failure.

Selection takes seconds and phasing days. So the clock moves in the selection's ticks until its
answer has stood for a while, and then in the manoeuvre's steps until the next failure.
"""

import math
import time

import numpy as np

from groundstation.simulated.orbit.constellation_case import Case
from groundstation.simulated.orbit.constellation_run import ConstellationRun, Round
from groundstation.simulated.orbit.phasing import phasing_thrust
from groundstation.simulated.orbit.selectors import TICK_S, Central, Distributed, Selector
from onboard.assignment.selection import Array
from sim.orbit.geostationary import GEO_RADIUS_M, wrapped
from sim.orbit.ring import Ring

_STANDING_S = 20.0  # also lets the losers sink to their floor, ready for a failure
_GIVE_UP_S = 600.0
_MAX_SAMPLES = 2000


class _Flight:
    """A constellation while it is being simulated: its satellites, their claims and the clock."""

    def __init__(self, case: Case, seed: int) -> None:
        self.case, self.t_s = case, 0.0
        self.ring = Ring(np.radians(case.starts_deg))
        self.target_of_row = np.repeat(np.arange(len(case.target)), case.demand)
        self._rows_rad = np.radians([case.target[j].longitude_deg for j in self.target_of_row])
        kind = Central if case.selection.mode == "central" else Distributed
        self.selector: Selector = kind(case, self._costs(), seed)
        self.due = sorted((f.at_s, case.names.index(str(f.satellite))) for f in case.failure)
        self.failed: list[int] = []
        self.rounds: list[Round] = []
        self.samples = [self.sample()]
        self._sample_s = case.manoeuvre.step_s

    def select(self) -> None:
        """One round: until the answer has stood, the next failure, or it is time to give up."""
        lost = []
        while self.due and self.due[0][0] <= self.t_s + 1e-6:
            lost.append(self.due.pop(0)[1])
            self.selector.fail(lost[-1])
        self.failed += lost
        began_s, since_s = self.t_s, None
        history, claims = [self._strengths()], None
        end_s = min(began_s + _GIVE_UP_S, self._next_failure_s())
        while self.t_s < end_s - 1e-6 and (since_s is None or self.t_s < since_s + _STANDING_S):
            valid = self.selector.tick(self._costs())
            self._advance(TICK_S)
            if not valid or since_s is None or claims != self.selector.claims:
                since_s = self.t_s if valid else None
            claims = dict(self.selector.claims)
            history.append(self._strengths())
        self.rounds.append(
            Round(
                at_s=began_s,
                lost=lost,
                settled_s=None if since_s is None else round(since_s - began_s, 6),
                targets={i: int(self.target_of_row[row]) for i, row in (claims or {}).items()},
                tick_s=TICK_S,
                strengths=np.array(history),
            )
        )

    def phase(self) -> bool:
        """Until the next failure, or if none is due, until all are at rest. False if time is up."""
        manoeuvre, limit_s = self.case.manoeuvre, self.case.max_days * 86_400
        while (left_s := min(self._next_failure_s(), limit_s) - self.t_s) > 1e-6:
            thrusting = self._advance(min(manoeuvre.step_s, left_s))
            if not (thrusting or self.due):
                height_m = np.delete(self.ring.radius_m, self.failed) - GEO_RADIUS_M
                if (np.abs(height_m) <= manoeuvre.dead_band_m).all():
                    return True
        return self.t_s < limit_s - 1e-6

    def sample(self) -> tuple[float, Array, Array, Array]:
        return self.t_s, self.ring.longitude_rad, self.ring.radius_m, self.ring.delta_v_m_s

    def _next_failure_s(self) -> float:
        return self.due[0][0] if self.due else math.inf

    def _costs(self) -> Array:
        return np.abs(wrapped(self._rows_rad[:, None] - self.ring.longitude_rad))

    def _strengths(self) -> Array:
        """For each target, each satellite's strongest row."""
        firsts = np.cumsum([0, *self.case.demand[:-1]])
        return np.maximum.reduceat(self.selector.strengths(), firsts)

    def _advance(self, step_s: float) -> bool:
        """True if any satellite thrusted."""
        ring, claims = self.ring, self.selector.claims
        goals = np.full(len(ring.radius_m), np.nan)
        goals[list(claims)] = self._rows_rad[list(claims.values())]
        ahead = wrapped(goals - ring.longitude_rad)
        thrust = phasing_thrust(ahead, ring.radius_m, self.case.manoeuvre)
        thrust[self.failed] = 0.0
        ring.step(thrust, step_s)
        self.t_s += step_s
        if self.t_s >= self.samples[-1][0] + self._sample_s:
            self.samples.append(self.sample())
            if len(self.samples) > _MAX_SAMPLES:
                self.samples, self._sample_s = self.samples[::2], 2 * self._sample_s
        return bool(thrust.any())


def fly_constellation(case: Case, seed: int = 0) -> ConstellationRun:
    began, flight = time.perf_counter(), _Flight(case, seed)
    while True:
        flight.select()
        in_time = flight.phase()
        if not (in_time and flight.due):
            break
    samples = [*flight.samples, flight.sample()]
    times, longitudes, radii, spent = (np.array(column) for column in zip(*samples, strict=True))
    wall_s = time.perf_counter() - began
    return ConstellationRun(
        case, seed, flight.rounds, in_time, times, longitudes, radii, spent, wall_s
    )
