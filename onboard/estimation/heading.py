"""Heading from a gyro, anchored by the tracker and, while that is lost, by a magnetometer."""

import cmath
import dataclasses
import math

from onboard.config.model import Gyro, Magnetometer
from onboard.estimation.history import InputHistory
from onboard.estimation.track import Noise, Track

_SILENT_S = 0.1
_UNANCHORED_S = 0.5
_LEARN_S = 1.0
_FAMILIAR_RAD = 0.1


class Compass:
    """Stands in for the tracker's yaw. Its error (north, and whatever iron the calibration missed)
    is learnt while the tracker sees the vehicle, and is right only near that heading."""

    def __init__(self, magnetometer: Magnetometer, reach_rad: float = math.inf) -> None:
        """It is ignored further than about `reach_rad` from the heading where it learnt."""
        self._magnetometer, self._reach_rad = magnetometer, reach_rad
        self._sensed_s, self._samples = -math.inf, 0
        self.field: tuple[float, float] | None = None  # the newest sample, until it is used
        self._north = self._facing = 0j  # the field in table axes and the heading, averaged

    def assist(self, t: float, track: Track, turned: float = 0.0) -> None:
        """Learn from `track`, or correct it if it has no poses. Yaw is its angle plus `turned`."""
        if self.field is None:
            return
        (xx, xy), (yx, yy) = self._magnetometer.matrix
        offset = self._magnetometer.offset_ut
        x, y = self.field[0] - offset[0], self.field[1] - offset[1]
        facing = cmath.rect(1.0, turned + track.state(t)[0].real)
        seen, self.field = complex(xx * x + xy * y, yx * x + yy * y) * facing, None
        share, self._sensed_s = min((t - self._sensed_s) / _LEARN_S, 1.0), t
        if t - track.seen_s < _UNANCHORED_S:
            self._samples += 1
            share = max(share, 1 / self._samples)  # a plain mean, until there is enough to forget
            self._north += share * (seen - self._north)
            self._facing += share * (facing - self._facing)
        elif self._north and seen and abs(facing - self._facing) < self._reach_rad:
            # Doubled, because the learnt error is itself uncertain.
            track.nudge(t, cmath.phase(self._north / seen), (2 * self._magnetometer.noise_rad) ** 2)


class InertialHeading:
    """ψ = ∫gyro + c, where c drifts at minus the gyro's bias. A track follows c."""

    def __init__(self, gyro: Gyro, compass: Magnetometer | None, yaw_noise_rad: float) -> None:
        # After a turn, the gyro alone is better than a compass with unlearnt iron.
        self._compass = Compass(compass, _FAMILIAR_RAD) if compass else None
        self._turned = InputHistory()
        noise = Noise(yaw_noise_rad, max(gyro.bias_rad_s, 1e-4), (gyro.noise_rad_s / 20) ** 2)
        self._offset = Track(noise, angle=True)
        self._gyro_s = -math.inf

    def sense(self, t: float, rate: float | None, field: tuple[float, float] | None) -> None:
        if rate is not None:
            self._turned.add(t, rate)
            self._gyro_s = t
        if field is not None and self._compass:
            self._compass.field = field

    def assume_noise(self, yaw_noise_rad: float) -> None:
        self._offset.noise = dataclasses.replace(self._offset.noise, measurement=yaw_noise_rad)

    def measure(self, t: float, yaw: float) -> None:
        self._offset.measure(t, yaw - self._turned.at(t)[1])

    def estimate(self, t: float, window_s: float) -> tuple[float, float] | None:
        """Yaw, and its rate over the last `window_s`; None while the gyro cannot be relied on."""
        if self._offset.kalman is None or t - self._gyro_s > _SILENT_S:
            return None
        turned = self._turned.at(t)[1].real
        if self._compass:
            self._compass.assist(t, self._offset, turned)
        offset, drift = self._offset.state(t)
        rate = (turned - self._turned.at(t - window_s)[1].real) / window_s
        return turned + offset.real, rate + drift.real
