import cmath
import math

import pytest
from flying import Flight, fleet, listed, phase

from groundstation.logs.records import Telemetry
from groundstation.simulated.run import simulate
from groundstation.station import protocol as p
from onboard.validation.load import load_scenario


def summary(name, seed=0, law=None, **overrides):
    return simulate(load_scenario(name, law=law, overrides=overrides), seed)


def random_fleet(count):
    return [{"name": f"v{i}", "model": "dssl"} for i in range(count)]


@pytest.mark.parametrize(
    ("name", "duration_s", "acquired_s", "hold_rms_m"),
    [
        ("dssl-formation", 80, [8, 4], 0.01),
        ("dssl-rotating", 50, [8, 4], 0.01),
        ("dssl-avoidance", 75, [62], 0.01),
        ("teams-formation", 130, [90], 0.002),
        ("teams-rotating", 100, [70], 0.003),
        ("teams-avoidance", 180, [140], 0.002),
        ("dssl-swap", 22, [10], 0.01),
        ("dssl-crossing", 40, [28], 0.01),
        ("dssl-line", 35, [22], 0.01),
    ],
)
def test_the_fast_law_flies_the_bundled_scenarios(name, duration_s, acquired_s, hold_rms_m):
    result = summary(name, duration_s=duration_s)
    assert result["passed"] and not result["alarms"]
    for found, limit_s in zip(result["phases"], acquired_s, strict=True):
        assert found["acquired_s"] <= limit_s and found["hold_rms_m"] <= hold_rms_m
    # In a swap the vehicles start on targets, so standing still would count as acquired at 0.
    assert result["phases"][0]["acquired_s"] > 1


def test_two_that_make_way_for_each_other_do_not_wait_for_ever():
    assert summary("dssl-line", 10)["passed"]


def test_the_paper_law_flies_the_papers_experiments():
    (first,) = summary("teams-formation", 0, "paper", duration_s=139)["phases"]
    assert first["acquired_s"] <= 130 and first["hold_rms_m"] < 0.005
    (turning,) = summary("teams-rotating", 0, "paper", duration_s=130)["phases"]
    assert turning["hold_rms_m"] < 0.05
    for name in ("teams-avoidance", "dssl-avoidance"):
        result = summary(name, 0, "paper")
        assert result["contacts"] == 0 and result["phases"][0]["acquired_s"] > 30


def test_the_paper_law_changes_radius_in_time_and_follows_a_turning_ring():
    phases = [
        phase(shape="ring", radius_m=0.7),
        phase(5, shape="ring", radius_m=1.2, rate_rad_s=0.071),
    ]
    flight = Flight(law="paper", phase=phases).launched(20)
    assert flight.error_m < 0.12 and flight.fly(15).error_m < 0.02


def test_the_same_seed_gives_the_same_summary():
    first, again, other = (
        summary("dssl-formation", seed, duration_s=8) | {"wall_s": 0, "seed": 0}
        for seed in (3, 3, 4)
    )
    assert first == again != other


@pytest.mark.parametrize(
    ("vehicles", "formation"),
    [
        (4, {"shape": "grid", "spacing_m": 0.45, "angle_rad": 0.3}),
        (
            4,
            {
                "shape": "line",
                "spacing_m": 0.5,
                "center_m": [-0.5, -1],
                "velocity_m_s": [0.02, 0.07],
            },
        ),
        (5, {"shape": "ring", "radius_m": 0.6, "count": 3}),
        (1, {"shape": "points", "points_m": [[1.5, -1.5]]}),
    ],
    ids=["grid", "moving line", "spares", "corner"],
)
def test_any_formation(vehicles, formation):
    flight = Flight(vehicle=random_fleet(vehicles), phase=[phase(**formation)], duration_s=20)
    assert flight.launched(18).error_m < 0.02 and flight.clean


def test_fewer_vehicles_than_targets_each_take_their_own():
    flight = Flight(
        vehicle=random_fleet(2), phase=[phase(shape="ring", radius_m=1, count=5)]
    ).launched(12)
    targets = flight.station.mission.formation.positions(flight.now)
    assert (
        sum(any(abs(t - body.position) < 0.02 for body in flight.lab.bodies) for t in targets) == 2
    )


def test_a_wall_of_obstacles_is_flown_round():
    wall = [{"center_m": [0, y], "radius_m": 0.2} for y in (-1.5, -1.1, -0.7, -0.3, 0.1, 0.5)]
    flight = Flight(vehicle=fleet({"red": (-1, -0.8, 0)}), phase=listed((1, -0.8)), obstacle=wall)
    assert flight.launched(30).error_m < 0.02 and flight.clean


def test_vehicles_open_up_for_one_whose_target_they_enclose():
    ring = [cmath.rect(0.45, math.tau * k / 6) for k in range(6)]
    starts = {f"v{k}": (z.real, z.imag, 0) for k, z in enumerate(ring)} | {"last": (1.3, 0.4, 0)}
    flight = Flight(vehicle=fleet(starts), phase=listed(*((z.real, z.imag) for z in ring), (0, 0)))
    flight.launched().until(lambda: flight.error_m < 0.03, 45)
    assert flight.clean


@pytest.mark.parametrize("assignment", ["exact", "selection", "distributed"])
def test_vehicles_with_different_views_never_claim_one_target(assignment):
    # Every vehicle is as far from one target as from the other, and each loses its own packets.
    starts = {"a": (0, -0.6, 0), "b": (0, 0.6, 0), "c": (0, 1.2, 0)}
    flight = Flight(
        vehicle=fleet(starts),
        phase=[phase(shape="line", spacing_m=2, count=2)],
        control__assignment=assignment,
        link__loss=0.2,
    ).launched()
    claims = {}
    for _ in range(250):
        claims |= {r.vehicle: r.target for r in flight.fly(0.1).of(Telemetry)}
        flight.records.clear()
        taken = [target for target in claims.values() if target is not None]
        assert len(taken) == len(set(taken))
    assert flight.error_m < 0.02 and flight.clean


@pytest.mark.parametrize(
    "setting",
    [
        {"control__estimator": "static"},
        {"model__dssl__actuator__modulator": "pwm"},
        {"model__dssl__actuator__modulator": "bang-bang"},
        {"model__dssl__actuator__modulator": "proportional"},
        {"tracker__up_axis": "y", "tracker__origin_m": [2, -3], "tracker__rotation_rad": 0.8},
    ],
    ids=lambda setting: str(next(iter(setting.values()))),
)
def test_the_alternatives_fly(setting):
    flight = Flight("dssl-rotating", **setting).launched(15)
    assert flight.error_m < 0.06 and flight.clean


def test_vehicles_that_start_inside_their_margins_get_clear():
    starts = {"a": (1.595, 1.595, 0), "b": (1.29, 1.595, 1), "c": (1.595, 1.29, 2)}
    flight = Flight(vehicle=fleet(starts)).launched(15)
    assert flight.error_m < 0.02 and flight.clean


def test_a_spare_takes_over_a_listed_target():
    starts = {"red": (0.7, 0, 0), "spare": (-1, -1, 0)}
    flight = Flight(vehicle=fleet(starts), phase=listed((0.7, 0))).launched(3)
    flight.do(p.GoTo("red", 0.7, 1.2))
    assert abs(flight.fly(14).body("spare").position - 0.7) < 0.02 and flight.clean
