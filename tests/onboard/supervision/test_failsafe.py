import pytest

from onboard.estimation.neighbours import braking_m_s2
from onboard.protocol.messages import Mode
from onboard.supervision.alarms import Alarm
from onboard.supervision.failsafe import STOPPED, Failsafe, longest_stop_s
from onboard.supervision.health import Health
from onboard.supervision.modes import Modes, Trigger
from onboard.validation.load import load_scenario

SCENARIO = load_scenario("dssl-swap", overrides={"safety.shutoff_s": 4, "safety.recover_s": 30})
WITH_BEARING = load_scenario("dssl-swap", overrides={"model.dssl.bearing": {}})
TOP_M_S = SCENARIO.control.max_speed_m_s
CREEP_M_S = STOPPED * TOP_M_S


class Watched:
    """A flying vehicle's failsafe, which last had all that it needs at t = 10 s."""

    def __init__(self, sighted=True, scenario=SCENARIO):
        self.modes, self.health = Modes(), Health(scenario, 0)
        self.failsafe = Failsafe(scenario, 0, self.modes, self.health)
        self.modes.apply(Trigger.ARM)
        self.modes.apply(Trigger.ACTIVATE)
        if sighted:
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


def test_a_vehicle_that_never_saw_anything_has_nothing_to_brake_by_and_shuts_off():
    vehicle = Watched(sighted=False)
    assert vehicle.at(0.0, "pose") is Mode.DISARMED


def offers(vehicle, *times):
    return [vehicle.at(t) is Mode.DISARMED and vehicle.failsafe.recoverable for t in times]


def test_a_drifting_vehicle_offers_to_hold_again_when_it_sees_but_only_for_a_while():
    assert Watched(sighted=False).failsafe.recoverable is False
    vehicle = Watched()
    assert vehicle.at(20, "link") is vehicle.at(21, "link") is Mode.DISARMED
    assert not vehicle.failsafe.recoverable
    assert offers(vehicle, 21.25, 21.3, 49.9, 50) == [False, True, True, False]
    assert vehicle.modes.shut_off is False


def test_a_vehicle_that_can_sit_makes_no_such_offer():
    vehicle = Watched(scenario=WITH_BEARING)
    assert vehicle.at(20, "link") is Mode.DISARMED and not vehicle.modes.floating
    assert offers(vehicle, 20.3, 22) == [False, False]


@pytest.mark.parametrize(("lost", "floats"), [("link", False), ("board", False), ("pose", True)])
def test_a_disarmed_vehicle_sits_when_nobody_could_tell_it_to(lost, floats):
    vehicle = Watched(scenario=WITH_BEARING)
    vehicle.modes.apply(Trigger.DISARM)
    vehicle.modes.apply(Trigger.FLOAT)
    vehicle.at(11, lost)
    assert vehicle.modes.floating is floats
