"""Everything else on the table: where it is, and how far it may get before it can stop."""

import dataclasses
import math
from collections.abc import Iterable

from onboard.config.authority import acceleration_with_one_out, guaranteed_acceleration
from onboard.config.scenario import Scenario
from onboard.estimation.kalman import steady_covariance
from onboard.estimation.navigator import pose_noise
from onboard.estimation.spin import Spin
from onboard.estimation.track import GATE, Noise, Track
from onboard.guidance.law import Body
from onboard.protocol.fleet_plan import FleetPlan
from onboard.protocol.messages import Sighting

_MANOEUVRE_S = 0.02  # trades the velocity estimate's noise against its lag
_REMEMBER_S = 3.0  # how long an unseen body is taken to keep going
FORGET_S = 60.0  # after which it counts as lifted off the table


def reaction_s(scenario: Scenario, index: int) -> float:
    """The time that a vehicle allows itself to start braking."""
    return 2.5 / scenario.control.rate_hz + scenario.model_of(index).actuator.lag_s


def braking_m_s2(scenario: Scenario, index: int) -> float:
    """The deceleration that a vehicle plans with, and that others may count on."""
    columns = tuple(scenario.model_of(index).accelerations())
    spare = acceleration_with_one_out(columns) if scenario.safety.one_thruster_out else 0.0
    return scenario.safety.braking_share * (spare or guaranteed_acceleration(columns))


class _Neighbour:
    """Another body's track, and what this vehicle may assume about it."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        entry = scenario.vehicle[index]
        self.index, self.radius_m = index, scenario.model_of(index).radius_m
        self.name, self.spin = entry.name, Spin()
        self.yaw_rad, self.yaw_s = 0.0, -math.inf  # its newest pose's
        self.member, self.controlled = entry.in_formation, entry.controlled
        if entry.controlled:
            self.braking = braking_m_s2(scenario, index)
            agility = guaranteed_acceleration(tuple(scenario.model_of(index).accelerations()))
        else:
            self.braking = agility = max(braking_m_s2(scenario, i) for i in scenario.controlled)
        self._period_s, self._own_reaction_s = (
            1 / scenario.world_rate_hz,
            reaction_s(scenario, index),
        )
        speed, metres = max(scenario.control.max_speed_m_s, 0.3), pose_noise(scenario)[0]
        self.track = Track(Noise(metres, speed, agility**2 * _MANOEUVRE_S))
        self.soon_s, self.late_s = 0.8 * self._period_s, 1.2 * self._period_s
        self.pace, self.pace_s = 0.0, 0.0  # its recent top speed, fading, and when
        self.assume_noise(metres)

    def assume_noise(self, metres: float) -> None:
        self.track.noise = noise = dataclasses.replace(self.track.noise, measurement=metres)
        steady = steady_covariance(self._period_s, metres**2, noise.process, 0.0)
        self.sigma_m, self.sigma_m_s = math.sqrt(steady[0]), math.sqrt(steady[3])
        self.gain, self.gain_v = steady[0] / metres**2, steady[1] / metres**2
        self.gate_m = math.sqrt(GATE * metres**2 / (1 - self.gain))
        self.settled = 1.1 * steady[0]
        # A constant-velocity filter sees a change of speed this much later.
        self.reaction_s = steady[0] / steady[1] + self._own_reaction_s


class Neighbours:
    """Follows every other tracked body, and gives them and the obstacles to guidance."""

    def __init__(self, scenario: Scenario, own: int) -> None:
        self._own = own
        self._all = {i: _Neighbour(scenario, i) for i in range(len(scenario.vehicle)) if i != own}
        self._obstacles = [
            Body(complex(*disc.center_m), 0j, disc.radius_m, complex(*disc.center_m))
            for disc in scenario.obstacle
        ]
        self._timeout_s, self._braking = scenario.pose_timeout_s, braking_m_s2(scenario, own)
        self._metres = pose_noise(scenario)[0]

    def assume_noise(self, metres: float) -> None:
        """The noise that this vehicle finds in its own poses is taken to be in all."""
        if metres != self._metres:
            self._metres = metres
            for neighbour in self._all.values():
                neighbour.assume_noise(metres)

    def measure(self, t: float, poses: Iterable[Sighting]) -> Sighting | None:
        """Take in the others' poses, exposed at `t`. Returns this vehicle's own, if it is there."""
        own = None
        for pose in poses:
            index, position, yaw_rad = pose
            neighbour = self._all.get(index)
            if neighbour is None:
                own = pose if index == self._own else own
                continue
            track, neighbour.yaw_rad, neighbour.yaw_s = neighbour.track, yaw_rad, t
            kalman = track.kalman
            if kalman and not track.doubting and kalman.cov[0] < neighbour.settled:
                # For an ordinary pose on time, the gain is the steady one. In a large fleet,
                # working it out again would be most of a vehicle's time.
                dt = t - kalman.t
                expected = kalman.p + kalman.v * dt
                error = position - expected
                if neighbour.soon_s < dt < neighbour.late_s and abs(error) < neighbour.gate_m:
                    kalman.p, kalman.t, track.seen_s = expected + neighbour.gain * error, t, t
                    kalman.v += neighbour.gain_v * error
                    continue
            track.measure(t, position)
        return own

    def bodies(
        self, now: float, plan: FleetPlan, goals: list[complex | None], blind: bool = False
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
            moving = speed > 3 * neighbour.sigma_m_s
            if not fresh:
                if age > FORGET_S or (blind and neighbour.controlled):
                    continue
                # A controlled vehicle that is not seen starts braking by itself.
                age = self._timeout_s if neighbour.controlled else min(age, _REMEMBER_S)
            position = kalman.p + velocity * age if fresh or moving else kalman.p
            braking = neighbour.braking * plan.braking_shares[i]
            stop = position + velocity * (neighbour.reaction_s + speed / (2 * braking))
            doubt = 2 * (neighbour.sigma_m + neighbour.sigma_m_s * age)
            if not neighbour.controlled:
                # It may turn this way at its recent pace: leave room to match that speed.
                faded = neighbour.pace - self._braking / 4 * (now - neighbour.pace_s)
                neighbour.pace, neighbour.pace_s = max(faded, speed * moving), now
                doubt += neighbour.pace**2 / (2 * self._braking)
            if not fresh:
                # It may be anywhere between where it was last seen and `stop`.
                position, velocity, moving = kalman.p, 0j, False
            spin = neighbour.spin
            spin.measure(neighbour.yaw_s, neighbour.yaw_rad)
            trusted, member = fresh and plan.cooperative[i], neighbour.member
            bodies.append(
                Body(
                    position,
                    velocity,
                    neighbour.radius_m,
                    stop,
                    doubt,
                    moving,
                    trusted,
                    member,
                    i,
                    goals[i],
                    neighbour.name,
                    spin.yaw_at(now) if fresh else spin.yaw_at(spin.t_s),
                    spin.rate_rad_s if fresh else 0.0,
                )
            )
        return tuple(bodies)
