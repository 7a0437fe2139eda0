"""Everything else on the table: where it is, and how far it may get before it can stop."""

import math

from onboard.allocation import guaranteed_acceleration
from onboard.config.scenario import Scenario
from onboard.estimation.kalman import steady_covariance
from onboard.estimation.navigator import pose_noise
from onboard.estimation.track import Noise, Track
from onboard.guidance.law import Body

_MANOEUVRE_S = 0.02  # trades the velocity estimate's noise against its lag
_REMEMBER_S = 3.0  # how long an unseen body is taken to keep going
_FORGET_S = 60.0  # after which it counts as lifted off the table


def reaction_s(scenario: Scenario, index: int) -> float:
    """The time that a vehicle allows itself to start braking."""
    return 2.5 / scenario.control.rate_hz + scenario.model_of(index).actuator.lag_s


def braking_m_s2(scenario: Scenario, index: int) -> float:
    """The deceleration that a vehicle plans with, and that others may count on."""
    columns = tuple(scenario.model_of(index).accelerations())
    return scenario.safety.braking_share * guaranteed_acceleration(columns)


class _Neighbour:
    def __init__(self, scenario: Scenario, index: int) -> None:
        entry = scenario.vehicle[index]
        self.index, self.radius_m = index, scenario.model_of(index).radius_m
        self.member, self.controlled = entry.in_formation, entry.controlled
        if entry.controlled:
            self.braking = braking_m_s2(scenario, index)
            agility = self.braking / scenario.safety.braking_share
        else:
            self.braking = agility = max(braking_m_s2(scenario, i) for i in scenario.controlled)
        metres, period_s = pose_noise(scenario)[0], 1 / scenario.world_rate_hz
        q = agility**2 * _MANOEUVRE_S
        self.track = Track(Noise(metres, max(scenario.control.max_speed_m_s, 0.3), q))
        steady = steady_covariance(period_s, metres**2, q, 0.0)
        self.sigma_m, self.sigma_m_s = math.sqrt(steady[0]), math.sqrt(steady[3])
        self.pace, self.pace_s = 0.0, 0.0  # its recent top speed, fading, and when
        # A constant-velocity filter sees a change of speed this much later.
        self.reaction_s = steady[0] / steady[1] + reaction_s(scenario, index)


class Neighbours:
    def __init__(self, scenario: Scenario, own: int) -> None:
        self._all = {i: _Neighbour(scenario, i) for i in range(len(scenario.vehicle)) if i != own}
        self._obstacles = [
            Body(complex(*disc.center_m), 0j, disc.radius_m, complex(*disc.center_m))
            for disc in scenario.obstacle
        ]
        self._timeout_s, self._braking = scenario.pose_timeout_s, braking_m_s2(scenario, own)

    def measure(self, index: int, t: float, position: complex) -> None:
        if (neighbour := self._all.get(index)) is not None:
            neighbour.track.measure(t, position)

    def bodies(
        self, now: float, cooperative: list[bool], goals: list[complex | None], blind: bool = False
    ) -> tuple[Body, ...]:
        """Every obstacle, and every body seen lately.

        A `blind` vehicle leaves out the controlled vehicles that it has lost: they count on it
        braking straight, not dodging its guess at where they are.
        """
        bodies = self._obstacles.copy()
        for i, neighbour in self._all.items():
            kalman = neighbour.track.kalman
            if kalman is None:
                continue
            age, velocity = now - kalman.t, kalman.v
            speed, fresh = abs(velocity), age < self._timeout_s
            if not fresh and (age > _FORGET_S or (blind and neighbour.controlled)):
                continue
            moving = speed > 3 * neighbour.sigma_m_s
            # A controlled vehicle that is not seen starts braking by itself.
            age = min(age, self._timeout_s if neighbour.controlled else _REMEMBER_S)
            position = kalman.p + velocity * (age if fresh or moving else 0.0)
            stop = position + velocity * (neighbour.reaction_s + speed / (2 * neighbour.braking))
            doubt = 2 * (neighbour.sigma_m + neighbour.sigma_m_s * age)
            if not neighbour.controlled:
                # It may turn this way at its recent pace: leave room to match that speed.
                faded = neighbour.pace - self._braking / 4 * (now - neighbour.pace_s)
                neighbour.pace, neighbour.pace_s = max(faded, speed * moving), now
                doubt += neighbour.pace**2 / (2 * self._braking)
            if not fresh:
                # It may be anywhere between where it was last seen and `stop`.
                position, velocity, moving = kalman.p, 0j, False
            bodies.append(
                Body(
                    *(position, velocity, neighbour.radius_m, stop, doubt, moving),
                    *(fresh and cooperative[i], neighbour.member, i, goals[i]),
                )
            )
        return tuple(bodies)
