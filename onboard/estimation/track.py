"""A Kalman filter that starts itself, rejects outliers and locks on again when it is lost."""

import math
from dataclasses import dataclass

from onboard.estimation.history import InputHistory
from onboard.estimation.kalman import Covariance, Kalman, steady_covariance

GATE = 25.0  # five standard deviations
LOCK_SAMPLES = 4
_RELAPSE_S = 3.0
_MIN_LOCK_S = 0.1
# A running mean of the innovations with this weight has σ = 0.23, so the limit is seven of those.
_BIAS_WEIGHT, _BIAS_LIMIT = 0.1, 1.6


@dataclass(frozen=True, slots=True)
class Noise:
    """What a track assumes, in metres or radians. Sizes are standard deviations per axis."""

    measurement: float
    speed: float  # before anything is known
    process: float  # density of the acceleration noise, beyond the input's own
    disturbance: float = 0.0
    drift: float = 0.0  # density of the disturbance's random walk
    surprise: float = 0.0  # the disturbance to allow for after losing lock twice running
    timing_s: float = 0.003  # error of a measurement's time stamp


class Track:
    """One position (complex) or angle (real), moved by a known acceleration, `inputs`."""

    def __init__(self, noise: Noise, *, angle: bool = False) -> None:
        self.noise, self.inputs = noise, InputHistory()
        self.kalman: Kalman | None = None
        self.seen_s = -math.inf  # exposure time of the newest measurement that was used
        self.rejected, self.remainder = 0, 0j  # the last measurement, less the inputs' motion
        self.doubting = False  # the last measurement was rejected
        self._angle, self._spent, self._bias = angle, 0.0, 0j
        self._candidate: Kalman | None = None
        self._agreed, self._candidate_s, self._locked_s = 0, 0.0, -math.inf

    def measure(self, t: float, z: complex) -> bool:
        """Offer a measurement exposed at `t`, in any order. Returns whether it was used."""
        moved, gained, spent = self.inputs.at(t)
        kalman, noise = self.kalman, self.noise
        r, self.remainder = noise.measurement**2, z - moved
        if kalman is not None:
            if t == kalman.t or t < kalman.t - 1.0:
                return False  # a repeat, or too old to tell anything
            r += (abs(kalman.v + gained) * noise.timing_s) ** 2
            if self._correct(kalman, t, z - moved, r, self._density(t, spent)):
                self._candidate, self.doubting = None, False
                if noise.surprise:
                    self._watch_bias(kalman)
                if t > self.seen_s:
                    self.seen_s, self._spent = t, spent
                return True
            self.rejected, self.doubting = self.rejected + 1, True
        return self._try_lock(t, z - moved, gained, r, spent)

    def nudge(self, t: float, error: complex, r: float) -> None:
        """Apply another sensor's view of the error at `t`, of variance `r`. It is no sighting."""
        if (kalman := self.kalman) is not None:
            q = self._density(t, self.inputs.at(t)[2])
            kalman.update(t, kalman.predict(t)[0] + error, r, q, self.noise.drift, GATE)

    def state(self, t: float) -> tuple[complex, complex]:
        """Position and velocity at `t`; zero before the first lock."""
        if self.kalman is None:
            return 0j, 0j
        moved, gained, _ = self.inputs.at(t)
        p, v = self.kalman.predict(t)
        return p + moved, v + gained

    @property
    def disturbance(self) -> complex:
        return 0j if self.kalman is None else self.kalman.d

    @property
    def surprised(self) -> bool:
        """Whether the measurements have lately been far from what the inputs predict."""
        return self.doubting or abs(self._bias) > _BIAS_LIMIT * 0.6

    def covariance(self, t: float) -> Covariance:
        assert self.kalman is not None
        q = self._density(t, self.inputs.at(t)[2])
        return self.kalman.spread(max(t - self.kalman.t, 0.0), q, self.noise.drift)

    def doubt_disturbance(self) -> None:
        """Forget how sure the disturbance was: a vehicle that was parked showed none."""
        if self.kalman is not None:
            pp, pv, pd, vv, vd, dd = self.kalman.cov
            self.kalman.cov = (pp, pv, pd, vv, vd, dd + self.noise.disturbance**2)

    def start_over(self, speed: float) -> None:
        """The inputs were wrong until now, so the disturbance is, and the speed by about this."""
        if (kalman := self.kalman) is not None:
            pp, pv, _, vv, _, _ = kalman.cov
            kalman.cov = (2 * pp, pv, 0.0, vv + speed**2, 0.0, 4 * self.noise.disturbance**2)
            kalman.d, self._bias, self._locked_s = 0j, 0j, -math.inf

    def _watch_bias(self, kalman: Kalman) -> None:
        """Innovations that keep one sign mean that the disturbance has changed, as in a leak."""
        self._bias += _BIAS_WEIGHT * (kalman.residual - self._bias)
        if abs(self._bias) > _BIAS_LIMIT:
            pp, pv, pd, vv, vd, dd = kalman.cov
            doubt = min(max(4 * dd, self.noise.disturbance**2), max(self.noise.surprise**2, dd))
            kalman.cov, self._bias = (pp, pv, pd, vv, vd, doubt), self._bias * 0.8

    def _density(self, t: float, spent: float) -> float:
        dt = t - self.seen_s
        return self.noise.process + ((spent - self._spent) / dt if dt > 0 else 0.0)

    def _correct(self, kalman: Kalman, t: float, z: complex, r: float, q: float) -> bool:
        return kalman.update(t, self._unwrap(kalman, t, z), r, q, self.noise.drift, GATE)

    def _unwrap(self, kalman: Kalman, t: float, z: complex) -> complex:
        if not self._angle:
            return z
        expected = kalman.predict(t)[0].real
        return expected + math.remainder(z.real - expected, math.tau)

    def _try_lock(self, t: float, z: complex, gained: complex, r: float, spent: float) -> bool:
        """Follow rejected measurements with a second filter, and adopt it once they agree."""
        noise, candidate = self.noise, self._candidate
        if candidate is not None and t <= candidate.t:
            return False
        # The speed is not known yet, and with it what an error in the time stamp amounts to.
        r = max(r, noise.measurement**2 + (noise.speed * noise.timing_s) ** 2)
        if candidate is None or not candidate.update(
            t, self._unwrap(candidate, t, z), r, noise.process, noise.drift, GATE
        ):
            relapse = t - self._locked_s < _RELAPSE_S
            doubt = max(noise.disturbance, noise.surprise if relapse else 0.0)
            candidate = Kalman(t, z, (r, noise.speed**2, doubt**2))
            candidate.v, candidate.d = -gained, self.disturbance
            self._candidate, self._agreed, self._candidate_s = candidate, 1, t
            return False
        self._agreed += 1
        if self._agreed < LOCK_SAMPLES or t - self._candidate_s < _MIN_LOCK_S:
            return False
        self._locked_s = -math.inf if self.kalman is None else t
        self.kalman, self._candidate, self.seen_s, self._spent = candidate, None, t, spent
        return True


class StaticTrack(Track):
    """The paper's filter: one gain, the steady one for a measurement every `period_s`.

    It gates nothing and drops measurements that come out of order.
    """

    def __init__(self, noise: Noise, period_s: float, *, angle: bool = False) -> None:
        super().__init__(noise, angle=angle)
        r = noise.measurement**2
        self._steady = steady_covariance(period_s, r, noise.process, noise.drift)
        self.gain = tuple(part / r for part in self._steady[:3])

    def _correct(self, kalman: Kalman, t: float, z: complex, r: float, q: float) -> bool:
        if t < kalman.t:
            return False
        p, v = kalman.predict(t)
        innovation = self._unwrap(kalman, t, z) - p
        kp, kv, kd = self.gain
        kalman.t, kalman.p, kalman.v = t, p + kp * innovation, v + kv * innovation
        kalman.d += kd * innovation
        kalman.cov = self._steady
        return True
