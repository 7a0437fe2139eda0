"""Keep a vehicle's belief about itself in step with how it moves."""

import cmath
import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from onboard.config.facility import Facility
from onboard.config.model import Model
from onboard.estimation.learning.belief import ERRORS, SHORTFALL, Belief, Estimate
from onboard.estimation.learning.explanations import SURE, UNFLYABLE, Cause, Verdict, explain
from onboard.estimation.learning.fit import EDGE_S, Fit, Thrusters
from onboard.estimation.learning.window import BINS, Recorder, Window

_RESOLUTION = 0.6  # the noise of one row, as a share of one thruster
_USUAL = 0.02  # σ of a gain about 1, in a lab whose files are right
_ODDS_OF_WRONG_FILES = 0.1
# How far each place of an Estimate may wander in a window, as a σ.
_DRIFT = (
    0.015,
    0.015,
    0.015,
    0.005,
    0.006,
    0.006,
    0.002,
    0.0002,
    0.001,
    0.001,
    0.002,
    0.005,
    0.003,
)
_THRUSTER_DRIFT = 0.005
_MARGIN, _TICK_S = 2.0, 0.01
_SELDOM = 0.7  # of a window, between two fits while all is well


class Learner:
    """Fits the last few seconds again and again. `estimate` is what is known, and `belief`
    what follows. The vehicle has been seen to obey its torque commands once `turns` is set, and
    all commands once `confirmed` is."""

    def __init__(self, facility: Facility, model: Model, noise: tuple[float, float]) -> None:
        self._thrusters, self._rate_hz = Thrusters(facility, model), facility.world_rate_hz
        count, dead_time_s = len(model.thruster), model.actuator.dead_time_s
        self._configured = Belief(
            dead_time_s=dead_time_s, leaks=(0.0,) * count, strengths=(1.0,) * count
        )
        self.recorder = Recorder(count, 1.0)
        self.assume_noise(noise)
        self.reset()

    def reset(self) -> None:
        """Forget all: the vehicle or its rigid body may have been changed."""
        self.belief, self.estimate = self._configured, self._thrusters.unknown
        self.confirmed = self.turns = self.troubled = False
        self._prior = self.estimate
        self._presumed: int | None = None
        self._recent: deque[tuple[float, Estimate]] = deque()  # with the time of the last pose
        self._fitted_s = -math.inf
        self._work: Iterator[Verdict | None] | None = None

    def pause(self, bins: int) -> None:
        """While the vehicle does not fly: keep only the poses of the last `bins`."""
        self._work = None
        self.recorder.keep(bins)

    def forget_faults(self) -> None:
        sound, self._presumed = self._configured, None
        self.belief = replace(self.belief, leaks=sound.leaks, strengths=sound.strengths)

    def assume_noise(self, noise: tuple[float, float]) -> None:
        self._noise, rate_hz = noise, self._rate_hz
        spread = noise[0] * math.sqrt(6 / rate_hz) / (_RESOLUTION * self._thrusters.linear)
        self.recorder.bin_s = max(spread**0.4, 1.5 / rate_hz, 0.1)

    @property
    def window_s(self) -> float:
        return BINS * self.recorder.bin_s

    @property
    def least_gain(self) -> float:
        """The cautious end of the thrust's scale. With no evidence, that is about a half."""
        size = abs(self.estimate.gain)
        return max(size - 2 * self.estimate.scale_sigma, min(0.45, 0.8 * abs(self.belief.gain)))

    @property
    def working(self) -> bool:
        """Whether a fit is under way, so that `step` should be called again soon."""
        return self._work is not None

    def step(self, now: float, busy: bool) -> Verdict | None:
        """Fit every bin while `busy` or troubled, and otherwise seldom.

        Each call does only a part, since a whole fit could hold a valve open past its pulse.
        """
        if self._work is None:
            gap_s = self.recorder.bin_s if busy or self.troubled else _SELDOM * self.window_s
            if now - self._fitted_s < gap_s or (window := self.recorder.window()) is None:
                return None
            self._fitted_s, self._work = now, self._fit(window)
        try:
            verdict = next(self._work)
        except np.linalg.LinAlgError:
            # Rounding has spoilt the prior. That is no reason to stop a flight.
            self._work, self._prior = None, self._thrusters.unknown
            self._recent.clear()
            return None
        if verdict is not None:
            self._work = None
        return verdict

    def _fit(self, window: Window) -> Iterator[Verdict | None]:
        # No pose may count twice, so the prior is the newest estimate from before the window.
        while self._recent and self._recent[0][0] <= window.start_s + self.recorder.bin_s:
            self._prior = self._aged(self._recent.popleft()[1])
        fit = Fit(window, self._thrusters, self.belief, self._prior, self._noise)
        yield None
        verdict = yield from explain(fit, 0.0 if self.confirmed else 4.0 if self.turns else 8.0)
        best = verdict.best
        self.troubled = best.cause is not Cause.COMMANDS or verdict.margin < _MARGIN
        if not self.troubled:
            assert best.estimate is not None
            self._adopt(best.estimate, best.dead_time_s)
            self._recent.append((window.end_s, self.estimate))
        elif best.cause is Cause.PUSH and verdict.margin > _MARGIN:
            self._recent.clear()  # they may have taken the push for the thrust's doing
        elif (
            best.cause in UNFLYABLE
            and verdict.surprise > SURE
            and fit.prior is self._thrusters.unknown
        ):
            self.confirmed = False  # that rested on the same poses, which now say otherwise
        yield verdict

    @property
    def flown(self) -> Belief:
        """The belief to fly on, which may run ahead of the one that the fits are set against."""
        return (
            self.belief if self._presumed is None else self.belief.with_fault(self._presumed, 1, 1)
        )

    def presume_stuck(self, thruster: int | None) -> None:
        self._presumed = thruster

    def believe_fault(self, thruster: int, leak: float, strength: float) -> None:
        self.belief, self._presumed = self.belief.with_fault(thruster, leak, strength), None
        self._recent.clear()  # these estimates may be its doing, too
        self._adopt(self._prior, None)
        self.recorder.keep(1)  # the earlier poses are of a vehicle without it
        self.troubled = False

    def _aged(self, estimate: Estimate) -> Estimate:
        gain, linear, angular = abs(estimate.gain), self._thrusters.linear, self._thrusters.angular
        scales = (
            gain,
            gain,
            abs(estimate.torque_gain),
            1,
            linear,
            linear,
            angular,
            1,
            1,
            1,
            1,
            1,
            1,
        )
        drift = np.full(len(estimate.mean), _THRUSTER_DRIFT)
        drift[:ERRORS] = np.multiply(_DRIFT, scales)
        return Estimate(estimate.mean, estimate.covariance + np.diag(drift**2))

    def _adopt(self, estimate: Estimate, dead_time_s: float | None) -> None:
        self.estimate, short_s = estimate, float(estimate.mean[SHORTFALL])
        if dead_time_s is None and short_s > max(0.7 * _TICK_S, 3.5 * estimate.sigma(SHORTFALL)):
            # The shortest pulses may give nothing at all, which hides how much more is lost.
            dead_time_s = self.belief.dead_time_s + _TICK_S
        if dead_time_s is not None:
            # What was learnt with another dead time in mind is void.
            self.estimate = estimate.restarted(SHORTFALL, 0.0, EDGE_S)
            self._prior = self._thrusters.unknown
            self._recent.clear()
        gain = _likeliest(estimate.gain, estimate.gain_sigma, 2)
        torque_gain = _likeliest(estimate.torque_gain, estimate.torque_sigma, 1).real
        self.belief = replace(
            self.belief,
            gain=cmath.rect(min(max(abs(gain), 0.3), 4.0), cmath.phase(gain)),
            torque_gain=min(max(torque_gain, 0.3), 4.0),
            dead_time_s=self.belief.dead_time_s if dead_time_s is None else dead_time_s,
            late_s=estimate.late_s,
        )
        self.turns |= estimate.torque_gain > 2.5 * estimate.torque_sigma
        # One direction of thrust can look like a wrong heading, whatever is wrong.
        straight = abs(cmath.phase(estimate.gain)) < max(0.25, 1.5 * estimate.angle_sigma_rad)
        sure = 0.2 if straight else 0.06
        self.confirmed |= self.turns and estimate.gain_sigma < sure * abs(gain)


def _likeliest(estimate: complex, sigma: float, axes: int) -> complex:
    """Files are usually about right. Until the evidence says otherwise, stay near them."""
    usual = sigma**2 + _USUAL**2
    odds = abs(estimate - 1) ** 2 / (2 * usual) + axes / 2 * math.log(usual / (sigma**2 + 0.5))
    if odds + math.log(_ODDS_OF_WRONG_FILES) > 0:
        return estimate
    return 1 + (estimate - 1) * _USUAL**2 / usual
