"""Flights in a lab that is not what its files say, as docs/mismatch.md lists the outcomes."""

import math
import re

import pytest
from flying import Flight, fleet, listed

from groundstation.analysis.run_files import finish_run
from groundstation.logs.records import Telemetry
from groundstation.simulated.run import simulate
from groundstation.station import protocol as p

TRUE = "truth.vehicle.all."
BEARING = {"model.atmos.bearing": {}}


def alone(changes, preset="atmos", goal=(0.6, 0.4), seed=0, start=(-0.6, -0.3, 0.5)):
    lab = {"facility": preset, "vehicle": fleet({"a": start}, preset), "phase": listed(goal)}
    return Flight("atmos", seed, **lab | changes)


def kinds(flight):
    return {kind for kind, _ in flight.alarms}


def degrees(text):
    return float(re.search(r"(-?\d+)°", text)[1])


def speed_share(flight, name="a"):
    return abs(flight.body(name).velocity) / flight.scenario.control.max_speed_m_s


def test_an_armed_vehicle_whose_body_is_defined_backwards_stays_put():
    flight = alone({TRUE + "marker": [0, 0, math.pi]}).fly(1.5)
    flight.do(p.Arm())
    assert max(abs(flight.fly(0.5).body("a").position + 0.6 + 0.3j) for _ in range(24)) < 0.05
    assert abs(degrees(flight.alarms["model_mismatch", "a"])) > 170 and flight.modes == {"hold"}


@pytest.mark.parametrize(("preset", "angle"), [("dssl", -100), ("spot", 40)])
def test_a_wrong_heading_is_named_with_its_remedy_and_flown_on(preset, angle):
    changes = {"vehicle[0].marker": [0, 0, 0.2], TRUE + "marker": [0, 0, 0.2 + math.radians(angle)]}
    flight = alone(changes, preset).launched()
    flight.until(lambda: flight.alarms, 8)
    text = flight.alarms["model_mismatch", "a"]
    assert degrees(text) == pytest.approx(angle, abs=10) and flight.fly(0.3).modes == {"hold"}
    mended = float(re.search(r"vehicle\[0\]\.marker = \[0, 0, (\S+)\]", text)[1])
    assert mended == pytest.approx(0.2 + math.radians(angle), abs=0.17)
    flight.do(p.Start())
    flight.until(lambda: flight.error_m < 0.01, 25)
    assert flight.clean and kinds(flight) == {"model_mismatch"} and flight.modes == {"active"}


@pytest.mark.parametrize(("scale", "alarm"), [(0.5, True), (1.5, True), (0.85, False)])
def test_a_wrong_thrust_is_learnt_and_braked_for(scale, alarm):
    flight = alone({TRUE + "thrust_scale": scale}, goal=(1.74, 0)).launched(18)
    assert flight.clean and flight.error_m < 0.003 and flight.modes == {"active"}
    assert flight.of(Telemetry)[-1].thrust_scale == pytest.approx(scale, rel=0.12)
    assert kinds(flight) == ({"model_mismatch"} if alarm else set())
    assert not alarm or "force_n" in flight.alarms["model_mismatch", "a"]


def test_the_others_are_told_how_badly_a_vehicle_brakes():
    flight = Flight("dssl-swap", **{"truth.vehicle.red.thrust_scale": 0.5}).launched(5)
    red, blue = flight.vehicle("blue")._plan.braking_shares
    assert 0.3 < red < 0.55 and blue > 0.9


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({TRUE + "wiring": [4, 1, 2, 3, 0, 5, 6, 7]}, "wiring"),
        ({TRUE + "wiring": [3, 6, 0, 1, 4, 7, 5, 2]}, "wiring"),
        ({"truth.tracker.mirrored": True}, "tracker.mirrored"),
        ({"fault": [{"kind": "tracker_delay", "delay_s": 3}]}, "late"),
        ({TRUE + "thrust_scale": 0}, "gas"),
    ],
)
def test_a_vehicle_that_cannot_be_flown_cuts_its_thrust_while_slow(changes, words):
    flight = alone(changes).launched()
    flight.until(lambda: flight.modes == {"disarmed"}, 12)
    assert speed_share(flight) < 0.5 and flight.clean
    spent = flight.spent
    assert words in flight.fly(1).alarms["runaway", "a"] and flight.spent == spent
    assert [a.kind for a in flight.station.status().alarms if a.active] == ["runaway"]


def test_a_runaway_with_a_bearing_valve_sits_down_and_arming_clears_the_alarm():
    flight = alone({"truth.tracker.mirrored": True} | BEARING).launched(5)
    assert flight.body("a").seated and not flight.body("a").velocity and flight.clean
    assert flight.ask(p.Start()).error
    flight.do(p.Arm())
    assert not [a for a in flight.fly(0.3).station.status().alarms if a.active]


def test_a_vehicle_that_is_dragged_past_its_limit_gives_up():
    flight = alone({"table.size_m": [20, 20]}).launched(9)
    flight.inject("push", "a", velocity_m_s=(3, 0), duration_s=5)
    flight.until(lambda: ("runaway", "a") in flight.alarms, 3)
    assert "past its limit" in flight.alarms["runaway", "a"]


@pytest.mark.parametrize(("preset", "angle"), [("dssl", 180), ("atmos", -90)])
def test_a_yaw_flip_is_disbelieved_until_the_tracker_agrees_again(preset, angle):
    flight = alone({"vehicle[0].marker": [0.05, 0.02, 0]}, preset).launched(2)
    flight.inject("tracker_yaw_flip", "a", angle_rad=math.radians(angle), duration_s=8)
    assert flight.fly(7.5).error_m < 0.01 and flight.modes == {"active"}
    said = degrees(flight.alarms["tracker_yaw_flip", "a"])
    assert abs(math.remainder(said - angle, 360)) < 5 and kinds(flight) == {"tracker_yaw_flip"}
    assert flight.fly(2).error_m < 0.01
    assert not [a for a in flight.station.status().alarms if a.active]


def test_a_disarmed_vehicle_believes_a_redefined_body():
    flight = alone({}).fly(2)
    flight.inject("tracker_yaw_flip", "a", angle_rad=1.0)
    assert flight.fly(1).vehicle("a").navigator.state.yaw_rad == pytest.approx(1.5, abs=0.02)
    assert not flight.alarms


def test_a_blow_that_spins_it_is_no_flip():
    flight = alone({}).launched(3)
    flight.inject("push", "a", rate_rad_s=3.0)
    assert flight.fly(9).error_m < 0.02 and not kinds(flight) - {"pose_lost"}


def test_an_unknown_dead_time_is_named_and_no_thruster_is():
    flight = alone({TRUE + "actuator.dead_time_s": 0.03}).launched(16)
    assert "actuator.dead_time_s = 0.03" in flight.alarms["model_mismatch", "a"]
    assert kinds(flight) == {"model_mismatch"} and flight.error_m < 0.002 and flight.clean


@pytest.mark.parametrize("preset", ["atmos", "dssl"])
def test_a_configured_dead_time_costs_little(preset):
    flight = alone({f"model.{preset}.actuator.dead_time_s": 0.03}, preset).launched(11)
    worst = max(flight.fly(0.2).error_m for _ in range(15))
    assert worst < 2 * flight.scenario.tracker.position_noise_m and not flight.alarms


def test_a_noisier_tracker_is_measured():
    noisy = {"truth.tracker.position_noise_m": 0.003, "truth.tracker.yaw_noise_rad": 0.01}
    flight = alone(noisy).launched(12)
    last = flight.of(Telemetry)[-1]
    assert (last.position_noise_m, last.yaw_noise_rad) == pytest.approx((0.003, 0.01), rel=0.25)
    assert flight.error_m < 0.003 and not flight.alarms


def test_poses_that_are_a_little_late_are_allowed_for_and_named():
    flight = alone({"truth.tracker.latency_s": 0.27}).launched(16)
    assert "tracker.latency_s = 0.2" in flight.alarms["model_mismatch", "a"]
    assert kinds(flight) == {"model_mismatch"} and flight.error_m < 0.005


@pytest.mark.parametrize(
    "changes",
    [
        {TRUE + "inertia_kg_m2": 0.16},
        {TRUE + "inertia_kg_m2": 0.63},
        {"truth.tracker.latency_s": 0.06, TRUE + "actuator.lag_s": 0.07},
    ],
)
def test_what_is_harmless_raises_nothing(changes):
    flight = alone(changes).launched(11)
    assert flight.error_m < 0.003 and not flight.alarms


def test_steps_of_the_trackers_clock_leave_no_trace():
    steps = [{"kind": "tracker_clock_step", "at_s": 1 + i, "step_s": -0.09} for i in range(5)]
    flight = alone({"fault": steps}).launched(9)
    assert not flight.alarms and flight.of(Telemetry)[-1].pose_age_s < 0.07


def test_the_fleet_flies_on_after_the_station_has_slept_with_its_clock(monkeypatch):
    flight = Flight().launched(4)
    step = flight.station.step
    monkeypatch.setattr(flight, "_step_station", lambda now, _: flight.lab.tracker.deliver(now))
    assert flight.fly(2).modes == {"failsafe"}
    monkeypatch.undo()
    flight.station.step = lambda now, inputs: step(now - 2, inputs)
    assert flight.fly(8).modes == {"active"} and "shutoff" not in kinds(flight)


@pytest.mark.parametrize("thruster", [7, 2])
def test_a_leak_is_not_blamed_on_the_thruster_that_opposes_it(thruster):
    flight = alone({}, goal=(-0.6, -0.3), seed=thruster).launched(2)
    flight.inject("thruster_stuck_on", "a", thruster=thruster, level=0.2)
    assert set(flight.fly(8).alarms) == {("thruster_leak", "a")} and flight.modes == {"active"}
    assert f"thruster {thruster} " in flight.alarms["thruster_leak", "a"]


def test_a_weak_thruster_is_flown_on_and_no_other_is_blamed():
    flight = alone({TRUE + "thruster[4].force_n": 0.6}, start=(-1.2, 0.4, 0)).launched(22)
    assert kinds(flight) <= {"model_mismatch"} and flight.error_m < 0.005


@pytest.mark.parametrize("planned", [False, True])
def test_a_thruster_that_dies_as_braking_begins_needs_braking_planned_without_it(planned):
    changes = {"safety.one_thruster_out": planned, "control.max_speed_m_s": 0.5}
    flight = alone(changes, start=(-1.5, 0, 0), goal=(1.75, 0)).launched(3)
    flight.inject("thruster_stuck_off", "a", thruster=0)
    assert flight.fly(12).clean == planned
    assert "thruster 0 " in flight.alarms["thruster_stuck_off", "a"]


@pytest.mark.parametrize("thruster", [0, 3])
def test_four_thrusters_stay_in_place_with_one_stuck_by_spinning(thruster):
    flight = alone({}, "dssl", goal=(0, 0), start=(0, 0, 0)).launched(3)
    flight.inject("thruster_stuck_on", "a", thruster=thruster)
    assert max(flight.fly(0.25).error_m for _ in range(60)) < 0.25
    assert f"thruster {thruster} " in flight.alarms["thruster_stuck_on", "a"]
    assert 1 < abs(flight.body("a").rate_rad_s) < 3.5 and flight.modes == {"hold"}


@pytest.mark.parametrize(("seed", "latency_s"), [(0, 0.25), (1, 0.3), (2, 0.4)])
def test_a_latency_under_half_a_second_is_no_runaway(seed, latency_s):
    flight = alone({"truth.tracker.latency_s": latency_s}, "dssl", seed=seed).launched(10)
    assert kinds(flight) <= {"model_mismatch"} and flight.modes == {"active"} and flight.clean
    assert flight.error_m < 0.01


@pytest.mark.parametrize(("preset", "latency_s"), [("atmos", 0.25), ("dssl", 0.4)])
def test_a_latency_that_is_surely_too_long_is_named(preset, latency_s):
    flight = alone({"truth.tracker.latency_s": latency_s}, preset, seed=2).launched(10)
    assert "latency_s" in flight.alarms["model_mismatch", "a"]


def test_the_report_begins_with_the_truth_and_the_alarms(tmp_path):
    scenario = alone({TRUE + "thrust_scale": 0.5, "duration_s": 4}).scenario
    finish_run(tmp_path, simulate(scenario, 0, tmp_path / "run.mcap"), report=True)
    top = (tmp_path / "report.html").read_text().partition("<svg")[0]
    assert "vehicle.all.thrust_scale = 0.5" in top and "a: its thrust is" in top
