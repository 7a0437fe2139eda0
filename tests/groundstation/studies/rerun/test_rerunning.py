import json

import pytest
from flying import Flight, listed
from msgspec.structs import replace
from sample_records import write_log
from typer.testing import CliRunner

from groundstation.analysis.run_files import run_info
from groundstation.cli import app
from groundstation.logs.reader import Log
from groundstation.logs.records import Telemetry
from groundstation.simulated.run import simulate
from groundstation.station import protocol as p
from onboard.config.scenario import FormationSpec
from onboard.control.pilot import Pilot
from onboard.validation.load import load_scenario

LAW = """
from pathlib import Path
from onboard import Law

Path(__file__).with_name("ran").touch()

class Pull(Law):
    def velocity(self, view):
        return 0.5 * (view.goal - view.position)
"""


def invoke(log, *options):
    return CliRunner().invoke(app, ["rerun", str(log), *options])


def rerun(log, *options):
    done = invoke(log, "--json", *options)
    assert done.stdout, done.exception
    found = json.loads(done.stdout)
    assert done.exit_code == found["differs"], done.exception
    return found


@pytest.fixture(scope="module")
def virtual(tmp_path_factory):
    path = tmp_path_factory.mktemp("virtual") / "run.mcap"
    fault = {"at_s": 2, "kind": "vehicle_failure", "vehicle": "blue", "duration_s": 0.3}
    overrides = {"duration_s": 3, "link.loss": 0.05, "fault": [fault]}
    simulate(load_scenario("dssl-swap", overrides=overrides), 3, path)
    return path


@pytest.fixture(scope="module")
def operated(tmp_path_factory):
    """What a station records of an operator's session: it has no seed to regenerate from."""
    flight = Flight("dssl-swap", phase=listed((-1, 0.3), (1, -0.3))).launched(1)
    flight.do(p.GoTo(vehicle="red", x_m=-0.8, y_m=-0.4, yaw_rad=1.0))
    flight.fly(1).do(p.Start())
    flight.do(p.SetFormation(formation=FormationSpec(shape="ring", radius_m=0.6)))
    flight.fly(0.5).do(p.SetGain(name="speed", value=0.3))
    flight.fly(1).inject("link_loss", "red", duration_s=1)
    flight.fly(2).restart_vehicle(1)
    flight.fly(1.5).do(p.Estop())
    info = run_info(flight.scenario, "real", None)
    return write_log(tmp_path_factory.mktemp("operated"), info, flight.fly(0.6).records).path


def test_unchanged_code_repeats_a_virtual_run_exactly_even_if_it_is_cut_short(virtual, tmp_path):
    found = rerun(virtual)
    assert found["inputs"] == "exact" and not found["differs"]
    assert all(vehicle["exact_steps"] > 55 for vehicle in found["vehicles"].values())
    (tmp_path / "run.mcap").write_bytes(virtual.read_bytes()[: virtual.stat().st_size // 2])
    found = rerun(tmp_path)
    assert found["inputs"] == "exact" and not found["differs"] and not found["complete"]


def test_the_least_difference_is_found_at_its_step(virtual, tmp_path):
    log = Log(virtual)
    records = list(log.records())[1:]
    index = [i for i, r in enumerate(records) if isinstance(r, Telemetry) and r.vehicle == "red"][
        40
    ]
    was = records[index]
    records[index] = replace(was, thrust=(was.thrust[0] + 1 / 255, *was.thrust[1:]))
    vehicles = rerun(write_log(tmp_path, log.info, records).path)["vehicles"]
    assert (vehicles["red"]["differing"], vehicles["blue"]["differing"]) == (1, 0)
    assert vehicles["red"]["first_s"] == pytest.approx(was.t_s - log.start_s)
    assert vehicles["red"]["outputs"]["thrust"]["largest"]["size"] == pytest.approx(1 / 255)


def test_another_law_gets_the_same_inputs_and_differs_only_in_what_it_decides(virtual):
    found = rerun(virtual, "--law=coast")
    red = found["vehicles"]["red"]
    assert found["inputs"] == "exact" and 0 <= red["first_s"] < 0.2
    assert "thrust" in red["outputs"] and set(red["outputs"]) <= {"thrust", "safety"}


def test_changed_code_is_exact_until_the_flight_leaves_the_log(virtual, monkeypatch):
    monkeypatch.setattr(Pilot, "fly", lambda self, *arguments: self.stay())
    found = rerun(virtual)
    red = found["vehicles"]["red"]
    first_s = min(vehicle["first_s"] for vehicle in found["vehicles"].values())
    assert found["inputs"] == "mixed" and 0 <= first_s <= found["exact_until_s"] < 0.5
    assert red["differing"] > 10 and set(red["outputs"]) <= {"thrust", "safety"}


def test_a_stations_log_is_repeated_within_the_tolerances_and_shows_a_change(operated):
    found = rerun(operated)
    assert found["inputs"] == "approximate" and not found["differs"], str(found)
    assert found["vehicles"]["red"]["steps"] > 100
    changed = invoke(operated, "--set=control.max_speed_m_s=0.05")
    assert (
        changed.exit_code == 1 and "thrust: " in changed.stdout and "Approximate" in changed.stdout
    )


def test_a_law_named_in_a_log_runs_only_when_the_user_passes_it(tmp_path):
    file, ran = tmp_path / "pull.py", tmp_path / "ran"
    file.write_text(LAW)
    law, path = f"{file}:Pull", tmp_path / "run.mcap"
    simulate(load_scenario("dssl-swap", law=law, overrides={"duration_s": 1}), 0, path)
    ran.unlink()
    file.write_text(LAW + "# edited, so that it would be loaded again")
    assert "pass it with --law" in str(invoke(path).exception)
    assert rerun(path, "--law=coast")["differs"] and not ran.exists()
    found = rerun(path, f"--law={law}")
    assert found["inputs"] == "exact" and not found["differs"] and ran.exists()
    file.write_text(LAW.replace("0.5", "1 / 0"))
    assert "ZeroDivisionError" in rerun(path, f"--law={law}")["vehicles"]["red"]["problems"][0]


def test_what_cannot_be_rerun_is_explained(virtual, tmp_path):
    assert "did you mean 'loss'" in str(invoke(virtual, "--set=link.los=0").exception)
    assert "cannot change" in str(invoke(virtual, "--set=vehicle[0].name=x").exception)
    write_log(tmp_path, Log(virtual).info, [])
    assert "no telemetry" in str(invoke(tmp_path).exception)
