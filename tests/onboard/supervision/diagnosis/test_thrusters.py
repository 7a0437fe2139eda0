import pytest
from verdicts import SOUND, WINDOW_S, ScriptedLearner, fault, verdict

from onboard.estimation.learning.explanations import SURE, Cause
from onboard.supervision.alarms import Alarm
from onboard.supervision.diagnosis.thrusters import ThrusterCheck

LEAK, LOSS = Cause.LEAK, Cause.LOSS
NONE, LEAKING = Alarm(0), Alarm.THRUSTER_LEAK
ON, OFF = Alarm.THRUSTER_STUCK_ON, Alarm.THRUSTER_STUCK_OFF


def after(*verdicts, proven=True):
    """The check and its learner, after these verdicts at t = 10 s."""
    learner = ScriptedLearner()
    check = ThrusterCheck(learner)
    for each in verdicts:
        check.judge(10.0, each, proven)
    return check, learner


def named(found, proven=True):
    check, learner = after()
    answer = check.judge(10.0, found, proven)
    assert answer == (learner.belief != SOUND)
    return answer


def test_nothing_is_suspected_at_first():
    check, _ = after()
    assert (check.alarm, check.suspect, check.weak, check.grave) == (NONE, 0, False, False)
    assert not check.puzzling(1000.0)


@pytest.mark.parametrize(
    ("sizes", "alarm", "leak"),
    [
        ([0.039], NONE, 0.0),
        ([0.04], NONE, 0.04),
        ([0.08], NONE, 0.08),
        ([0.081], LEAKING, 0.081),
        ([0.7], LEAKING, 0.7),
        ([0.71], ON, 1.0),
        ([0.25, 0.25], LEAKING, 0.5),
        ([0.4, 0.4], ON, 1.0),
        ([0.3, -0.28], LEAKING, 0.0),  # it has stopped, but the operator must still hear of it
    ],
)
def test_a_leak_is_ignored_allowed_for_announced_or_stuck_by_its_size(sizes, alarm, leak):
    check, learner = after(*[fault(LEAK, size) for size in sizes])
    assert (check.alarm, check.suspect, check.weak) == (alarm, 2 if alarm else 0, False)
    assert learner.belief == SOUND.with_fault(2, leak, 1.0)


@pytest.mark.parametrize(
    ("sizes", "alarm", "strength"),
    [
        ([0.4], NONE, 0.6),
        ([0.7], NONE, 0.3),
        ([0.71], OFF, 0.0),
        ([0.4, 0.4], NONE, 0.36),
        ([0.5, 0.5], OFF, 0.0),
    ],
)
def test_a_thruster_that_loses_force_is_weak_and_then_dead(sizes, alarm, strength):
    check, learner = after(*[fault(LOSS, size) for size in sizes])
    assert (check.alarm, check.suspect, check.weak) == (alarm, 2, not alarm)
    assert learner.belief.strengths == pytest.approx((1, 1, strength, 1))
    assert learner.belief.leaks == SOUND.leaks


def test_the_learner_keeps_its_poses_if_the_belief_is_the_same():
    assert after(fault(LEAK, 0.01))[1].faults_told == 0


@pytest.mark.parametrize(
    ("first", "second", "shown"),
    [
        ((LEAK, 0.3), (LEAK, 0.3), (LEAKING, 3)),
        ((LEAK, 0.3), (LEAK, 0.05), (LEAKING, 1)),
        ((LEAK, 0.3), (LOSS, 0.4), (LEAKING, 1)),
        ((LOSS, 0.4), (LEAK, 0.3), (LEAKING, 3)),
        ((LEAK, 0.3), (LOSS, 1.0), (OFF, 3)),
        ((LEAK, 1.0), (LEAK, 0.3), (ON, 1)),
        ((LEAK, 1.0), (LOSS, 1.0), (OFF, 3)),
    ],
)
def test_of_two_faults_the_graver_is_shown_or_else_the_newer(first, second, shown):
    check, learner = after(fault(*first, thruster=1), fault(*second, thruster=3))
    assert (check.alarm, check.suspect, check.weak) == (*shown, False)
    assert learner.faults_told == 2


def test_no_thruster_is_blamed_without_proof_or_for_another_cause():
    assert not named(fault(LEAK, 1.0), proven=False)
    assert not named(verdict(Cause.MISWIRED))


@pytest.mark.parametrize(
    ("size", "sigma", "clear"),
    [
        (0.7, 0.049, True),
        (0.7, 0.05, False),
        (1.0, 0.149, True),
        (1.0, 0.15, False),
        (0.83, 0.125, True),
        (0.7 + 0.125, 0.125, False),
        (0.7 - 2.5 * 0.125, 0.125, False),
        (0.38, 0.125, True),
    ],
)
def test_a_fault_is_named_once_it_is_clear_whether_it_is_whole(size, sigma, clear):
    assert named(fault(LOSS, size, sigma=sigma)) is clear


@pytest.mark.parametrize(("cause", "size"), [(LOSS, 1.0), (LEAK, 0.3)])
def test_one_odd_pulse_does_not_cost_a_thruster(cause, size):
    assert not named(fault(cause, size, shown_bins=2.5))
    assert named(fault(cause, size, shown_bins=2.6))


@pytest.mark.parametrize("cause", [Cause.PUSH, Cause.UNKNOWN])
@pytest.mark.parametrize(
    ("margin", "later_s", "blamed"),
    [(SURE + 0.1, WINDOW_S / 2, False), (SURE + 0.1, WINDOW_S / 2 + 0.1, True), (SURE, 0.1, True)],
)
def test_the_tail_of_a_sure_push_does_not_cost_a_thruster(cause, margin, later_s, blamed):
    check, _ = after(verdict(cause, margin))
    assert check.judge(10.0 + later_s, fault(LOSS, 1.0), True) is blamed


def test_a_valve_that_has_plainly_opened_is_named_at_once_even_after_a_push():
    check, _ = after(verdict(Cause.PUSH), fault(LEAK, 1.0, shown_bins=0.1))
    assert check.alarm == ON


@pytest.mark.parametrize(
    ("found", "grave", "presumed"),
    [
        (fault(LEAK, 0.51, margin=SURE + 0.1, surprise=2.1), True, 2),
        (fault(LEAK, 0.51, margin=SURE, surprise=SURE), True, None),
        (fault(LEAK, 0.51, margin=3.1, surprise=SURE + 0.1), True, 2),
        (fault(LEAK, 0.51, margin=3.0, surprise=SURE + 0.1), True, None),
        (fault(LOSS, 1.0, margin=3.1, surprise=SURE + 0.1), True, None),
        (fault(LEAK, 0.5), False, None),
        (fault(LEAK, 1.0, surprise=2.0), False, None),
        (fault(LOSS, 1.0), True, None),
        (verdict(Cause.MISWIRED), True, None),
        (verdict(Cause.PUSH), False, None),
        (verdict(Cause.UNKNOWN), False, None),
        (verdict(), False, None),
    ],
)
def test_a_large_fault_is_allowed_for_before_it_is_proven(found, grave, presumed):
    check, learner = after(fault(LEAK, 1.0, thruster=0), found, proven=False)
    assert (check.grave, learner.presumed, check.alarm) == (grave, presumed, NONE)


def test_a_suspicion_is_puzzling_once_it_has_lasted():
    check, _ = after()
    for now in (0.0, 0.5):
        check.judge(now, fault(LEAK, 0.3), False)
    assert not check.puzzling(0.15 * WINDOW_S) and check.puzzling(0.16 * WINDOW_S)


@pytest.mark.parametrize("answer", [verdict(), verdict(Cause.PUSH), fault(LOSS, 1.0)])
def test_a_suspicion_ends_with_an_answer(answer):
    check, _ = after(fault(LOSS, 1.0), proven=False)
    assert check.puzzling(11.0) and not check.puzzling(10.1)
    check.judge(11.0, answer, True)
    assert not check.puzzling(20.0) and check.grave is False
