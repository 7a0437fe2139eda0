"""Act on how the vehicle moves: fly on what is learnt, hold for a fault, cut a runaway's thrust."""

from onboard.config.scenario import Scenario
from onboard.control.propulsion import Propulsion
from onboard.estimation.navigator import Navigator
from onboard.supervision.alarms import STUCK, Alarm, Mismatch
from onboard.supervision.diagnosis.diagnosis import Diagnosis
from onboard.supervision.health import Health
from onboard.supervision.modes import Modes, Trigger
from onboard.supervision.runaway import RunawayGuard

_AT_REST_BINS = 3  # of poses from before arming, which give the speed that thrust then changes


class MotionWatch:
    """Joins the diagnosis and the runaway guard to the modes, the alarms and the thrusters."""

    def __init__(
        self, scenario: Scenario, index: int, navigator: Navigator, modes: Modes, health: Health
    ) -> None:
        self._navigator, self._modes, self._health = navigator, modes, health
        self._holds = scenario.safety.thruster_fault == "hold"
        self.diagnosis = Diagnosis(scenario, index, navigator)
        self.runaway = RunawayGuard(scenario, index)
        self._held_for = self._reasons_to_hold()

    def reset(self, propulsion: Propulsion) -> None:
        """On arming, when anything may have been mended or changed."""
        self.diagnosis.reset()
        self.runaway.reset()
        self._held_for = self._reasons_to_hold()
        self._believe(propulsion)
        self._navigator.position.doubt_disturbance()

    def step(
        self, now: float, propulsion: Propulsion, afloat: bool, spin_error_rad_s: float
    ) -> None:
        navigator, modes, health = self._navigator, self._modes, self._health
        navigator.armed, learner = modes.armed, navigator.learner
        if not (modes.armed and afloat):
            learner.pause(_AT_REST_BINS if afloat else 0)
            if not (modes.armed or modes.shut_off or learner.flown.sound):
                learner.forget_faults()  # a filter that waits for a mended leak would never lock
                self._believe(propulsion)
            return
        diagnosis = self.diagnosis
        if diagnosis.step(now, max(propulsion.levels)):
            self._believe(propulsion)
            health.thruster = diagnosis.thrusters.alarm
            health.latched |= Alarm.MODEL_MISMATCH if diagnosis.mismatch else 0
            if (reasons := self._reasons_to_hold()) != self._held_for:
                self._held_for = reasons
                modes.apply(Trigger.HOLD)
        if health.pose_ok or diagnosis.obedience.unflyable:
            self.runaway.step(now, navigator.state, spin_error_rad_s, diagnosis.obedience.unflyable)
        if self.runaway.cause:
            modes.apply(Trigger.DISARM)
            health.latched |= Alarm.RUNAWAY

    def _reasons_to_hold(self) -> tuple[object, object]:
        found = self.diagnosis.thrusters
        stuck = (found.alarm, found.suspect) if found.alarm & STUCK and self._holds else None
        # 1 mutant survives: only a change in these counts, so their opposite would do.
        return stuck, Mismatch.HEADING in self.diagnosis.mismatch

    def _believe(self, propulsion: Propulsion) -> None:
        self._navigator.believe()
        propulsion.believe(self._navigator.learner.flown)
