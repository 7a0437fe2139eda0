import pytest
from verdicts import LIMIT_M_S, scenario

from onboard.estimation.navigator import State
from onboard.supervision import runaway
from onboard.supervision.alarms import Runaway

# With this braking, the guard checks twice a second, and GAIN_M_S is a real change of speed.
BRAKING_M_S2, GAP_S = 0.32, 0.5
GAIN_M_S = 0.1 * BRAKING_M_S2 * GAP_S
SLOW_M_S = 0.42 * LIMIT_M_S
STEERABLE = [Runaway.MISWIRED, Runaway.REVERSED]


@pytest.fixture
def guard(monkeypatch):
    def make(braking_m_s2=BRAKING_M_S2, **settings):
        lab = scenario(**settings)
        brakings = {(id(lab), 0): braking_m_s2}
        monkeypatch.setattr(runaway, "braking_m_s2", lambda lab, k: brakings[id(lab), k])
        return runaway.RunawayGuard(lab, 0)

    return make


def fly(guard, speeds, *, at=0j, way=1, unflyable=None, every_s=GAP_S):
    """The cause after these speeds. There must be none before the last."""
    for k, speed in enumerate(speeds):
        assert guard.cause is None
        guard.step(16.0 + k * every_s, State(at, way * speed), 0.0, unflyable)
    return guard.cause


@pytest.mark.parametrize(
    ("speeds", "runs_away"),
    [
        ([3.0, 3.1, 3.2, 3.3], True),
        ([0.0, 3.0, 3.0, 3.0, 3.0], False),  # one push
        ([3.0, 3.1, 3.2, 3.2, 3.3, 3.4], False),
        ([3.0, 3.1, 3.2, 3.2, 3.3, 3.4, 3.5], True),
        ([3.0, 3.1, 3.2, 3.2 + GAIN_M_S], False),
        ([3.0, 3.1, 3.2, 3.2 + 1.1 * GAIN_M_S], True),
        ([0.0, 1.05 * LIMIT_M_S, 3.0, 3.1], False),
        ([0.0, 1.06 * LIMIT_M_S, 3.0, 3.1], True),
    ],
)
def test_gaining_speed_past_the_limit_three_times_running_is_a_runaway(guard, speeds, runs_away):
    assert fly(guard(), speeds, way=-1j) is (Runaway.TOO_FAST if runs_away else None)


@pytest.mark.parametrize(("braking_m_s2", "gap_s"), [(0.16, 1.0), (5.0, 0.3), (0.01, 2.0)])
def test_a_weaker_vehicle_is_checked_less_often_within_bounds(guard, braking_m_s2, gap_s):
    speeds = [3.0, 4.0, 5.0, 6.0]
    assert fly(guard(braking_m_s2), speeds, every_s=1.01 * gap_s) is Runaway.TOO_FAST
    assert fly(guard(braking_m_s2), speeds, every_s=0.99 * gap_s) is None


@pytest.mark.parametrize(
    ("at", "way", "leaving"),
    [
        (3.01, 1, True),
        (-3.01, -1, True),
        (2.01j, 1j, True),
        (-2.01j, -1j, True),
        (3.0, 1, False),
        (2.0j, 1j, False),
        (3.01, -1, False),  # it is on its way back
        (3.01, 1j, False),
    ],
)
def test_gaining_speed_away_from_the_table_is_a_runaway(guard, at, way, leaving):
    cause = fly(guard(), [0.0, 0.05, 0.1, 0.15], at=complex(at), way=complex(way))
    assert cause is (Runaway.OFF_TABLE if leaving else None)


def test_gliding_off_the_table_is_no_reason_to_stop_braking(guard):
    assert fly(guard(), [0.5] * 5, at=4 + 0j) is None


@pytest.mark.parametrize(
    ("spins", "cause"),
    [
        ([0.0, 3.01, 3.1, 3.2], Runaway.SPINNING),
        ([0.0, -3.01, -3.1, -3.2], Runaway.SPINNING),
        ([0.0, 3.0, 3.1, 3.2], None),
        ([4.0, 5.0, 6.0], None),
        ([0.0, 9.0, 9.0, 9.0, 9.0], None),
    ],
)
def test_spinning_ever_faster_is_a_runaway(guard, spins, cause):
    watching = guard()
    for k, spin in enumerate(spins):
        watching.step(k * GAP_S, State(), spin, None)
    assert watching.cause is cause


def test_without_the_safety_filter_only_the_diagnosis_cuts_the_thrust(guard):
    assert fly(guard(enabled=False), [3.0, 4.0, 5.0, 6.0, 7.0], at=4 + 0j) is None
    assert fly(guard(enabled=False), [0.0], unflyable=Runaway.LATE) is Runaway.LATE


@pytest.mark.parametrize("cause", [Runaway.NO_RESPONSE, Runaway.LATE])
def test_a_vehicle_that_cannot_be_steered_is_cut_at_any_speed(guard, cause):
    assert fly(guard(), [1.5], unflyable=cause) is cause


@pytest.mark.parametrize("cause", STEERABLE)
def test_a_fast_vehicle_brakes_first_unless_it_can_sit_down(guard, cause):
    assert fly(guard(bearing=True), [1.5], unflyable=cause) is cause
    assert fly(guard(), [0.99 * SLOW_M_S], unflyable=cause) is cause
    fast = guard()
    assert fly(fast, [SLOW_M_S], unflyable=cause) is None and fast.braking is True


@pytest.mark.parametrize(
    ("speeds", "cut"),
    [
        # It is slow enough,
        ([1.5, 1.0, SLOW_M_S / 2], False),
        ([1.5, 1.0, 0.99 * SLOW_M_S / 2], True),
        # or braking adds speed,
        ([1.5, 1.5 + GAIN_M_S], False),
        ([1.5, 1.5 + 1.1 * GAIN_M_S], True),
        ([3.0, 3.1], True),
        # or it does nothing twice running.
        ([1.5, 1.5, 1.5], True),
        ([1.5, 1.5, 1.5 - 0.9 * GAIN_M_S], True),
        ([1.5, 1.5, 1.5 - GAIN_M_S], False),
        ([1.5, 1.5 - GAIN_M_S, 1.5 - GAIN_M_S], False),
        ([1.5, 1.5, 1.4, 1.4, 1.3], False),
    ],
)
def test_braking_lasts_for_as_long_as_it_helps(guard, speeds, cut):
    assert fly(guard(), speeds, unflyable=Runaway.MISWIRED) is (Runaway.MISWIRED if cut else None)


def test_braking_is_judged_from_its_own_start(guard):
    watching = guard()
    fly(watching, [1.0, 1.0, 1.0])
    for now, speed in ((17.4, 1.5), (17.8, 1.6), (18.0, 1.5)):
        watching.step(now, State(velocity=speed), 0.0, Runaway.MISWIRED)
    assert watching.braking and watching.cause is None


def test_arming_again_forgets_everything(guard):
    watching = guard()
    assert fly(watching, [3.0, 3.1, 3.2, 3.3]) is Runaway.TOO_FAST
    watching.step(18.0, State(velocity=3.3), 0.0, Runaway.MISWIRED)
    watching.reset()
    assert watching.braking is False
    assert fly(watching, [4.0, 4.1, 4.2, 4.3]) is Runaway.TOO_FAST
