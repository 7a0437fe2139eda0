"""Name a faulty thruster, once the evidence tells it from every other."""

import math

from onboard.estimation.learning.explanations import SURE, Cause, Explanation, Verdict
from onboard.estimation.learning.learner import Learner
from onboard.supervision.alarms import STUCK, Alarm

_LEAK, _WHOLE = 0.08, 0.7  # sizes: below the one no alarm, above the other stuck
_SHOWN_BINS = 2.5
_LIKELY = 3.0  # the margin from which a fault is flown against, though not yet named


class ThrusterCheck:
    """`alarm` is about the thruster `suspect`, and so is `weak`, which flies on without one.
    `grave` says that a large fault is likely but not yet named."""

    def __init__(self, learner: Learner) -> None:
        self._learner = learner
        self.alarm, self.suspect = Alarm(0), 0
        self.weak = self.grave = False
        self._suspected_s, self._pushed_s = math.inf, -math.inf

    def puzzling(self, now: float) -> bool:
        """Whether a fault has seemed likely for a while, and the commands should be varied."""
        return now - self._suspected_s > 0.15 * self._learner.window_s

    def judge(self, now: float, verdict: Verdict, proven: bool) -> bool:
        """Returns whether it named a fault."""
        best, learner = verdict.best, self._learner
        outside = best.cause in (Cause.PUSH, Cause.UNKNOWN)
        suspicious = not outside and verdict.surprise > 2
        self._suspected_s = min(self._suspected_s, now) if suspicious else math.inf
        self.grave = suspicious and (best.thruster is None or best.size > 0.5)
        if outside and verdict.margin > SURE:
            self._pushed_s = now
        # It is clear which valve has opened well before it is clear how far.
        leaking = self.grave and best.cause is Cause.LEAK
        opened = leaking and verdict.margin > SURE
        likely = opened or (leaking and verdict.margin > _LIKELY and verdict.surprise > SURE)
        learner.presume_stuck(best.thruster if likely else None)
        # Neither one odd pulse nor the tail of a push may cost a healthy thruster.
        shown = best.shown_bins > _SHOWN_BINS and now - self._pushed_s > learner.window_s / 2
        if best.thruster is None or not (proven and _sized(best) and (opened or shown)):
            return False
        self._name(best.thruster, best)
        self._suspected_s, self.grave = math.inf, False
        return True

    def _name(self, k: int, fault: Explanation) -> None:
        belief = self._learner.belief
        leak, strength, alarm = belief.leaks[k], belief.strengths[k], Alarm(0)
        if fault.cause is Cause.LEAK:
            leak += fault.size
            if leak > _WHOLE:
                leak, alarm = 1.0, Alarm.THRUSTER_STUCK_ON
            elif leak > _LEAK:
                alarm = Alarm.THRUSTER_LEAK
            elif leak < _LEAK / 2:
                leak = 0.0
        else:
            strength *= 1 - fault.size
            if strength < 1 - _WHOLE:
                strength, alarm = 0.0, Alarm.THRUSTER_STUCK_OFF
            elif not self.alarm:
                self.weak, self.suspect = True, k
        if alarm & STUCK or (alarm and not self.alarm & STUCK):
            self.alarm, self.suspect, self.weak = alarm, k, False
        if (leak, strength) != (belief.leaks[k], belief.strengths[k]):
            self._learner.believe_fault(k, leak, strength)


def _sized(fault: Explanation) -> bool:
    """Whether it is clear if the thruster has failed wholly or in part."""
    size, sigma = fault.size, fault.size_sigma
    return sigma < 0.05 or (sigma < 0.15 and not -2.5 * sigma <= size - _WHOLE <= sigma)
