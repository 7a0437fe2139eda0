"""Set what a vehicle has learnt against what its files say."""

import cmath
import math

from onboard.estimation.learning.belief import LATE
from onboard.estimation.learning.learner import Learner
from onboard.supervision.alarms import Mismatch

_THRUST, _HEADING_RAD, _DEAD_TIME_S, _LATE_S = 0.25, math.radians(15), 0.015, 0.15
_THRUST_SIGMA, _ANGLE_SIGMA_RAD = 0.12, math.radians(3)  # from which a figure is worth giving
_LASTING_WINDOWS = 0.3


class MismatchCheck:
    """`kinds` are the differences found. `unclear` says that there may be one more."""

    def __init__(self, learner: Learner, dead_time_s: float) -> None:
        self._learner, self._dead_time_s = learner, dead_time_s
        self.kinds, self.unclear = Mismatch(0), False
        self._found_s: dict[Mismatch, float] = {}

    def compare(self, now: float) -> None:
        learner, known = self._learner, self._learner.estimate
        self.unclear = False
        if learner.troubled:
            return
        scale, angle = abs(known.gain), abs(cmath.phase(known.gain))
        found = likely = Mismatch(0)
        for kind, off, limit, sigma, enough in (
            (Mismatch.THRUST, abs(scale - 1), _THRUST, known.scale_sigma, _THRUST_SIGMA * scale),
            (Mismatch.HEADING, angle, _HEADING_RAD, known.angle_sigma_rad, _ANGLE_SIGMA_RAD),
        ):
            # The thrusters' own errors set a floor to σ, which no probe lowers.
            likely |= kind * (off > max(limit, 2.5 * sigma) and sigma > 0.6 * enough)
            found |= kind * (off > max(limit, 4.5 * sigma) and sigma < enough)
        if abs(learner.belief.dead_time_s - self._dead_time_s) > _DEAD_TIME_S:
            found |= Mismatch.DEAD_TIME
        if known.late_s - 2 * known.sigma(LATE) > _LATE_S:
            found |= Mismatch.LATENCY
        # A push can pass for another gain, but not for long.
        self._found_s = {kind: self._found_s.get(kind, now) for kind in found}
        for kind, since_s in self._found_s.items():
            self.kinds |= kind * (now - since_s > _LASTING_WINDOWS * learner.window_s)
        self.unclear = (likely | found) not in self.kinds
