"""Decide what to make of the learner's verdicts: fly on, probe, name a fault, or give up."""

import cmath
import math

from onboard.config.scenario import Scenario
from onboard.control.pilot import Handling
from onboard.control.probe import Probe
from onboard.estimation.learning.belief import LATE
from onboard.estimation.learning.explanations import UNFLYABLE, Cause, Explanation, Verdict
from onboard.estimation.navigator import Navigator
from onboard.supervision.alarms import STUCK, Alarm, Mismatch, Runaway

CAREFUL = 0.4  # of the speed limit, until the vehicle is known to obey
_SURE, _CERTAIN = 6.0, 14.0  # margins: for two fits running, and for one
_LEAK, _STUCK, _SIZE_SIGMA = 0.08, 0.7, 0.15
_THRUST, _HEADING_RAD, _DEAD_TIME_S, _LATE_S = 0.25, math.radians(15), 0.015, 0.15
_ANGLE_SIGMA_RAD = math.radians(3)
_HANDLED, _CONTRADICTIONS = 4.0, 8  # a margin; a number of fits running
_LASTING_WINDOWS, _SHOWN_BINS = 0.3, 2.5
_COAST_WINDOWS, _PROBE_WINDOWS, _PROBE_SHARE = 0.5, 3.0, 0.1

_RUNAWAYS = {cause: Runaway[cause.name] for cause in UNFLYABLE}


class Diagnosis:
    """What is wrong with how the vehicle moves. All of it stands until the next arming."""

    def __init__(self, scenario: Scenario, index: int, navigator: Navigator) -> None:
        self._navigator, self._learner = navigator, navigator.learner
        self._limit_m_s, self._filtered = scenario.control.max_speed_m_s, scenario.safety.enabled
        self._dead_time_s = scenario.model_of(index).actuator.dead_time_s
        self.reset()

    def reset(self) -> None:
        self._learner.reset()
        self.thruster, self.suspect, self.mismatch = Alarm(0), 0, Mismatch(0)
        self.unflyable: Runaway | None = None
        self.late_s = 0.0
        self._remedy: object = None
        self._pushed_s = -math.inf
        self._found_s: dict[Mismatch, float] = {}
        self._suspected_s = self._doubted_s = math.inf  # since when a fault is, and the thrust
        self._contradictions, self._unclear, self._grave = 0, False, False
        self._probe, self._probed_windows, self._planned_s = Probe(), 0.0, math.inf
        self.handling = self._handling(0.0)

    def step(self, now: float, effort: float) -> bool:
        """`effort` is the highest level commanded. Returns whether anything may have changed."""
        learner, probe = self._learner, self._probe
        busy = self._navigator.surprised or (effort > 0.25 and not learner.confirmed)
        verdict = learner.step(now, busy or probe.torque_since_s is not None)
        if verdict is not None:
            self._judge(now, verdict)
            self._compare(now)
        self._plan_probe(now)
        if verdict is None and probe is self._probe:
            return False
        self.handling = self._handling(now)
        return True

    def _handling(self, now: float) -> Handling:
        learner, belief = self._learner, self._learner.belief
        careful = not learner.confirmed or self._grave or self._contradictions
        return Handling(
            gain=belief.gain,
            torque_gain=belief.torque_gain,
            least_gain=learner.least_gain,
            speed_share=CAREFUL if careful else 1.0,
            # While the thrust may go anywhere, even braking could add speed.
            coasting=0 <= now - self._doubted_s < _COAST_WINDOWS * learner.window_s,
            probe=self._probe,
        )

    def _judge(self, now: float, verdict: Verdict) -> None:
        best, learner = verdict.best, self._learner
        faulty = best.cause in (Cause.LEAK, Cause.LOSS)
        suspicious = (faulty or best.cause in UNFLYABLE) and verdict.surprise > 2
        self._suspected_s = min(self._suspected_s, now) if suspicious else math.inf
        self._grave = suspicious and (not faulty or best.size > 0.5)
        # It is clear which valve has opened well before it is clear how far.
        opened = self._grave and best.cause is Cause.LEAK and verdict.margin > _SURE
        learner.presume_stuck(best.thruster if opened else None)
        explained = (faulty or best.cause is Cause.PUSH) and verdict.margin > 3
        doubted = learner.troubled and not learner.confirmed and not explained and self._filtered
        doubted &= not learner.turns or verdict.unflyable > max(verdict.unknown, 0) - _HANDLED
        self._doubted_s = min(self._doubted_s, now) if doubted else math.inf
        # Someone may be handling a vehicle. Of one that has never obeyed, that is not assumed.
        excuse = _HANDLED if learner.confirmed else 2 * _HANDLED if learner.turns else math.inf
        contradicted = max(verdict.unflyable, verdict.unknown) > 3 and (
            verdict.unknown - verdict.unflyable < excuse
        )
        self._contradictions = self._contradictions + 1 if contradicted else 0
        if best.cause in (Cause.PUSH, Cause.UNKNOWN) and verdict.margin > _SURE:
            self._pushed_s = now
        again = best.remedy == self._remedy
        self._remedy = best.remedy if verdict.margin > _SURE else None
        proven = verdict.margin >= (_SURE if again else _CERTAIN)
        speed = abs(self._navigator.state.velocity) / self._limit_m_s
        patience = _CONTRADICTIONS // (
            1 if learner.confirmed else 4 if speed > 0.8 * CAREFUL else 2
        )
        if best.cause in UNFLYABLE and now - self._doubted_s > _COAST_WINDOWS * learner.window_s:
            patience = 0  # it has coasted for as long as it may, and nothing better has turned up
        surprising = verdict.surprise > (_CERTAIN if learner.confirmed else _SURE)
        if (
            surprising
            and (worst := verdict.worst)
            and ((proven and best.cause in UNFLYABLE) or self._contradictions >= patience)
        ):
            self.unflyable, self.late_s = _RUNAWAYS[worst.cause], worst.size
        elif faulty and proven and _sized(best) and (opened or self._calmly_shown(now, best)):
            self._name(best)

    def _calmly_shown(self, now: float, fault: Explanation) -> bool:
        """Neither one odd pulse nor the tail of a push may cost a healthy thruster."""
        return fault.shown_bins > _SHOWN_BINS and now - self._pushed_s > self._learner.window_s / 2

    def _name(self, fault: Explanation) -> None:
        k, belief = fault.thruster, self._learner.belief
        assert k is not None
        leak, strength, alarm = belief.leaks[k], belief.strengths[k], Alarm(0)
        if fault.cause is Cause.LEAK:
            leak = 1.0 if leak + fault.size > _STUCK else leak + fault.size
            leak = leak if leak > _LEAK / 2 else 0.0
            if leak > _LEAK:
                alarm = Alarm.THRUSTER_STUCK_ON if leak == 1 else Alarm.THRUSTER_LEAK
        else:
            strength *= 1 - fault.size
            if strength < 1 - _STUCK:
                strength, alarm = 0.0, Alarm.THRUSTER_STUCK_OFF
            elif not self.thruster:
                self.mismatch, self.suspect = self.mismatch | Mismatch.WEAK_THRUSTER, k
        if alarm & STUCK or (alarm and not self.thruster & STUCK):
            self.thruster, self.suspect = alarm, k
            self.mismatch &= ~Mismatch.WEAK_THRUSTER
        if (leak, strength) != (belief.leaks[k], belief.strengths[k]):
            self._learner.believe_fault(k, leak, strength)
        self._suspected_s = self._doubted_s = math.inf
        self._remedy, self._grave = None, False

    def _compare(self, now: float) -> None:
        """Set the estimate against the files."""
        learner, known = self._learner, self._learner.estimate
        scale, angle = abs(abs(known.gain) - 1), abs(cmath.phase(known.gain))
        sigma, angle_sigma = known.scale_sigma, known.angle_sigma_rad
        self._unclear = False
        if learner.troubled:
            return
        found = Mismatch(0)
        for kind, off, limit, spread, precise in (
            (Mismatch.THRUST, scale, _THRUST, sigma, sigma < 0.12 * abs(known.gain)),
            (Mismatch.HEADING, angle, _HEADING_RAD, angle_sigma, angle_sigma < _ANGLE_SIGMA_RAD),
        ):
            if off > max(limit, 4.5 * spread) and precise:
                found |= kind
            elif off > max(limit, 2.5 * spread) and not self.mismatch & kind:
                self._unclear = True
        if abs(learner.belief.dead_time_s - self._dead_time_s) > _DEAD_TIME_S:
            found |= Mismatch.DEAD_TIME
        if known.late_s - 2 * known.sigma(LATE) > _LATE_S:
            found |= Mismatch.LATENCY
        # A push can pass for another gain, but not for long.
        self._found_s = {kind: self._found_s.get(kind, now) for kind in found}
        for kind, since_s in self._found_s.items():
            if now - since_s > _LASTING_WINDOWS * learner.window_s:
                self.mismatch |= kind
            self._unclear |= kind not in self.mismatch

    def _plan_probe(self, now: float) -> None:
        """Wobble while there is something to find out, but for a bounded share of the time."""
        learner, probe = self._learner, self._probe
        window_s, speed = learner.window_s, abs(self._navigator.state.velocity) / self._limit_m_s
        probing, passed = probe.torque_since_s is not None, max(now - self._planned_s, 0) / window_s
        self._planned_s = now
        self._probed_windows = max(self._probed_windows + passed * (probing - _PROBE_SHARE), 0.0)
        force = self._unclear or now - self._suspected_s > 0.15 * window_s
        force |= self._filtered and not learner.confirmed and speed > 0.9 * CAREFUL
        force |= self.handling.coasting
        wanted = force or (self._filtered and not learner.turns)
        if not wanted or self._probed_windows > _PROBE_WINDOWS - (0 if probing else 1):
            self._probe = Probe() if probing else probe
        elif not probing or force != (probe.force_since_s is not None):
            since_s = probe.torque_since_s if probing else now
            self._probe = Probe(0.6 * window_s, now if force else None, since_s)


def _sized(fault: Explanation) -> bool:
    """Whether it is clear if the thruster has failed wholly or in part."""
    sigma = fault.size_sigma
    return sigma < _SIZE_SIGMA and (
        fault.size > _STUCK + sigma or fault.size < _STUCK - 2.5 * sigma or sigma < 0.05
    )
