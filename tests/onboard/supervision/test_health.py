from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from onboard.estimation.navigator import State
from onboard.protocol.digest import digest
from onboard.supervision.alarms import Alarm, Unready
from onboard.supervision.health import Health
from onboard.validation.load import load_scenario

SCENARIO = load_scenario(
    "dssl-swap", overrides={"table.size_m": [5, 4], "control.max_speed_m_s": 0.5}
)
NO_BATTERY = load_scenario("teams-formation")
SUPPLY = SCENARIO.model_of(0).supply
CLOCK = SimpleNamespace(synchronised=True, digest=digest(SCENARIO))
STILL = State(position_sigma_m=0.0, velocity_sigma_m_s=0.0)


def healthy(*lost, scenario=SCENARIO):
    health = Health(scenario, 0)
    for part in ("link", "pose", "board"):
        setattr(health, f"{part}_ok", part not in lost)
    return health


def unready(*lost, clock=CLOCK, fuel=None, **state):
    return healthy(*lost).unready(replace(STILL, **state), clock, fuel)


def test_a_vehicle_starts_with_no_alarm_and_trusts_nothing():
    health = Health(SCENARIO, 0)
    assert health.alarms(0.0, False, None) == 0 and health.sighted is False
    expected = Unready.NO_CLOCK | Unready.NO_POSE | Unready.NO_BOARD
    assert health.unready(STILL, CLOCK, None) == expected


@pytest.mark.parametrize(
    ("lost", "alarm", "reason"),
    [
        ("link", Alarm.LINK_LOST, Unready.NO_CLOCK),
        ("pose", Alarm.POSE_LOST, Unready.NO_POSE),
        ("board", Alarm.BOARD_LOST, Unready.NO_BOARD),
    ],
)
def test_a_loss_is_an_alarm_when_armed_and_otherwise_a_reason_not_to_arm(lost, alarm, reason):
    health = healthy(lost)
    assert not health.sighted and healthy().sighted
    assert (health.alarms(0, True, None), health.alarms(0, False, None)) == (alarm, 0)
    assert unready(lost) == reason


def test_alarms_add_up():
    health = healthy("link", "pose", "board")
    health.latched, health.thruster = Alarm.LAW_FAILED, Alarm.THRUSTER_LEAK
    health.overran(5.0)
    health.sense_battery(1.0)
    lost = Alarm.LINK_LOST | Alarm.POSE_LOST | Alarm.BOARD_LOST
    low = Alarm.LOW_FUEL | Alarm.LOW_BATTERY
    others = Alarm.LAW_FAILED | Alarm.THRUSTER_LEAK | Alarm.LOOP_OVERRUN
    assert health.alarms(5.0, True, 0.0) == lost | low | others


def test_an_overrun_is_shown_for_two_seconds():
    health = healthy()
    health.overran(5.0)
    assert [health.alarms(t, True, None) for t in (6.9, 7.0)] == [Alarm.LOOP_OVERRUN, 0]


def test_low_fuel_is_an_alarm_and_a_reason_not_to_arm():
    assert healthy().alarms(0, False, SUPPLY.low_fuel) == unready(fuel=SUPPLY.low_fuel) == 0
    assert healthy().alarms(0, False, SUPPLY.low_fuel - 0.01) == Alarm.LOW_FUEL
    assert unready(fuel=SUPPLY.low_fuel - 0.01) == Unready.LOW_SUPPLY


def test_a_battery_is_low_when_it_stays_low_and_not_when_it_sags():
    health = healthy()
    health.sense_battery(8.0)
    health.sense_battery(6.0)
    assert health.battery_v == pytest.approx(7.96) and health.alarms(0, True, None) == 0
    for _ in range(100):
        health.sense_battery(6.0)
    assert health.alarms(0, True, None) == Alarm.LOW_BATTERY


def test_a_battery_at_its_limit_or_without_one_is_not_low():
    for scenario, volts in ((SCENARIO, SUPPLY.battery_low_v), (NO_BATTERY, 0.0)):
        health = healthy(scenario=scenario)
        health.sense_battery(volts)
        assert health.alarms(0, True, None) == 0


@pytest.mark.parametrize("edge", [2.5, -2.5, 2j, -2j])
def test_a_vehicle_tracked_off_the_table_will_not_arm(edge):
    assert unready(position=edge) == 0
    assert unready(position=1.01 * edge) == Unready.OFF_TABLE


def test_a_vehicle_clearly_over_the_speed_limit_will_not_arm():
    assert unready(velocity=0.5j) == 0
    assert unready(velocity=0.51j) == Unready.TOO_FAST
    assert unready(velocity=0.79, velocity_sigma_m_s=0.1) == 0
    assert unready(velocity=0.81, velocity_sigma_m_s=0.1) == Unready.TOO_FAST


def test_an_estimate_without_poses_is_not_judged():
    assert unready("pose", position=9, velocity=9) == Unready.NO_POSE


def test_configurations_are_compared_once_the_station_is_known():
    other = CLOCK.digest ^ 1
    assert unready(clock=SimpleNamespace(synchronised=False, digest=other)) == 0
    assert unready(clock=SimpleNamespace(synchronised=True, digest=other)) == Unready.OTHER_CONFIG
