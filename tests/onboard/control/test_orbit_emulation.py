"""Orbit emulation, flown by the real vehicles on the simulated table."""

import math
import re

import pytest
from flying import Flight, fleet, listed

from drivers.errors import InputError
from groundstation.logs.reader import Log
from groundstation.simulated.run import simulate
from groundstation.station import protocol as p
from groundstation.studies.orbit.free_orbit import deviations_m
from onboard.validation.load import load_scenario

ELLIPSE = "dssl-orbit-ellipse"


def test_a_free_orbit_follows_the_two_to_one_ellipse(tmp_path):
    assert simulate(load_scenario(ELLIPSE), 1, tmp_path / "run.mcap")["passed"]
    span_s, worst = deviations_m(Log(tmp_path / "run.mcap"))
    assert span_s == pytest.approx(120, abs=0.1)
    assert worst["red"] < 0.03


def test_a_satellite_released_at_rest_falls_outward_and_behind():
    start = fleet({"red": (0.3, 1.0, 0)})
    flight = Flight(ELLIPSE, vehicle=start, orbit__release="rest").launched(20)
    angle = math.tau / 6
    expected = complex(0.3 * (4 - 3 * math.cos(angle)), 1 + 1.8 * (math.sin(angle) - angle))
    assert abs(flight.body("red").position - expected) < 0.03


def test_two_vehicles_acquire_a_formation_in_orbit():
    summary = simulate(load_scenario("dssl-orbit-formation", overrides={"duration_s": 30}))
    assert summary["contacts"] == summary["edge_violations"] == 0
    assert summary["phases"][0]["acquired_s"] < 20


def test_the_safety_filter_keeps_a_drifting_satellite_on_the_table():
    start = fleet({"red": (0.9, -0.5, 0)})
    flight = Flight(ELLIPSE, vehicle=start, orbit__release="rest", phase=listed((0, 0)))
    flight.launched(40)
    assert flight.clean
    assert flight.body("red").position.real > 1.4


def test_hold_stops_the_orbit_and_resuming_does_not_chase_lost_time():
    flight = Flight(ELLIPSE).launched(8)
    flight.do(p.Hold())
    held = flight.fly(3).body("red").position
    assert abs(flight.fly(8).body("red").position - held) < 0.02
    flight.do(p.Start())
    orbital = math.tau / 120 * complex(held.imag / 2, -2 * held.real)
    assert abs(flight.fly(2).body("red").position - held - 2 * orbital) < 0.03


def test_a_blind_vehicle_brakes_out_of_its_orbit():
    flight = Flight(ELLIPSE).launched(15)
    assert abs(flight.body("red").velocity) > 0.04
    flight.inject("tracker_dropout")
    assert flight.fly(3).mode("red") == "failsafe"
    assert abs(flight.body("red").velocity) < 0.02


def test_an_orbit_too_fast_for_the_thrusters_is_refused_with_one_that_is_not():
    with pytest.raises(InputError, match=r"orbit\.period_s: .* thrusters of 'red'") as refusal:
        load_scenario(ELLIPSE, overrides={"orbit.period_s": 30})
    shortest = int(re.search(r"use (\d+) s", str(refusal.value))[1])
    assert load_scenario(ELLIPSE, overrides={"orbit.period_s": shortest}).orbit
    with pytest.raises(InputError, match="can spare"):
        load_scenario(ELLIPSE, overrides={"orbit.period_s": shortest - 1})


def test_a_free_orbit_that_leaves_the_table_is_refused():
    with pytest.raises(InputError, match=r"vehicle\[0\]\.start: .* would leave the table"):
        load_scenario(ELLIPSE, overrides={"vehicle[0].start": [1, 0, 0]})
