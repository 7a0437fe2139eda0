"""The outcome of each kind of fault, as docs/safety.md lists them."""

import pytest
from flying import TRIANGLE, Flight, fleet, listed, phase

from groundstation.logs.records import Poses
from groundstation.station import protocol as p

OUTAGES = ["link_loss", "tracker_dropout", "tracker_freeze"]
TEAMS = {
    "vehicle": fleet({"exp1": (0.6, 0.1, 0.4)}, "teams-5d"),
    "phase": listed((-0.8, 0.6)),
}


@pytest.mark.parametrize("kind", OUTAGES)
@pytest.mark.parametrize(
    ("at_s", "vehicle"), [(1.0, None), (2.4, "red"), (3.0, None), (4.5, "blue")]
)
def test_a_short_outage_in_mid_manoeuvre_is_ridden_out(kind, at_s, vehicle):
    flight = Flight("dssl-swap", seed=round(at_s * 10)).launched(at_s)
    flight.inject(kind, vehicle, duration_s=2)
    assert flight.fly(1.0).mode(vehicle or "red") == "failsafe"
    assert flight.fly(14).error_m < 0.02
    assert flight.modes == {"active"} and flight.clean


@pytest.mark.parametrize("kind", OUTAGES)
def test_a_long_outage_ends_braked_and_off(kind):
    flight = Flight("dssl-swap", safety__recover_s=0).launched(2.5)
    assert abs(flight.body("red").velocity) > 0.25
    flight.inject(kind, duration_s=7)
    flight.until(lambda: flight.modes == {"disarmed"}, 6.5)
    assert all(abs(body.velocity) < 0.04 for body in flight.lab.bodies) and flight.clean
    spent = flight.spent
    assert flight.fly(3).modes == {"disarmed"} and flight.spent == spent
    assert ("shutoff", "red") in flight.alarms


def test_a_heavy_vehicle_is_not_shut_off_before_it_has_stopped():
    flight = Flight("teams-formation", **TEAMS).launched(15)
    assert abs(flight.body("exp1").velocity) > 0.035
    flight.inject("link_loss")
    assert flight.until(lambda: flight.modes == {"disarmed"}, 30) > 10
    assert abs(flight.body("exp1").velocity) < 0.006


def test_a_brief_gap_is_coasted_through():
    flight = Flight("dssl-swap", link__loss=0).launched(2.0)
    flight.inject("tracker_dropout", duration_s=0.2)
    assert flight.fly(2).modes == {"active"} and not flight.alarms


def test_a_mild_link_delay_is_compensated_and_a_long_one_is_an_outage():
    flight = Flight("dssl-swap", link__loss=0).launched(1.0)
    flight.inject("link_delay", delay_s=0.15, duration_s=12)
    assert flight.fly(12).error_m < 0.02 and not flight.alarms
    flight.inject("link_delay", "red", delay_s=0.8, duration_s=2)
    assert flight.fly(1.5).mode("red") == "failsafe"
    assert flight.fly(4).modes == {"active"} and flight.error_m < 0.02 and flight.clean


@pytest.mark.parametrize("duration_s", [0.06, 1.5])
def test_outliers_do_not_move_a_vehicle(duration_s):
    flight = Flight().launched(5)
    flight.inject("tracker_outlier", "red", duration_s=duration_s)
    assert max(flight.fly(0.1).error_m for _ in range(40)) < 0.015
    assert (
        max(abs(r.vehicles["red"].x_m - 0.7) for r in flight.of(Poses) if "red" in r.vehicles)
        > 0.05
    )
    assert flight.modes == {"active"}


@pytest.mark.parametrize("at_s", [2.0, 9.0])
def test_swapped_bodies_are_noticed_and_never_flown_on(at_s):
    flight = Flight("dssl-swap").launched(at_s)
    flight.inject("tracker_swap", "red", other="blue", duration_s=2)
    assert flight.fly(1.5).modes == {"failsafe"}
    assert abs(flight.vehicle("red").navigator.state.position - flight.body("red").position) < 0.06
    assert {("tracker_swap", "red"), ("tracker_swap", "blue")} <= set(flight.alarms)
    assert flight.fly(12).error_m < 0.02 and flight.clean


def test_a_frozen_tracker_is_named():
    flight = Flight().launched(2)
    flight.inject("tracker_freeze", "blue", duration_s=1)
    assert ("tracker_freeze", "blue") in flight.fly(1).alarms


def test_a_push_is_recovered_from_without_blaming_a_thruster():
    flight = Flight().launched(5)
    flight.inject("push", "red", velocity_m_s=(0.1, 0.2), rate_rad_s=1.0)
    assert flight.fly(1.2).error_m > 0.1
    assert flight.fly(10).error_m < 0.02 and flight.clean
    assert not [kind for kind, _ in flight.alarms if kind.startswith("thruster")]


@pytest.mark.parametrize("duration_s", [None, 0.001, 0.015, 0.3])
def test_a_push_has_its_size_however_long_it_lasts(duration_s):
    flight = Flight(table__disturbance_m_s2=0, table__drag_per_s=0)
    flight.inject("push", "red", velocity_m_s=(0, 0.1), duration_s=duration_s)
    assert flight.fly(0.5).body("red").velocity == pytest.approx(0.1j)


def test_a_push_beyond_the_braking_distance_cannot_be_survived():
    flight = Flight().launched(2)
    flight.inject("push", "red", velocity_m_s=(0.8, 0))
    assert flight.fly(3).lab.referee.edge_violations == 1
    assert ("edge_violation", None) in flight.alarms


@pytest.mark.parametrize("thruster", range(4))
def test_a_leak_is_named_and_flown_through(thruster):
    flight = Flight(seed=thruster).launched(4)
    flight.inject("thruster_stuck_on", "green", thruster=thruster, level=0.3)
    flight.fly(14)
    assert f"thruster {thruster} " in flight.alarms["thruster_leak", "green"]
    assert {vehicle for kind, vehicle in flight.alarms if kind.startswith("thruster")} == {"green"}
    assert flight.modes == {"active"} and flight.error_m < 0.03 and flight.clean


def test_four_thrusters_cannot_survive_one_stuck_on():
    flight = Flight().launched(4)
    flight.inject("thruster_stuck_on", "red", thruster=2)
    flight.until(lambda: ("thruster_stuck_on", "red") in flight.alarms, 6)
    assert "thruster 2 " in flight.alarms["thruster_stuck_on", "red"]
    assert flight.mode("red") in ("hold", "failsafe")
    assert abs(flight.fly(5).body("red").position - 0.7) > 0.12


def test_four_thrusters_cannot_survive_a_dead_one():
    flight = Flight(vehicle=fleet({"red": (-1, 0, 0)}), phase=listed((1, 0))).launched()
    flight.inject("thruster_stuck_off", "red", thruster=0)
    flight.until(lambda: ("thruster_stuck_off", "red") in flight.alarms, 8)
    assert "thruster 0 " in flight.alarms["thruster_stuck_off", "red"]
    assert flight.mode("red") == "hold" and flight.fly(5).error_m > 0.12


@pytest.mark.parametrize(
    ("kind", "thruster"), [("thruster_stuck_off", 2), ("thruster_stuck_on", 5)]
)
def test_eight_thrusters_survive_a_stuck_one_and_hold(kind, thruster):
    flight = Flight("teams-formation", **TEAMS).launched()
    flight.inject(kind, "exp1", thruster=thruster)
    flight.until(lambda: (kind, "exp1") in flight.alarms, 20)
    assert f"thruster {thruster} " in flight.alarms[kind, "exp1"]
    assert "fit to fly" in flight.ask(p.Start()).error
    body = flight.fly(45).body("exp1")
    assert flight.mode("exp1") == "hold" and abs(body.velocity) < 0.003 and flight.clean


@pytest.mark.parametrize("assignment", ["exact", "selection", "distributed"])
def test_a_spare_takes_over_once_the_failed_vehicles_target_is_free(assignment):
    flight = Flight(
        vehicle=fleet(TRIANGLE | {"spare": (1.3, 1.2, 0)}),
        phase=[phase(shape="ring", radius_m=0.7, count=3)],
        control__assignment=assignment,
        table__disturbance_m_s2=0,
        table__drag_per_s=0.2,
    ).launched(8)
    flight.inject("vehicle_failure", "red")
    assert abs(flight.fly(10).body("spare").position - (1.3 + 1.2j)) < 0.05
    assert ("vehicle_silent", "red") in flight.alarms
    flight.inject("push", "red", velocity_m_s=(0.05, -0.15))
    assert abs(flight.fly(20).body("spare").position - 0.7) < 0.02
    assert flight.error_m < 0.02 and flight.clean


def test_low_fuel_and_battery_raise_alarms():
    flight = Flight("dssl-swap", model__dssl__supply__impulse_n_s=2.2).launched(12)
    assert {("low_fuel", "red"), ("low_battery", "red")} <= set(flight.alarms)


def test_a_loop_overrun_raises_an_alarm():
    flight = Flight().launched(2)
    vehicle = flight.vehicles.pop(0)
    flight.fly(0.15).vehicles[0] = vehicle
    assert set(flight.fly(1).alarms) == {("loop_overrun", "red")}


def test_yaw_far_past_a_full_turn_does_not_upset_the_controller():
    turning = phase(shape="ring", radius_m=0.45, rate_rad_s=0.4, heading="center")
    flight = Flight(phase=[turning]).launched(40)
    body = flight.body("red")
    inward = -body.position / abs(body.position)
    assert body.yaw_rad > 12 and abs(inward - 2.718281828 ** (1j * body.yaw_rad)) < 0.1
    assert flight.error_m < 0.02 and not flight.alarms
