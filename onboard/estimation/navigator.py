"""This vehicle's own state, from poses, the thrust it commanded and its onboard sensors."""

import cmath
import dataclasses
import math
from collections.abc import Sequence

from msgspec import Struct

from drivers.thrusters.board import Readings
from onboard.config.facility import Facility
from onboard.config.model import Model
from onboard.config.valves import LateValves
from onboard.estimation.heading import Compass, InertialHeading
from onboard.estimation.learning.learner import Learner
from onboard.estimation.learning.noise import NoiseGauge
from onboard.estimation.learning.yaw_jumps import YawJumps
from onboard.estimation.track import Noise, StaticTrack, Track

# A thruster's error is constant, not white: this is how long it acts before the filter adapts.
_CORRELATION_S = 2.0
# Real trackers and their time stamps are never as clean as a noiseless configuration says.
_MIN_NOISE_M, _MIN_NOISE_RAD = 1e-4, 5e-4
_NOTABLE_S = 0.03  # lateness that is worth allowing for
_OTHER_GAIN, _SUSPECT_S = 0.35, 0.15  # a change that voids the filter's past, and how much of it


class State(Struct, frozen=True):
    """Predicted to the moment when a command given now takes effect."""

    position: complex = 0j
    velocity: complex = 0j
    disturbance: complex = 0j
    yaw_rad: float = 0.0
    rate_rad_s: float = 0.0
    yaw_disturbance: float = 0.0
    position_sigma_m: float = math.inf
    velocity_sigma_m_s: float = math.inf


def pose_noise(facility: Facility) -> tuple[float, float]:
    tracker = facility.tracker
    return max(tracker.position_noise_m, _MIN_NOISE_M), max(tracker.yaw_noise_rad, _MIN_NOISE_RAD)


class Navigator:
    """Filters position and yaw, with the thrust that `learner` believes in as their input."""

    def __init__(self, facility: Facility, model: Model, marker: complex = 0j) -> None:
        """`marker` is where the tracked body sits, in the vehicle's axes."""
        columns = model.accelerations()
        self._columns = [(complex(x, y), yaw) for x, y, yaw in columns]
        self._valve_lag_s, self._period_s = model.actuator.lag_s, 1 / facility.control.rate_hz
        linear = max(abs(force) for force, _ in self._columns)
        angular = max(abs(yaw) for _, yaw in self._columns)
        error = max(
            math.hypot(model.actuator.force_error, model.actuator.direction_error_rad), 0.01
        )
        self._full = (linear, angular)
        self._linear_noise = (error * linear) ** 2 * _CORRELATION_S
        self._angular_noise = (error * angular) ** 2 * _CORRELATION_S
        self._drag_noise = facility.table.drag_per_s**2 * _CORRELATION_S
        metres, radians = pose_noise(facility)
        static = facility.control.estimator == "static"
        # A static gain cannot follow the thrust, so it allows for a third of a thruster always.
        effort = 1 / 9 if static else 0.0

        def track(measured: float, speed: float, pull: float, full: float, angle: bool) -> Track:
            process = (pull / 4) ** 2 + effort * (error * full) ** 2 * _CORRELATION_S
            noise = Noise(measured, speed, process, pull, process / 25, full / 2)
            if static:
                return StaticTrack(noise, 1 / facility.world_rate_hz, angle=angle)
            return Track(noise, angle=angle)

        pull = max(facility.table.disturbance_m_s2, 0.005 * linear)
        self.position = track(metres, max(facility.control.max_speed_m_s, 0.3), pull, linear, False)
        self.yaw = track(radians, 2.0, 0.03 * angular, angular, True)
        self._heading = (
            InertialHeading(model.gyro, model.magnetometer, radians) if model.gyro else None
        )
        self._compass = (
            Compass(model.magnetometer) if model.magnetometer and not model.gyro else None
        )
        self.state, self._state_s = State(), 0.0
        self._effort = 0.0
        self.armed = False
        self._gauges = (NoiseGauge(metres), NoiseGauge(radians, angle=True))
        self.jumps = YawJumps(self.yaw, marker)
        self.learner = Learner(facility, model, self.noise)
        self.valves = LateValves(len(columns), model.actuator.dead_time_s)
        self._commanded: Sequence[float] = self.valves.levels
        self._belief = self.learner.belief
        self.believe()

    @property
    def noise(self) -> tuple[float, float]:
        """The tracker's σ in metres and radians: as configured, or as measured if that is more."""
        return self._gauges[0].sigma, self._gauges[1].sigma

    @property
    def surprised(self) -> bool:
        return self.position.surprised or self.yaw.surprised

    def believe(self) -> None:
        """Take up what the learner now believes, and allow for what it does not know."""
        learner, before, (linear, angular) = self.learner, self._belief, self._full
        self._belief = belief = learner.flown
        self.valves.dead_time_s = belief.dead_time_s
        self._lag_s = self._valve_lag_s + (belief.late_s if belief.late_s > _NOTABLE_S else 0.0)
        self._thrusters, self._leaking = [], (0j, 0.0)
        for (shut, span), (force, torque) in zip(belief.flows(), self._columns, strict=True):
            force, torque = force * belief.gain, torque * belief.torque_gain
            self._thrusters.append((span * force, span * torque))
            self._leaking = (self._leaking[0] + shut * force, self._leaking[1] + shut * torque)
        unsure = (
            (0.0, 0.0)
            if learner.confirmed
            else (learner.estimate.gain_sigma, learner.estimate.torque_sigma)
        )
        self._doubts = [(sigma * full) ** 2 for sigma, full in zip(unsure, self._full, strict=True)]
        faulted = (belief.leaks, belief.strengths) != (before.leaks, before.strengths)
        if faulted or abs(belief.gain - before.gain) > _OTHER_GAIN:
            self.position.start_over(linear * _SUSPECT_S)
        if faulted or abs(belief.torque_gain - before.torque_gain) > _OTHER_GAIN:
            self.yaw.start_over(angular * _SUSPECT_S)

    def measure(self, t: float, position: complex, yaw: float) -> None:
        """A pose exposed at `t`."""
        if (pose := self.jumps.correct(t, position, yaw, self.armed)) is None:
            return
        position, yaw = pose
        self.position.measure(t, position)
        self.yaw.measure(t, yaw)
        if self._heading:
            self._heading.measure(t, yaw)
        metres, radians = self._gauges
        if metres.measure(t, self.position.remainder) | radians.measure(t, self.yaw.remainder):
            self._assume_noise()
        if metres.wild or radians.wild:
            self.learner.recorder.keep(0)
        else:
            self.learner.recorder.pose(t, position, yaw)

    def _assume_noise(self) -> None:
        self.learner.assume_noise(self.noise)
        for track, sigma in zip((self.position, self.yaw), self.noise, strict=True):
            track.noise = dataclasses.replace(track.noise, measurement=sigma)
        if self._heading:
            self._heading.assume_noise(self.noise[1])

    def sense(self, now: float, readings: Readings) -> None:
        if self._heading:
            self._heading.sense(now, readings.gyro_rad_s, readings.field_ut)
        elif self._compass and readings.field_ut is not None:
            self._compass.field = readings.field_ut

    def demand(self, levels: Sequence[float]) -> None:
        """The mean levels asked for. Model error grows with them, however they are pulsed."""
        self._effort = math.hypot(*levels, *self._belief.leaks) ** 2

    def thrust(self, now: float, levels: Sequence[float]) -> None:
        """The outputs really given from `now` on. The actuator's lag is taken as a delay."""
        self._open_valves(now)
        if levels != self._commanded:
            self._commanded = levels
            self.learner.recorder.command(now, levels)
            self.valves.command(now, levels)
        self._push(now)

    def _open_valves(self, now: float) -> None:
        while (opens_s := self.valves.due_s) <= now + 1e-6:
            self.valves.advance(opens_s)
            self._push(opens_s)

    def _push(self, t: float) -> None:
        force, torque = self._leaking
        for level, (linear, angular) in zip(self.valves.levels, self._thrusters, strict=True):
            if level:
                force += level * linear
                torque += level * angular
        state, effort = self.state, self._effort
        if force:
            force *= cmath.rect(1.0, state.yaw_rad + state.rate_rad_s * (t - self._state_s))
        noise = effort * self._linear_noise + self._drag_noise * abs(state.velocity) ** 2
        # Squared, so that holding still is not made noisier by what only a manoeuvre can show.
        doubted = min(effort, 1.0) * effort
        t += self._lag_s
        self.position.inputs.add(t, force, noise + doubted * self._doubts[0])
        self.yaw.inputs.add(t, torque, effort * self._angular_noise + doubted * self._doubts[1])

    def pose_age_s(self, now: float) -> float:
        return now - min(self.position.seen_s, self.yaw.seen_s)

    def update(self, now: float) -> State:
        if self.position.kalman is None or self.yaw.kalman is None:
            return self.state
        self._open_valves(now)
        if self._compass:
            self._compass.assist(now, self.yaw)
        t = now + self._lag_s
        position, velocity = self.position.state(t)
        angle, spin = self.yaw.state(t)
        yaw, rate = angle.real, spin.real
        if self._heading and (inertial := self._heading.estimate(now, self._period_s)):
            # The gyro's mean rate is half a window old: add what the thrusters have done since.
            yaw, rate = inertial
            rate += (spin - self.yaw.state(now - self._period_s / 2)[1]).real
            yaw += rate * self._lag_s
        covariance = self.position.covariance(t)
        self._state_s = now
        self.state = State(
            position,
            velocity,
            self.position.disturbance,
            math.remainder(yaw, math.tau),
            rate,
            self.yaw.disturbance.real,
            math.sqrt(covariance[0]),
            math.sqrt(covariance[3]),
        )
        return self.state
