"""Decide whether a vehicle's commands are what moves it.

Until that has been seen once, the vehicle is slow and quick to give up. Afterwards it is likelier
that someone is handling it, so giving up takes more evidence.
"""

import math

from onboard.estimation.learning.explanations import CERTAIN, SURE, UNFLYABLE, Cause, Verdict
from onboard.estimation.learning.learner import Learner
from onboard.supervision.alarms import Runaway

CAREFUL = 0.4  # of the speed limit, for a vehicle that is not known to obey
_CLEAR, _HANDLED = 3.0, 4.0  # margins
_TRIAL_WINDOWS, _COAST_WINDOWS = 0.4, 0.7  # in doubt: before it may give up, and before it flies on


class ObedienceCheck:
    """`unflyable` is set once the vehicle must give up. `late_s` then says how late poses are."""

    def __init__(self, learner: Learner) -> None:
        self._learner = learner
        self.unflyable: Runaway | None = None
        self.late_s = 0.0
        self._doubted_s, self._contradictions = math.inf, 0
        self._pushed_s, self._unruly_s = -math.inf, math.inf

    @property
    def contradicted(self) -> bool:
        return self._contradictions > 0

    def coasting(self, now: float) -> bool:
        """While the thrust may go anywhere, even braking could add speed."""
        return 0 <= now - self._doubted_s < _COAST_WINDOWS * self._learner.window_s

    def judge(self, now: float, verdict: Verdict, proven: bool, speed: float) -> None:
        """`speed` is a share of the limit."""
        learner, cause = self._learner, verdict.best.cause
        self._doubted_s = min(self._doubted_s, now) if self._in_doubt(verdict) else math.inf
        if cause is Cause.PUSH and verdict.margin > _CLEAR:
            self._pushed_s = now
        # A hand is an excuse only for so long, unless the vehicle has been seen to obey.
        self._unruly_s = min(self._unruly_s, now) if verdict.unknown > SURE else math.inf
        excusable = learner.turns and now - self._unruly_s <= _COAST_WINDOWS * learner.window_s
        excuse = _HANDLED if learner.confirmed else 2 * _HANDLED if excusable else math.inf
        unexplained = max(verdict.unflyable, verdict.unknown) > _CLEAR
        contradicted = unexplained and verdict.unknown - verdict.unflyable < excuse
        self._contradictions = self._contradictions + 1 if contradicted else 0
        patience = 8 if learner.confirmed else 2 if speed > 0.8 * CAREFUL else 4
        out_of_time = now - self._doubted_s > _TRIAL_WINDOWS * learner.window_s
        settled = cause in UNFLYABLE and (proven or out_of_time)
        surprising = verdict.surprise > (CERTAIN if learner.confirmed else SURE)
        pushed = now - self._pushed_s < learner.window_s
        surprising |= out_of_time and not (learner.turns or pushed)
        if verdict.worst and surprising and (settled or self._contradictions >= patience):
            self.unflyable, self.late_s = Runaway[verdict.worst.cause.name], verdict.worst.size

    def _in_doubt(self, verdict: Verdict) -> bool:
        learner = self._learner
        named = verdict.best.cause in (Cause.LEAK, Cause.LOSS, Cause.PUSH)
        obeying = verdict.best.cause is Cause.COMMANDS and verdict.unflyable < -_CLEAR
        if learner.confirmed or obeying or (named and verdict.margin > _CLEAR):
            return False
        return not learner.turns or verdict.unflyable > max(verdict.unknown, 0) - _HANDLED
