"""Parameters of every type, and a law for each vehicle."""

import math

import msgspec
import numpy as np
import pytest
from flying import TRIANGLE, Flight, fleet
from numpy.typing import NDArray

from drivers.errors import InputError
from groundstation.console.feed.laws import first_gains, settings_in_force
from groundstation.logs.records import Event
from groundstation.station import protocol as p
from groundstation.studies.campaign.flight import fly
from groundstation.studies.campaign.sweep import grid
from groundstation.studies.rerun.configuration import configure
from onboard import Law
from onboard.protocol.digest import digest
from onboard.validation.load import load_scenario

FILE = """
from onboard import Law

class Leave(Law):
    speed: float = 0.1
    way: float = 1.0

    def velocity(self, view):
        return self.speed * self.way

    def check(self, formation, members):
        return "it only leaves"
"""


class Rich(Law):
    pull: float = 0.5
    q: tuple[float, float] = (1.0, 0.1)
    offset: complex = 0j
    limit: float = math.inf
    horizon: int | None = None
    matrix: NDArray[np.float64] = np.eye(2)
    scalar: float = np.float64(2)
    other: object = print

    def __post_init__(self):
        if self.pull > self.limit:
            raise ValueError("pull is above limit")

    def velocity(self, view):
        return self.pull * (view.goal + self.offset - view.position)


def rich(**gains):
    return Flight(law=f"{__name__}:Rich", gains__Rich=gains)


@pytest.fixture
def mixed(tmp_path):
    (tmp_path / "leave.py").write_text(FILE)
    red, *others = fleet(TRIANGLE)
    return [red | {"law": f"{tmp_path / 'leave.py'}:Leave"}, *others]


def test_parameters_of_any_type_reach_the_law_and_fit_a_status():
    flight = rich(q=[2, 3], offset=[0.1, -0.2], matrix=[[1, 2], [3, 4]]).launched()
    law = flight.vehicle("red").pilot.law
    assert (law.q, law.offset, law.matrix.tolist()) == ((2, 3), 0.1 - 0.2j, [[1, 2], [3, 4]])
    status = msgspec.json.decode(msgspec.json.encode(flight.station.status()), type=p.Status)
    assert [status.gains[key] for key in ("q", "limit", "scalar")] == ["(2.0, 3.0)", "inf", 2.0]
    for name, value in (("pull", 0.7), ("limit", 1), ("horizon", 9)):
        flight.do(p.SetGain(name, value))
    assert (law.pull, law.limit, law.horizon) == (0.7, 1.0, 9)
    for name, why in (
        ("q", "expected a list"),
        ("offset", "only numbers"),
        ("pull", "above limit"),
    ):
        assert why in flight.ask(p.SetGain(name, 5)).error
    assert flight.station.status().gains["pull"] == law.pull == 0.7


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("q", [1, math.inf], r"gains\.Rich\.q\[1\]: must be a finite number"),
        ("q", [1], r"gains\.Rich\.q: expected a list of length 2"),
        ("offset", "1+2j", r"gains\.Rich\.offset: expected a number, or a vector"),
        ("matrix", [[1], [2, 3]], r"gains\.Rich\.matrix: expected a list of numbers"),
        ("matrix", [[math.nan]], r"matrix\[0\]\[0\]: must be a finite number"),
        ("other", [{"a": math.inf}], r"other\[0\]: "),
        ("pull", {"a": 1}, "expected a number, text, a list, true or false"),
    ],
)
def test_a_value_that_could_not_fly_is_refused_at_load(name, value, message):
    with pytest.raises(InputError, match=message):
        rich(**{name: value})


def test_each_vehicle_flies_its_own_law_and_gets_only_its_gains(mixed):
    flight = Flight(vehicle=mixed, gains__Leave__speed=0.05).launched(3)
    assert flight.body("red").velocity == pytest.approx(0.05, abs=0.015)
    assert abs(flight.body("green").velocity) < 0.02
    assert [e.text for e in flight.of(Event) if e.kind == "warning"] == ["it only leaves"]
    assert set(flight.do(p.SetGain("speed", 0.5)).acknowledged) == {"green", "blue"}
    assert flight.do(p.SetGain("Leave.speed", 0.02)).acknowledged == ("red",)
    assert flight.do(p.SetGain("way", -1)).acknowledged == ("red",)
    assert "did you mean 'Leave.way'" in flight.ask(p.SetGain("Leave.wy", 1)).error
    flight.restart_vehicle(0)
    assert [v.pilot.law.speed for v in flight.fly(3).vehicles.values()] == [0.02, 0.5, 0.5]
    scenario, gains = flight.scenario, flight.station.status().gains
    assert settings_in_force(scenario, gains, mixed[0]["law"]) == {"speed": 0.02, "way": -1}
    assert first_gains(scenario)["Leave.speed"] == 0.05


def test_the_digest_covers_what_is_new(mixed):
    changes = ({}, {"vehicle[0].law": "coast"}, {"safety.thruster_fault": "continue"})
    assert len({digest(load_scenario("dssl-swap", overrides=c)) for c in changes}) == 3


def test_a_vehicles_law_is_found_beside_the_scenario_and_blamed_by_its_key(mixed, tmp_path):
    text = 'facility = "dssl"\nduration_s = 0.5\n[[vehicle]]\nname = "a"\nmodel = "dssl"\n'
    (file := tmp_path / "s.toml").write_text(text + 'law = "leave.py:Leave"')
    assert load_scenario(file).laws == [mixed[0]["law"]]
    for overrides, message in (
        ({"vehicle[0].law": "fats"}, r"vehicle\[0\]\.law: unknown law"),
        ({"gains.Leaev.speed": 1}, "did you mean 'Leave'"),
    ):
        with pytest.raises(InputError, match=message):
            load_scenario(file, overrides=overrides)
    with pytest.raises(InputError, match=r"vehicle\[0\]\.law: only for role"):
        Flight(vehicle=[mixed[0] | {"role": "passive"}, *mixed[1:]])
    (tmp_path / "copy.py").write_text(FILE)
    with pytest.raises(InputError, match="rename one class"):
        load_scenario(file, law=f"{tmp_path / 'copy.py'}:Leave")


def test_a_campaign_carries_each_vehicles_law(mixed, tmp_path):
    (point,) = grid("dssl-formation", [], None, {"vehicle": mixed, "duration_s": 0.5})
    (tmp_path / "leave.py").unlink()
    summary = fly(point, 0)
    assert summary["vehicle_laws"] == {"red": mixed[0]["law"]}
    assert summary["warnings"] == ["it only leaves"]


def test_a_rerun_loads_a_vehicles_law_only_when_the_user_passes_it(mixed, tmp_path):
    logged = load_scenario("dssl-formation", overrides={"vehicle": mixed})
    (tmp_path / "leave.py").write_text("raise SystemExit('it ran')")
    with pytest.raises(InputError, match=r"pass it with --set vehicle\[0\]\.law"):
        configure(logged, "fast", {})
    flown, tried = configure(logged, None, {"vehicle[0].law": "coast"})
    assert flown.laws == tried.laws == ["coast", "fast"]
