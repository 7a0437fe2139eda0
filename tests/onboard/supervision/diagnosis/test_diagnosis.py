import pytest
from msgspec.structs import replace
from verdicts import LIMIT_M_S, SOUND, ScriptedNavigator, estimate, fault, scenario, verdict

from onboard.control.pilot import Handling
from onboard.estimation.learning.explanations import CERTAIN, SURE, Cause
from onboard.estimation.navigator import State
from onboard.supervision.alarms import Alarm, Mismatch, Runaway
from onboard.supervision.diagnosis.diagnosis import Diagnosis
from onboard.supervision.diagnosis.obedience import CAREFUL

CONFIRMED = {"turns": True, "confirmed": True}
AGAINST = verdict(Cause.UNKNOWN, worst=Cause.REVERSED, unflyable=5.0, unknown=6.0)


class Diagnosed:
    """A diagnosis whose learner knows `known`, at a `speed` that is a share of the limit."""

    def __init__(self, filtered=True, speed=0.0, **known):
        self.navigator = ScriptedNavigator()
        self.navigator.state = State(velocity=1j * speed * LIMIT_M_S)
        self.learner = self.navigator.learner
        self.diagnosis = Diagnosis(scenario(enabled=filtered), 0, self.navigator)
        vars(self.learner).update(known)

    def step(self, found=None, now=10.0, effort=0.0):
        self.learner.verdict = found
        return self.diagnosis.step(now, effort)

    @property
    def probing(self):
        probe = self.diagnosis.handling.probe
        if probe.force_since_s is not None:
            return "force"
        return None if probe.torque_since_s is None else "torque"


def test_a_vehicle_starts_slowly_and_does_so_again_after_each_arming():
    vehicle = Diagnosed(estimate=estimate(2), **CONFIRMED)
    diagnosis, careful = vehicle.diagnosis, Handling(least_gain=0.45, speed_share=CAREFUL)
    assert diagnosis.handling == careful
    vehicle.step(fault(Cause.LOSS, 1.0))
    vehicle.step(verdict(Cause.LATE, worst=Cause.LATE), now=20.0)
    assert diagnosis.thrusters.alarm and diagnosis.mismatch and diagnosis.obedience.unflyable
    diagnosis.reset()
    assert not (diagnosis.thrusters.alarm or diagnosis.mismatch or diagnosis.obedience.unflyable)
    assert diagnosis.handling == careful and vehicle.learner.belief == SOUND


def test_a_vehicle_that_obeys_flies_at_full_speed_on_what_it_has_learnt():
    learnt = replace(SOUND, gain=0.8j, torque_gain=1.3)
    vehicle = Diagnosed(belief=learnt, least_gain=0.7, **CONFIRMED)
    assert vehicle.step(verdict())
    assert vehicle.diagnosis.handling == Handling(0.8j, 1.3, 0.7, 1.0, False)


@pytest.mark.parametrize(
    "found", [fault(Cause.LOSS, 1.0, margin=1.0), verdict(Cause.UNKNOWN, unflyable=5.0)]
)
def test_a_grave_suspicion_or_a_contradiction_slows_it_again(found):
    vehicle = Diagnosed(**CONFIRMED)
    vehicle.step(found)
    assert vehicle.diagnosis.handling.speed_share == CAREFUL


def test_a_step_is_news_only_with_a_verdict_or_another_probe():
    vehicle = Diagnosed()
    assert [vehicle.step(), vehicle.step(), vehicle.step(verdict())] == [True, False, True]


def test_the_mismatch_holds_what_the_files_get_wrong_and_a_weak_thruster():
    vehicle = Diagnosed(belief=replace(SOUND, dead_time_s=0.03), **CONFIRMED)
    vehicle.step(fault(Cause.LOSS, 0.4))
    assert vehicle.diagnosis.mismatch == Mismatch.WEAK_THRUSTER
    vehicle.step(verdict(), now=20.0)
    assert vehicle.diagnosis.mismatch == Mismatch.WEAK_THRUSTER | Mismatch.DEAD_TIME


@pytest.mark.parametrize(
    ("known", "effort", "surprised", "busy"),
    [
        ({}, 0.25, False, False),
        ({}, 0.26, False, True),
        ({"estimate": estimate(scale_sigma=0.08), **CONFIRMED}, 1.0, False, False),
        ({"estimate": estimate(scale_sigma=0.09), **CONFIRMED}, 1.0, False, True),
        (CONFIRMED, 0.0, True, True),
    ],
)
def test_the_learner_fits_often_when_there_is_something_to_see(known, effort, surprised, busy):
    vehicle = Diagnosed(**known)
    vehicle.navigator.surprised = surprised
    vehicle.step(effort=effort)
    assert vehicle.learner.stepped == (10.0, busy)


def test_the_learner_fits_often_during_a_probe():
    vehicle = Diagnosed()
    vehicle.step()
    vehicle.step(now=10.1)
    assert vehicle.learner.stepped == (10.1, True)


@pytest.mark.parametrize(
    ("fits", "proven"),
    [
        ([(2, CERTAIN)], True),
        ([(2, CERTAIN - 0.1)], False),
        ([(2, SURE + 0.1), (2, SURE)], True),
        ([(2, SURE + 0.1), (2, SURE - 0.1)], False),
        ([(2, SURE), (2, SURE + 0.1)], False),
        ([(1, SURE + 0.1), (2, SURE + 0.1)], False),
        ([(2, SURE + 0.1), (2, 1.0), (2, SURE + 0.1)], False),
    ],
)
def test_proof_is_one_certain_fit_or_two_sure_ones_running(fits, proven):
    vehicle = Diagnosed(**CONFIRMED)
    for thruster, margin in fits:
        vehicle.step(fault(Cause.LOSS, 1.0, thruster, margin=margin))
    assert vehicle.diagnosis.thrusters.alarm == Alarm.THRUSTER_STUCK_OFF * proven


def test_a_fit_that_named_a_fault_is_no_evidence_for_a_second():
    vehicle = Diagnosed(**CONFIRMED)
    vehicle.step(fault(Cause.LOSS, 0.5))
    vehicle.step(fault(Cause.LOSS, 0.5, margin=SURE + 1))
    assert vehicle.learner.belief.strengths[2] == 0.5


@pytest.mark.parametrize(("speed", "cause"), [(0.3, None), (0.35, Runaway.REVERSED)])
def test_a_faster_vehicle_gives_up_sooner(speed, cause):
    vehicle = Diagnosed(speed=speed)
    vehicle.step(AGAINST)
    vehicle.step(AGAINST)
    assert vehicle.diagnosis.obedience.unflyable is cause


@pytest.mark.parametrize(
    ("situation", "probing"),
    [
        ({}, "torque"),
        ({"turns": True}, None),
        ({"turns": True, "speed": 0.9 * CAREFUL}, None),
        ({"turns": True, "speed": 0.91 * CAREFUL}, "force"),
        ({"speed": 1.0, **CONFIRMED}, None),
        ({"speed": 1.0, "filtered": False}, None),
        ({"estimate": estimate(2, scale_sigma=0.3), **CONFIRMED}, "force"),
        ({"estimate": estimate(2, scale_sigma=0.3), "filtered": False}, "force"),
    ],
)
def test_it_probes_for_what_it_still_needs_to_know(situation, probing):
    vehicle = Diagnosed(**situation)
    vehicle.step(verdict())
    assert vehicle.probing == probing


def test_it_probes_when_a_fault_stays_likely_but_unproven():
    vehicle = Diagnosed(**CONFIRMED)
    vehicle.step(fault(Cause.LEAK, 0.3, margin=1.0))
    assert vehicle.probing is None
    vehicle.step(now=11.0)
    assert vehicle.probing == "force"


@pytest.mark.parametrize("filtered", [True, False])
def test_in_doubt_it_coasts_and_probes_unless_the_safety_filter_is_off(filtered):
    vehicle = Diagnosed(filtered)
    vehicle.step(verdict(margin=1.0, unflyable=-1.0))
    vehicle.step(now=10.1)
    assert vehicle.diagnosis.handling.coasting is filtered
    assert vehicle.probing == ("force" if filtered else None)
