import math
from typing import Annotated

import pytest
from msgspec import Meta

from onboard.guidance.law import Law
from onboard.guidance.parameters import parameter_code, parameters
from onboard.protocol.messages import Action, Command, Mode, Verdict
from onboard.supervision.alarms import Alarm
from onboard.supervision.health import Health
from onboard.supervision.modes import Modes, Trigger
from onboard.supervision.orders import Orders
from onboard.validation.load import load_scenario

SCENARIO = load_scenario("dssl-swap")
LATCHED = Alarm.LAW_FAILED | Alarm.ONBOARD_ERROR | Alarm.SHUTOFF


class Tunable(Law):
    gain: Annotated[float, Meta(le=3)] = 1.0
    steps: int = 2
    eager: bool = False
    style: str | float = "plain"


class Commanded:
    """The orders of a vehicle with four thrusters, after `actions` at t = 10 s."""

    def __init__(self, *actions):
        self.modes, self.health, self.law = Modes(), Health(SCENARIO, 0), Tunable()
        self.armings, self.health.link_ok, self.health.board_ok = [], True, True
        self.orders = Orders(self.modes, self.health, self.law, 4, lambda: self.armings.append(1))
        for action in actions:
            assert self.obey(action) is Verdict.DONE

    def obey(self, action, *values, ready=True):
        values = tuple(float(value) for value in (*values, 0, 0, 0)[:3])
        return self.orders.obey(10.0, Command(1, 1, 1, 11.0, action, values), ready)

    def at(self, now):
        self.orders.lapse(now)
        return self.modes.mode


def test_a_vehicle_that_is_not_ready_refuses_to_arm():
    vehicle = Commanded()
    assert vehicle.obey(Action.ARM, ready=False) is Verdict.NOT_READY
    assert vehicle.modes.mode is Mode.DISARMED and not vehicle.armings


def test_nothing_but_arming_waits_for_readiness():
    assert Commanded().obey(Action.FIRE, 0, 0.1, ready=False) is Verdict.DONE
    for action in (Action.ARM, Action.HOLD, Action.DISARM, Action.ESTOP):
        assert Commanded(Action.ARM).obey(action, ready=False) is Verdict.DONE


def test_arming_starts_afresh_but_a_repeat_of_it_clears_nothing():
    vehicle = Commanded()
    for remaining in ((0, 0), (LATCHED, Alarm.THRUSTER_LEAK)):
        vehicle.health.latched, vehicle.health.thruster = LATCHED, Alarm.THRUSTER_LEAK
        assert vehicle.obey(Action.ARM) is Verdict.DONE
        assert (vehicle.health.latched, vehicle.health.thruster) == remaining
        assert len(vehicle.armings) == 1
    assert (vehicle.orders.task, vehicle.orders.values) == (Action.HOLD, (0, 0, 0))


@pytest.mark.parametrize(
    ("action", "cleared"),
    [
        (Action.RELEASE, Alarm.ONBOARD_ERROR),
        (Action.START, Alarm.LAW_FAILED | Alarm.SHUTOFF),
        (Action.HOLD, 0),
    ],
)
def test_trying_again_clears_only_the_alarm_that_it_answers(action, cleared):
    vehicle = Commanded(Action.ARM)
    vehicle.health.latched = LATCHED
    vehicle.obey(action)
    assert vehicle.health.latched == LATCHED - cleared


def test_the_task_outlasts_commands_that_are_not_tasks():
    vehicle = Commanded(Action.ARM)
    vehicle.obey(Action.GOTO, 1, 2, 3)
    for action in (Action.ARM, Action.RELEASE):
        vehicle.obey(action)
    assert vehicle.obey(Action.FIRE, 0, 0.1) is Verdict.WRONG_MODE
    assert (vehicle.orders.task, vehicle.orders.values) == (Action.GOTO, (1, 2, 3))
    assert vehicle.at(1e6) is Mode.ACTIVE


@pytest.mark.parametrize(
    "firing", [(4, 0.1), (-1, 0.1), (0.5, 0.1), (0, 0), (0, -1), (0, 1.01), (0, math.nan)]
)
def test_a_test_firing_beyond_the_limits_is_refused(firing):
    vehicle = Commanded()
    assert vehicle.obey(Action.FIRE, *firing) is Verdict.BAD_VALUE
    assert vehicle.modes.mode is Mode.DISARMED


@pytest.mark.parametrize(("thruster", "seconds"), [(0, 0.2), (3, 1.0)])
def test_a_test_firing_ends_on_time_whatever_the_rounding(thruster, seconds):
    vehicle = Commanded()
    assert vehicle.obey(Action.FIRE, thruster, seconds) is Verdict.DONE
    assert vehicle.at(9.99 + seconds) is Mode.TEST
    assert vehicle.at(10 + seconds - 1e-6) is Mode.DISARMED


def test_a_drive_lapses_unless_another_task_follows():
    vehicle = Commanded(Action.ARM, Action.DRIVE)
    assert [vehicle.at(t) for t in (10.39, 10.4, 10.5)] == [Mode.ACTIVE, Mode.HOLD, Mode.HOLD]
    assert Commanded(Action.ARM, Action.DRIVE, Action.START).at(11) is Mode.ACTIVE
    assert Commanded(Action.ARM).at(11) is Mode.HOLD


@pytest.mark.parametrize(("name", "value"), [("gain", 2.5), ("steps", 5), ("eager", True)])
def test_a_gain_keeps_its_type(name, value):
    vehicle = Commanded()
    assert vehicle.obey(Action.GAIN, parameter_code(name), value) is Verdict.DONE
    assert repr(vehicle.law) == repr(Tunable(**{name: value}))


@pytest.mark.parametrize(("name", "value"), [("gain", 4), ("steps", 1.5), ("style", 1), ("x", 1)])
def test_a_gain_that_does_not_fit_changes_nothing(name, value):
    vehicle = Commanded()
    assert vehicle.obey(Action.GAIN, parameter_code(name), value) is Verdict.BAD_VALUE
    assert parameters(vehicle.law) == parameters(Tunable())


def test_a_new_station_finds_the_vehicle_holding_with_its_configured_gains():
    vehicle = Commanded(Action.ARM, Action.START)
    vehicle.obey(Action.GAIN, parameter_code("gain"), 2)
    vehicle.orders.forget()
    assert (vehicle.modes.mode, vehicle.law.gain) == (Mode.HOLD, 1.0)


def test_a_new_station_is_not_offered_a_recovery():
    vehicle = Commanded(Action.ARM)
    vehicle.modes.apply(Trigger.BLIND)
    vehicle.modes.apply(Trigger.SHUT_OFF)
    vehicle.orders.forget()
    assert vehicle.modes.shut_off is False and vehicle.obey(Action.RECOVER) is Verdict.WRONG_MODE


def test_only_a_disarmed_vehicle_is_set_down():
    vehicle = Commanded()
    for on in (True, False):
        assert vehicle.obey(Action.FLOAT, on) is Verdict.DONE and vehicle.modes.floating is on
    assert Commanded(Action.ARM).obey(Action.FLOAT, False) is Verdict.WRONG_MODE


@pytest.mark.parametrize("lost", ["link_ok", "board_ok"])
def test_it_does_not_float_without_its_link_or_its_board_but_always_sits(lost):
    vehicle = Commanded()
    setattr(vehicle.health, lost, False)
    assert vehicle.obey(Action.FLOAT, True) is Verdict.NOT_READY and not vehicle.modes.floating
    assert vehicle.obey(Action.FLOAT, False) is Verdict.DONE
