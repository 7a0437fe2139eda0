"""What a vehicle has learnt, sent seldom: at once when it matters, and otherwise now and then."""

import cmath
import math

from onboard.estimation.navigator import Navigator
from onboard.guidance.timing import LawTime
from onboard.protocol.messages import EXTRAS_EVERY, WEAKNESS_STEPS, Extra
from onboard.supervision.alarms import Runaway
from onboard.supervision.diagnosis.diagnosis import Diagnosis

_REPEATS = 3


def law_extras(time: LawTime) -> dict[int, float]:
    return {
        Extra.LAW_MEDIAN_S: time.median_s,
        Extra.LAW_MAX_S: time.max_s,
        Extra.LAW_OVER_PERIOD: time.over_period,
    }


class ExtrasSchedule:
    """Says which reports take Extras with them, and what those hold."""

    def __init__(self, navigator: Navigator, diagnosis: Diagnosis, index: int) -> None:
        self._navigator, self._diagnosis = navigator, diagnosis
        self._news: object = None
        # A fleet is armed at once, and on a slow link its vehicles must take turns.
        self._turn = 1 + index % EXTRAS_EVERY
        self._due, self._waited, self._repeats = self._turn, 0, 0

    def values(
        self, armed: bool, runaway: Runaway | None, braking_share: float, echoed_share: float
    ) -> dict[int, float]:
        """Call once a report. `echoed_share` is the braking that the fleet has been told of."""
        navigator, diagnosis = self._navigator, self._diagnosis
        weakness = min(math.ceil((1 - braking_share) * WEAKNESS_STEPS - 0.5), WEAKNESS_STEPS - 1)
        news = (
            diagnosis.mismatch,
            diagnosis.thrusters.suspect,
            runaway,
            navigator.jumps.offset_rad,
        )
        belief, estimate = navigator.learner.belief, navigator.learner.estimate
        if self._news not in (None, latest := (news, belief.dead_time_s)):
            self._repeats = _REPEATS
        self._news, self._waited = latest, self._waited + 1
        self._due = self._due - 1 if armed or any(news) else self._turn
        # The others must soon hear that it brakes worse than they think. Better can wait a little.
        unheard = weakness - round((1 - echoed_share) * WEAKNESS_STEPS) if armed else 0
        if not self._repeats and self._due > 0:
            if self._waited < (2 if unheard > 1 else 5 if unheard < -2 else math.inf):
                return {}
            self._waited = 0
            return {Extra.WEAKNESS: weakness}
        self._due, self._waited, self._repeats = EXTRAS_EVERY, 0, max(self._repeats - 1, 0)
        gain = estimate.gain if diagnosis.mismatch else belief.gain
        return {
            Extra.THRUST_SCALE: abs(gain),
            Extra.HEADING_ERROR_RAD: -cmath.phase(gain),
            Extra.TORQUE_SCALE: belief.torque_gain,
            Extra.DEAD_TIME_S: belief.dead_time_s,
            Extra.LATE_S: diagnosis.obedience.late_s if runaway is Runaway.LATE else belief.late_s,
            Extra.POSITION_NOISE_M: navigator.noise[0],
            Extra.YAW_NOISE_RAD: navigator.noise[1],
            Extra.YAW_JUMP_RAD: navigator.jumps.offset_rad,
            Extra.WEAKNESS: weakness,
            Extra.MISMATCH: diagnosis.mismatch,
            Extra.RUNAWAY: runaway or 0,
            Extra.STRENGTH: belief.strengths[diagnosis.thrusters.suspect],
        }
