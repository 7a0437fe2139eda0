"""Give targets to vehicles. One list, made here, goes to all, so no two can claim one target."""

import math
from collections.abc import Mapping

from onboard.assignment.central import assign
from onboard.assignment.exact import exact_solver
from onboard.config.formation import Formation
from onboard.config.scenario import Scenario
from onboard.estimation.neighbours import braking_m_s2

_REVIEW_S = 1.0
_WORTH_CHANGING = (
    0.6  # a better assignment must cost this share, or less, to replace the present one
)
_SETTLE_S = 1.0


class Assigner:
    """Keeps `targets` good as vehicles come and go, without changing it for small gains."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._braking = {i: braking_m_s2(scenario, i) for i in scenario.controlled}
        self._radii = [scenario.model_of(i).radius_m for i in range(len(scenario.vehicle))]
        self._widest = max((self._radii[i] for i in scenario.members), default=0.0)
        self._method = "selection" if scenario.control.assignment == "selection" else "exact"
        self._situation: tuple[int, list[int], set[int]] = (0, [], set())
        self._reviewed_s = -math.inf
        self._resting: dict[int, tuple[complex, float]] = {}  # where, and since when
        self.targets: dict[int, int] = {}
        self.blocked: set[int] = set()
        exact_solver()  # loading it in flight could take long enough to look like a lost link

    def update(
        self,
        now: float,
        formation: Formation,
        epoch: int,
        flying: Mapping[int, tuple[complex, complex]],
        others: Mapping[int, complex],
    ) -> None:
        """`flying` has the position and velocity of each vehicle that can take a target, and
        `others` the position of every other body."""
        places = formation.positions(now)
        self.blocked = self._blocked(now, places, others)
        situation = (epoch, sorted(flying), self.blocked)
        changed, new_formation = situation != self._situation, epoch != self._situation[0]
        if not changed and now - self._reviewed_s < _REVIEW_S:
            return
        self._situation, self._reviewed_s = situation, now
        free = [j for j in range(len(places)) if j not in self.blocked]
        if formation.listed:
            owners = zip(self._scenario.members, range(len(places)), strict=False)
            fixed = {i: j for i, j in owners if i in flying}
        else:
            # A take-over leaves those that have arrived where they are.
            tolerance_m = self._scenario.control.tolerance_m
            fixed = {
                i: j
                for i, j in ({} if new_formation else self.targets).items()
                if changed
                and i in flying
                and j in free
                and abs(flying[i][0] - places[j]) < tolerance_m
            }
        vehicles = [i for i in flying if i not in fixed]
        free = [j for j in free if j not in fixed.values()]

        def cost(i: int, j: int) -> float:
            # Squared, so that straight paths stay apart; from where the vehicle would stop.
            position, velocity = flying[i]
            velocity -= formation.frame_velocity(places[j], now)
            return (
                abs(position + velocity * abs(velocity) / (2 * self._braking[i]) - places[j]) ** 2
            )

        chosen = assign([[cost(i, j) for i in vehicles] for j in free], self._method)
        targets = fixed | {vehicles[a]: free[b] for a, b in chosen.items()}
        if not changed:
            new, old = (
                sum(cost(*pair) for pair in pairs.items()) for pairs in (targets, self.targets)
            )
            if new > _WORTH_CHANGING * old - self._scenario.control.tolerance_m**2:
                return
        self.targets = targets

    def _blocked(
        self, now: float, places: list[complex], others: Mapping[int, complex]
    ) -> set[int]:
        """The targets that something has settled on. One that only passes by blocks nothing."""
        blocked = set()
        for i, position in others.items():
            rest, since_s = self._resting.get(i, (position, -math.inf))
            room = self._radii[i] + self._widest
            # Slower than this, a vehicle would do better to take another target than to wait.
            creep = 0.1 * self._scenario.control.max_speed_m_s * _SETTLE_S
            if abs(position - rest) > creep + 4 * self._scenario.tracker.position_noise_m:
                rest, since_s = position, now
            self._resting[i] = (rest, since_s)
            for j, place in enumerate(places):
                if abs(place - position) < room and (
                    j in self.blocked or now - since_s > 2 * _SETTLE_S
                ):
                    blocked.add(j)
        return blocked
