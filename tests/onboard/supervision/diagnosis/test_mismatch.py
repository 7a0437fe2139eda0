import cmath
import math

import pytest
from msgspec.structs import replace
from verdicts import SOUND, WINDOW_S, ScriptedLearner, estimate

from onboard.supervision.alarms import Mismatch
from onboard.supervision.diagnosis.mismatch import MismatchCheck

NONE, THRUST, HEADING = Mismatch(0), Mismatch.THRUST, Mismatch.HEADING


def compared(known, times=(10.0, 20.0), believed_s=0.0, configured_s=0.0):
    learner = ScriptedLearner(estimate=known, belief=replace(SOUND, dead_time_s=believed_s))
    check = MismatchCheck(learner, configured_s)
    for now in times:
        check.compare(now)
    return check, learner


def outcome(known):
    check, _ = compared(known)
    return check.kinds, check.unclear


def test_nothing_differs_at_first_or_with_true_files():
    check, _ = compared(estimate(), times=())
    assert (check.kinds, check.unclear) == outcome(estimate()) == (NONE, False)


@pytest.mark.parametrize(
    ("scale", "sigma", "kinds", "unclear"),
    [
        # More than a quarter off,
        (1.25, 0.01, NONE, False),
        (1.26, 0.01, THRUST, False),
        (0.75, 0.01, NONE, False),
        (0.74, 0.01, THRUST, False),
        # by 2.5 σ to be worth a look, and by 4.5 σ to be announced,
        (1.3125, 0.125, NONE, False),
        (1.32, 0.125, NONE, True),
        (1.5625, 0.125, NONE, True),
        (1.57, 0.125, THRUST, False),
        # with a figure that is good to 12 %.
        (4.0, 0.48, NONE, True),
        (4.0, 0.47, THRUST, False),
    ],
)
def test_thrust_differs_when_it_is_far_off_and_well_known(scale, sigma, kinds, unclear):
    assert outcome(estimate(complex(scale), scale_sigma=sigma)) == (kinds, unclear)


@pytest.mark.parametrize(
    ("degrees", "sigma_degrees", "kinds", "unclear"),
    [
        (14.9, 1, NONE, False),
        (15.1, 1, HEADING, False),
        (-15.1, 1, HEADING, False),
        (180, 2.9, HEADING, False),
        (180, 3, NONE, True),
        (24, 10, NONE, False),
        (26, 10, NONE, True),
    ],
)
def test_heading_differs_when_it_is_far_off_and_well_known(degrees, sigma_degrees, kinds, unclear):
    gain = cmath.rect(1, math.radians(degrees))
    assert outcome(estimate(gain, angle_sigma_rad=math.radians(sigma_degrees))) == (kinds, unclear)


@pytest.mark.parametrize(
    ("believed_s", "configured_s", "differs"),
    [(0.015, 0, False), (0.016, 0, True), (0.03, 0.03, False), (0, 0.03, True)],
)
def test_dead_time_differs_by_more_than_15_ms(believed_s, configured_s, differs):
    check, _ = compared(estimate(), believed_s=believed_s, configured_s=configured_s)
    assert check.kinds == Mismatch.DEAD_TIME * differs


@pytest.mark.parametrize(
    ("late_s", "sigma", "differs"),
    [(0.15, 0, False), (0.16, 0, True), (0.34, 0.1, False), (0.36, 0.1, True)],
)
def test_latency_differs_when_it_is_surely_above_150_ms(late_s, sigma, differs):
    assert outcome(estimate(late_s=late_s, late_sigma=sigma))[0] == Mismatch.LATENCY * differs


def test_all_differences_are_found_together():
    check, _ = compared(estimate(2j, late_s=0.3), believed_s=0.03)
    assert check.kinds == THRUST | HEADING | Mismatch.DEAD_TIME | Mismatch.LATENCY


def test_a_likely_difference_stays_unclear_beside_one_that_is_found():
    assert outcome(estimate(2j, scale_sigma=0.3)) == (HEADING, True)


def test_a_difference_is_unclear_until_it_has_lasted():
    check, _ = compared(estimate(late_s=0.3), times=(0.0, 0.3 * WINDOW_S))
    assert (check.kinds, check.unclear) == (NONE, True)
    check.compare(0.31 * WINDOW_S)
    assert (check.kinds, check.unclear) == (Mismatch.LATENCY, False)


def test_a_difference_that_comes_and_goes_starts_over_but_one_announced_stands():
    check, learner = compared(estimate(2), times=(10.0,))
    for now, gain, kinds in ((11, 1, NONE), (12, 2, NONE), (14, 2, THRUST), (15, 1, THRUST)):
        learner.estimate = estimate(gain)
        check.compare(now)
        assert (check.kinds, check.unclear) == (kinds, now == 12)


def test_nothing_is_concluded_while_the_learner_is_troubled():
    check, learner = compared(estimate(2), times=(10.0,))
    learner.troubled = True
    check.compare(20.0)
    assert (check.kinds, check.unclear) == (NONE, False)
