import pytest

from onboard.estimation.neighbours import braking_m_s2
from onboard.protocol.messages import Mode
from onboard.supervision.alarms import Alarm
from onboard.supervision.failsafe import STOPPED, Failsafe, longest_stop_s
from onboard.supervision.health import Health
from onboard.supervision.modes import Modes, Trigger
from onboard.validation.load import load_scenario

SCENARIO = load_scenario("dssl-swap", overrides={"safety.shutoff_s": 4})
TOP_M_S = SCENARIO.control.max_speed_m_s
CREEP_M_S = STOPPED * TOP_M_S


class Watched:
    """A flying vehicle's failsafe, which last had all that it needs at t = 10 s."""

    def __init__(self):
        self.modes, self.health = Modes(), Health(SCENARIO, 0)
        self.failsafe = Failsafe(SCENARIO, 0, self.modes, self.health)
        self.modes.apply(Trigger.ARM)
        self.modes.apply(Trigger.ACTIVATE)
        assert self.at(10) is Mode.ACTIVE

    def at(self, now, lost=None, speed_m_s=0.0):
        for part in ("link", "pose", "board"):
            setattr(self.health, f"{part}_ok", part != lost)
        self.failsafe.step(now, speed_m_s)
        return self.modes.mode


@pytest.mark.parametrize("lost", ["link", "pose", "board"])
def test_any_one_loss_leads_to_failsafe(lost):
    assert Watched().at(10.05, lost) is Mode.FAILSAFE


def test_it_flies_on_only_after_a_quarter_second_of_good_data():
    vehicle = Watched()
    vehicle.at(11, "pose")
    assert [vehicle.at(t) for t in (11.05, 11.25, 11.3)] == [Mode.FAILSAFE] * 2 + [Mode.ACTIVE]
    assert not vehicle.health.latched


def test_a_stopped_vehicle_shuts_off_after_a_long_outage_and_says_so():
    vehicle = Watched()
    vehicle.health.latched = Alarm.LAW_FAILED
    assert vehicle.at(14, "link", CREEP_M_S) is Mode.FAILSAFE
    assert vehicle.at(14.05, "link", CREEP_M_S) is Mode.DISARMED
    assert vehicle.health.latched == Alarm.LAW_FAILED | Alarm.SHUTOFF


def test_a_moving_vehicle_gets_time_to_brake_but_not_for_ever():
    vehicle, end_s = Watched(), 14 + longest_stop_s(SCENARIO, 0)
    assert vehicle.at(end_s - 0.05, "link", 1.1 * CREEP_M_S) is Mode.FAILSAFE
    assert vehicle.at(end_s + 0.05, "link", 1.1 * CREEP_M_S) is Mode.DISARMED


def test_the_time_to_brake_is_twice_what_the_top_speed_needs():
    assert longest_stop_s(SCENARIO, 0) * braking_m_s2(SCENARIO, 0) == pytest.approx(2 * TOP_M_S)


def test_an_outage_is_no_emergency_for_a_disarmed_vehicle():
    vehicle = Watched()
    vehicle.modes.apply(Trigger.DISARM)
    assert vehicle.at(100, "link") is Mode.DISARMED and not vehicle.health.latched
