"""Pass each verdict to the checks, and say how carefully the vehicle must fly as a result."""

from onboard.config.scenario import Scenario
from onboard.control.pilot import Handling
from onboard.estimation.learning.explanations import CERTAIN, SURE, Verdict
from onboard.estimation.navigator import Navigator
from onboard.supervision.alarms import Mismatch
from onboard.supervision.diagnosis.mismatch import MismatchCheck
from onboard.supervision.diagnosis.obedience import CAREFUL, ObedienceCheck
from onboard.supervision.diagnosis.probing import ProbePlan
from onboard.supervision.diagnosis.thrusters import ThrusterCheck

_WORKING = 0.25  # a level from which a vehicle soon shows whether it obeys
_SURE_SCALE = 0.08  # the σ of the thrust above which caution costs braking


class Diagnosis:
    """What is wrong with how the vehicle moves. All of it stands until the next arming."""

    def __init__(self, scenario: Scenario, index: int, navigator: Navigator) -> None:
        self._navigator, self._learner = navigator, navigator.learner
        self._limit_m_s, self._filtered = scenario.control.max_speed_m_s, scenario.safety.enabled
        self._dead_time_s = scenario.model_of(index).actuator.dead_time_s
        self.reset()

    def reset(self) -> None:
        learner = self._learner
        learner.reset()
        self.thrusters, self.obedience = ThrusterCheck(learner), ObedienceCheck(learner)
        self._files, self._probing = MismatchCheck(learner, self._dead_time_s), ProbePlan()
        # 1 mutant survives: anything that is not a remedy would do.
        self._remedy: object = None
        # 1 mutant survives: a new check coasts at no time.
        self.handling = self._handling(0.0)

    @property
    def mismatch(self) -> Mismatch:
        return self._files.kinds | Mismatch.WEAK_THRUSTER * self.thrusters.weak

    def step(self, now: float, effort: float) -> bool:
        """`effort` is the highest level commanded. Returns whether anything may have changed."""
        learner, probe = self._learner, self._probing.probe
        speed = abs(self._navigator.state.velocity) / self._limit_m_s
        unsure = not learner.confirmed or learner.estimate.scale_sigma > _SURE_SCALE
        busy = self._navigator.surprised or (effort > _WORKING and unsure)
        if (verdict := learner.step(now, busy or self._probing.active)) is not None:
            proven = self._proven(verdict)
            self.obedience.judge(now, verdict, proven, speed)
            if self.thrusters.judge(now, verdict, proven):
                # 1 mutant survives: anything that is not a remedy would do.
                self._remedy = None
            self._files.compare(now)
        # Without the safety filter, a law is flown just as it is, unless something seems wrong.
        unproven = self._filtered and not learner.confirmed
        force = self._files.unclear or self.thrusters.puzzling(now) or self.handling.coasting
        force |= unproven and speed > 0.9 * CAREFUL
        self._probing.step(now, learner.window_s, force, unproven and not learner.turns)
        if verdict is None and probe is self._probing.probe:
            return False
        self.handling = self._handling(now)
        return True

    def _proven(self, verdict: Verdict) -> bool:
        """By one fit that leaves no doubt, or by two running that leave little."""
        again = verdict.best.remedy == self._remedy
        self._remedy = verdict.best.remedy if verdict.margin > SURE else None
        return verdict.margin >= (SURE if again else CERTAIN)

    def _handling(self, now: float) -> Handling:
        learner = self._learner
        careful = not learner.confirmed or self.thrusters.grave or self.obedience.contradicted
        return Handling(
            gain=learner.belief.gain,
            torque_gain=learner.belief.torque_gain,
            least_gain=learner.least_gain,
            speed_share=CAREFUL if careful else 1.0,
            coasting=self._filtered and self.obedience.coasting(now),
            probe=self._probing.probe,
        )
