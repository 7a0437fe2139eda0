import pytest
from verdicts import WINDOW_S, ScriptedLearner, verdict

from onboard.estimation.learning.explanations import CERTAIN, SURE, UNFLYABLE, Cause
from onboard.supervision.alarms import Runaway
from onboard.supervision.diagnosis.obedience import CAREFUL, ObedienceCheck

# How much of its obedience a vehicle has shown so far.
UNTRIED, TURNS, CONFIRMED = {}, {"turns": True}, {"turns": True, "confirmed": True}
MISWIRED = verdict(Cause.MISWIRED, worst=Cause.MISWIRED)


def checking(shown=UNTRIED):
    return ObedienceCheck(ScriptedLearner(**shown))


def judged(found, shown=UNTRIED, proven=False):
    check = checking(shown)
    check.judge(10.0, found, proven, 0.0)
    return check


def test_nothing_is_held_against_a_vehicle_at_first():
    check = checking()
    assert (check.unflyable, check.late_s, check.contradicted) == (None, 0.0, False)
    assert not check.coasting(0.0)


@pytest.mark.parametrize("cause", UNFLYABLE)
def test_it_gives_up_for_an_unflyable_cause_once_that_is_proven(cause):
    found = verdict(cause, worst=cause)
    assert judged(found).unflyable is None
    check = judged(found, proven=True)
    assert check.unflyable is Runaway[cause.name]
    assert check.late_s == (3.0 if cause is Cause.LATE else 0.0)


@pytest.mark.parametrize("cause", [cause for cause in Cause if cause not in UNFLYABLE])
def test_no_other_cause_makes_it_give_up_however_well_proven(cause):
    assert judged(verdict(cause, surprise=99, worst=Cause.LATE), proven=True).unflyable is None


@pytest.mark.parametrize(("shown", "needed"), [(TURNS, SURE), (CONFIRMED, CERTAIN)])
def test_it_flies_on_while_its_commands_explain_nearly_as_much(shown, needed):
    for surprise, expected in ((needed, None), (needed + 0.1, Runaway.LATE)):
        found = verdict(Cause.LATE, surprise=surprise, worst=Cause.LATE)
        assert judged(found, shown, proven=True).unflyable is expected


@pytest.mark.parametrize(
    ("shown", "unflyable", "unknown", "contradicted"),
    [
        # No flyable cause comes within a margin of 3,
        (UNTRIED, 3.0, 0.0, False),
        (UNTRIED, 3.1, 0.0, True),
        (UNTRIED, 0.0, 3.1, True),
        # and a hand is the better excuse, the more the vehicle has obeyed.
        (UNTRIED, 1.0, 99.0, True),
        (TURNS, 1.0, 8.9, True),
        (TURNS, 1.0, 9.0, False),
        (CONFIRMED, 1.0, 4.9, True),
        (CONFIRMED, 1.0, 5.0, False),
    ],
)
def test_what_counts_as_a_contradiction(shown, unflyable, unknown, contradicted):
    found = verdict(Cause.UNKNOWN, unflyable=unflyable, unknown=unknown)
    assert judged(found, shown).contradicted is contradicted


@pytest.mark.parametrize(
    ("shown", "speed", "patience"),
    [(UNTRIED, 0.8 * CAREFUL, 4), (UNTRIED, 0.81 * CAREFUL, 2), (CONFIRMED, 1.0, 8)],
)
def test_it_gives_up_after_so_many_contradictions_running(shown, speed, patience):
    check = checking(shown)
    against = verdict(Cause.UNKNOWN, worst=Cause.REVERSED, unflyable=5.0, unknown=6.0)
    almost = [against] * (patience - 1)
    for found in (*almost, verdict(), *almost):
        check.judge(10.0, found, False, speed)
        assert check.unflyable is None and check.contradicted is (found is against)
    check.judge(10.0, against, False, speed)
    assert check.unflyable is Runaway.REVERSED


@pytest.mark.parametrize(
    ("shown", "found", "coasts"),
    [
        (UNTRIED, MISWIRED, True),
        (CONFIRMED, verdict(Cause.MISWIRED, unflyable=9.0), False),
        # Its commands explain the motion, and no unflyable cause comes within 3.
        (UNTRIED, verdict(unflyable=-3.1), False),
        (UNTRIED, verdict(unflyable=-3.0), True),
        # A clear fault or push leaves no doubt about where the thrust goes.
        (UNTRIED, verdict(Cause.LEAK, 3.0), True),
        (UNTRIED, verdict(Cause.LEAK, 3.1), False),
        (UNTRIED, verdict(Cause.LOSS, 3.1), False),
        (UNTRIED, verdict(Cause.PUSH, 3.1), False),
        # One that turns as told coasts only if an unflyable cause comes within 4 of the best.
        (TURNS, verdict(Cause.LEAK, 1.0, unflyable=-3.9, unknown=-9.0), True),
        (TURNS, verdict(Cause.LEAK, 1.0, unflyable=-4.0, unknown=-9.0), False),
        (TURNS, verdict(Cause.UNKNOWN, unflyable=6.1, unknown=10.0), True),
        (TURNS, verdict(Cause.UNKNOWN, unflyable=6.0, unknown=10.0), False),
    ],
)
def test_it_coasts_while_its_thrust_may_go_anywhere(shown, found, coasts):
    assert judged(found, shown).coasting(10.0) is coasts


def test_coasting_ends_with_the_doubt():
    check = judged(MISWIRED)
    check.judge(10.1, verdict(Cause.PUSH), False, 0.0)
    assert not check.coasting(10.1)


def doubting(found, shown, windows):
    """The check, after the same verdict at t = 0 and so many windows later."""
    check = checking(shown)
    for now in (0.0, windows * WINDOW_S):
        check.judge(now, found, False, 0.0)
    return check


def test_coasting_ends_in_time_even_if_the_doubt_does_not():
    check = doubting(verdict(Cause.UNKNOWN), UNTRIED, 0.5)
    assert check.coasting(0.69 * WINDOW_S) and not check.coasting(0.7 * WINDOW_S)


@pytest.mark.parametrize(
    ("shown", "surprise", "windows", "gives_up"),
    [
        (TURNS, SURE + 1, 0.4, False),
        (TURNS, SURE + 1, 0.41, True),
        # One that has never turned as told needs no surprise either.
        (TURNS, 1.0, 0.41, False),
        (UNTRIED, 1.0, 0.41, True),
        (UNTRIED, 1.0, 0.4, False),
    ],
)
def test_a_doubt_that_lasts_needs_no_proof(shown, surprise, windows, gives_up):
    found = verdict(Cause.MISWIRED, 1.0, surprise, Cause.MISWIRED, unflyable=1.0)
    check = doubting(found, shown, windows)
    assert check.unflyable is (Runaway.MISWIRED if gives_up else None)


@pytest.mark.parametrize(("windows", "gives_up"), [(0.99, False), (1.01, True)])
def test_while_a_push_is_in_the_window_giving_up_takes_a_surprise(windows, gives_up):
    check, found = checking(), verdict(Cause.MISWIRED, 1.0, 1.0, Cause.MISWIRED, unflyable=1.0)
    check.judge(0.0, verdict(Cause.PUSH, 3.1), False, 0.0)
    for now in (0.1, windows * WINDOW_S):
        check.judge(now, found, False, 0.0)
    assert (check.unflyable is not None) == gives_up


@pytest.mark.parametrize(
    ("shown", "windows", "gives_up"),
    [(TURNS, 0.69, False), (TURNS, 0.71, True), (CONFIRMED, 9, False)],
)
def test_motion_without_rule_is_excused_only_for_a_while_until_it_has_obeyed(
    shown, windows, gives_up
):
    check = checking(shown)
    found = verdict(Cause.UNKNOWN, 30, 30, Cause.LATE, unflyable=0, unknown=30)
    for now in (0.0, *[windows * WINDOW_S] * 8):
        check.judge(now, found, False, 0.0)
    assert (check.unflyable is not None) == gives_up


def test_a_vehicle_that_has_obeyed_is_never_out_of_time():
    check = judged(MISWIRED, CONFIRMED)
    check.judge(100.0, MISWIRED, False, 0.0)
    assert check.unflyable is None
