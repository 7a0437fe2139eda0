import pytest
from verdicts import WINDOW_S

from onboard.control.probe import Probe
from onboard.supervision.diagnosis.probing import ProbePlan

PERIOD_S = 0.6 * WINDOW_S


def wanting(plan, *windows):
    """Whether it probes at each of these times, counted in windows, if it is always asked to."""
    active = []
    for each in windows:
        plan.step(100.0 + each * WINDOW_S, WINDOW_S, True, True)
        active.append(plan.active)
    return active


@pytest.mark.parametrize(
    ("force", "torque", "probe"),
    [
        (False, False, Probe()),
        (False, True, Probe(PERIOD_S, None, 10.0)),
        (True, False, Probe(PERIOD_S, 10.0, 10.0)),
        (True, True, Probe(PERIOD_S, 10.0, 10.0)),
    ],
)
def test_a_probe_has_the_parts_wanted_and_is_the_same_object_while_they_are(force, torque, probe):
    plan = ProbePlan()
    plan.step(10.0, WINDOW_S, force, torque)
    first = plan.probe
    assert first == probe and plan.active is (force or torque)
    plan.step(11.0, WINDOW_S, force, torque)
    assert plan.probe is first


def test_the_torque_keeps_its_phase_while_the_force_comes_and_goes():
    plan = ProbePlan()
    for now, force, torque, probe in (
        (10.0, False, True, Probe(PERIOD_S, None, 10.0)),
        (11.0, True, True, Probe(PERIOD_S, 11.0, 10.0)),
        (12.0, False, True, Probe(PERIOD_S, None, 10.0)),
        (13.0, False, False, Probe()),
    ):
        plan.step(now, WINDOW_S, force, torque)
        assert plan.probe == probe


def test_a_probe_ends_once_it_is_three_windows_over_its_tenth_of_the_time():
    assert wanting(ProbePlan(), 0, 0.1, 3.3, 3.4) == [True, True, True, False]


def test_the_next_probe_waits_until_it_could_last_a_window():
    # Four windows overspend by 3.6, and it takes sixteen to bring that down to 2.
    assert wanting(ProbePlan(), 0, 4, 19.9, 20.1) == [True, False, False, True]


def test_a_long_quiet_saves_nothing_up():
    plan = ProbePlan()
    for now in (-1000.0, 99.0):
        plan.step(now, WINDOW_S, False, False)
    assert wanting(plan, 0, 3.3, 3.4) == [True, True, False]


def test_probing_takes_a_tenth_of_the_time_in_the_long_run():
    active = wanting(ProbePlan(), *[k / 4 for k in range(1200)])
    assert sum(active[200:]) / 1000 == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(("gap_s", "goes_on"), [(11.9, False), (12.0, True)])
def test_an_outage_is_not_charged_as_probing(gap_s, goes_on):
    plan = ProbePlan()
    plan.step(0, 2.0, True, True)
    plan.step(gap_s, 2.0, True, True)
    assert plan.active == goes_on
