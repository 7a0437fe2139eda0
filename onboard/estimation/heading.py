"""Heading from a gyro, anchored by the tracker and, while that is lost, by a magnetometer."""

import cmath
import math

from onboard.config.model import Gyro, Magnetometer
from onboard.estimation.history import InputHistory
from onboard.estimation.track import Noise, Track

_SILENT_S = 0.1
_UNANCHORED_S = 0.5
_LEARN_S = 1.0


class InertialHeading:
    """ψ = ∫gyro + c, where c drifts at minus the gyro's bias. A track follows c.

    The compass error (north, and whatever iron the calibration missed) is learnt while the tracker
    sees the vehicle. It holds only near the heading where it was learnt, which is where a vehicle
    without poses stays.
    """

    def __init__(self, gyro: Gyro, compass: Magnetometer | None, yaw_noise_rad: float) -> None:
        self._compass = compass
        self._turned = InputHistory()
        noise = Noise(yaw_noise_rad, max(gyro.bias_rad_s, 1e-4), (gyro.noise_rad_s / 20) ** 2)
        self._offset = Track(noise, angle=True)
        self._gyro_s = self._sensed_s = self._anchored_s = -math.inf
        self._field = 0j  # the newest sample, until it is used
        self._north = 0j  # the field in table axes, averaged

    def sense(self, t: float, rate: float | None, field: tuple[float, float] | None) -> None:
        if rate is not None:
            self._turned.add(t, rate)
            self._gyro_s = t
        if field is not None:
            self._field = complex(*field)

    def measure(self, t: float, yaw: float) -> None:
        if self._offset.measure(t, yaw - self._turned.at(t)[1]):
            self._anchored_s = t

    def estimate(self, t: float, window_s: float) -> tuple[float, float] | None:
        """Yaw, and its rate over the last `window_s`; None while the gyro cannot be relied on."""
        if self._offset.kalman is None or t - self._gyro_s > _SILENT_S:
            return None
        turned = self._turned.at(t)[1].real
        if self._field and self._compass:
            self._use_compass(t, turned, self._compass)
        offset, drift = self._offset.state(t)
        rate = (turned - self._turned.at(t - window_s)[1].real) / window_s
        return turned + offset.real, rate + drift.real

    def _use_compass(self, t: float, turned: float, compass: Magnetometer) -> None:
        (xx, xy), (yx, yy) = compass.matrix
        x, y = self._field.real - compass.offset_ut[0], self._field.imag - compass.offset_ut[1]
        field, self._field = complex(xx * x + xy * y, yx * x + yy * y), 0j
        share, self._sensed_s = min((t - self._sensed_s) / _LEARN_S, 1.0), t
        kalman = self._offset.kalman
        assert kalman is not None
        offset = kalman.predict(t)[0].real
        seen = field * cmath.rect(1.0, turned + offset)
        if t - self._anchored_s < _UNANCHORED_S:
            self._north += share * (seen - self._north)
        elif self._north and seen:
            # Doubled, because the learnt error is itself uncertain.
            r = (2 * compass.noise_rad) ** 2
            error = cmath.phase(self._north / seen)
            kalman.update(t, offset + error, r, self._offset.noise.process, 0.0, 9.0)
