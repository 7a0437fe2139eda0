import cmath
import random
from pathlib import Path

import numpy as np
import pytest
from flying import Flight, fleet, listed
from scipy.optimize import minimize

from groundstation.logs.records import Event, Telemetry
from onboard.control.safety import nearest_allowed, nearest_between

RECKLESS = Path(__file__).parents[3] / "examples" / "reckless_laws.py"
LAWS = """
from onboard import Law

class Late(Law):
    how: str = "raise"

    def velocity(self, view):
        if view.t_s < 4:
            return (0.0, 0.2)
        if self.how == "exit":
            raise SystemExit(3)
        return {"nan": complex("nan"), "inf": (1e999, 0), "none": None, "text": "ab"}[self.how]
"""


@pytest.fixture
def law(tmp_path):
    (tmp_path / "bad.py").write_text(LAWS)
    return lambda name: f"{tmp_path / 'bad.py' if name == 'Late' else RECKLESS}:{name}"


@pytest.mark.parametrize("name", ["Ram", "Bolt"])
def test_a_reckless_law_breaks_nothing_but_would_without_the_filter(law, name):
    for seed in range(2):
        flight = Flight("dssl-rotating", seed, law(name)).launched(25)
        assert flight.clean
        assert "acting" in {record.safety for record in flight.of(Telemetry)}
    assert not Flight("dssl-rotating", 0, law(name), safety__enabled=False).launched(10).clean


def test_the_margin_is_not_eaten_up_between_a_neighbour_and_the_edge(law):
    # Two vehicles race side by side along the edge, too close to win back all of their margin.
    assert (
        Flight("dssl-rotating", 7, law("Bolt")).launched(13).lab.referee.min_edge_clearance_m > 0.02
    )


def test_heavy_vehicles_are_kept_apart_too(law):
    flight = Flight("teams-formation", 1, law("Ram")).launched(90)
    assert 0 < flight.lab.referee.min_clearance_m < 0.06 and flight.clean


@pytest.mark.parametrize(
    "other",
    [
        {"obstacle": [{"center_m": [1, 0.02], "radius_m": 0.3}]},
        {"vehicle": [{"name": "post", "model": "marker", "role": "passive", "start": [1, 0, 0]}]},
        {
            "vehicle": [
                {
                    "name": "bus",
                    "model": "dssl",
                    "role": "driven",
                    "path": [[0, 1.4, 0], [22, -1.4, 0.1]],
                }
            ]
        },
    ],
    ids=["obstacle", "passive", "driven"],
)
def test_no_cooperation_is_assumed(law, other):
    vehicles = fleet({"red": (-0.8, 0, 1)}) + other.get("vehicle", [])
    flight = Flight(law=law("Ram"), **other | {"vehicle": vehicles}, phase=listed((0, 1))).launched(
        16
    )
    assert 0 < flight.lab.referee.min_clearance_m < 0.2 and flight.clean


def test_the_filter_leaves_a_safe_command_alone():
    flight = Flight().launched(10)
    assert {record.safety for record in flight.of(Telemetry)} == {"idle"}


@pytest.mark.parametrize("how", ["raise", "exit", "nan", "inf", "none", "text"])
def test_a_law_that_fails_leads_to_hold(law, how):
    flight = Flight(law=law("Late"), gains__Late__how=how).launched(2.5)
    assert flight.modes == {"active"} and abs(flight.body("red").velocity) > 0.1
    assert flight.fly(5).modes == {"hold"} and abs(flight.body("red").velocity) < 0.01
    assert ("law_failed", "red") in flight.alarms
    assert any("the law failed with" in event.text for event in flight.of(Event))


def test_the_nearest_allowed_point_agrees_with_a_general_solver():
    rng, solved = random.Random(1), 0
    grid = np.add.outer(np.linspace(-1, 1, 101), 1j * np.linspace(-1, 1, 101))
    for _ in range(80):
        wanted = complex(rng.uniform(-2, 2), rng.uniform(-2, 2))
        planes = [(cmath.rect(1.5, rng.uniform(0, 7)), rng.uniform(-0.6, 1.2)) for _ in range(4)]

        def slack(u, planes=planes):
            return np.array([1 - abs(u) ** 2, *(b - (m.conjugate() * u).real for m, b in planes)])

        found = nearest_allowed(wanted, planes, 1.0)
        if found is None:
            assert slack(grid).min(axis=0).max() < 0
            continue
        best = minimize(
            lambda x, wanted=wanted: abs(complex(*x) - wanted) ** 2,
            [0, 0],
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda x, slack=slack: slack(complex(*x))},
            tol=1e-12,
        )
        assert found == pytest.approx(complex(*best.x), abs=1e-4)
        solved += 1
    assert 20 < solved < 80


def test_the_distance_between_segments_agrees_with_sampling():
    rng, steps = np.random.default_rng(2), np.linspace(0, 1, 400)
    for a, b, c, d in (rng.normal(size=(60, 4)) + 1j * rng.normal(size=(60, 4))).tolist():
        near, far = nearest_between(a, b, c, d)
        sampled = np.abs(np.subtract.outer(a + (b - a) * steps, c + (d - c) * steps)).min()
        assert abs(far - near) == pytest.approx(sampled, abs=0.008)
