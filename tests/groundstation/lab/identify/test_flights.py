"""`identify` on whole simulated flights and on recorded ones, and the presets of other labs."""

import json
import math

import numpy as np
import pytest
from running import hoverfleet, hoverfleet_json

from drivers.errors import InputError
from groundstation.cli.identify import identify
from groundstation.lab.identify.from_csv import read_recording
from groundstation.lab.identify.from_log import read_recordings
from groundstation.lab.identify.study import Study
from groundstation.logs.reader import Log
from groundstation.simulated.run import simulate
from onboard.validation.load import load_model, load_scenario
from sim.lab import Lab

ALL = (-math.inf, math.inf)
SEED = 3
RUNS = [f"{law}_{route}" for law in ("opt", "pd") for route in ("long", "short", "turnaround")]


def fly(name, folder):
    summary = simulate(load_scenario(name), SEED, folder / "run.mcap")
    assert summary["passed"] and not summary["alarms"]
    return folder


def assert_recovered(document, name):
    scenario = load_scenario(name)
    for i, body in enumerate(Lab(scenario, SEED).bodies):
        found = document["vehicles"][scenario.names[i]]
        strengths = [thruster["accel_m_s2"] for thruster in found["thrusters"]]
        assert strengths == pytest.approx([abs(force) for force, _ in body.columns], rel=0.03)
        assert found["lag_s"] == pytest.approx(scenario.model_of(i).actuator.lag_s, abs=0.015)
        assert complex(*found["tilt_m_s2"]) == pytest.approx(
            body.disturbance, abs=scenario.table.disturbance_m_s2 / 4
        )
        assert found["position_noise_m"] == pytest.approx(
            scenario.tracker.position_noise_m, rel=0.1
        )
        assert found["undetermined"] == found["warnings"] == []


@pytest.fixture(scope="module")
def dssl_run(tmp_path_factory):
    return fly("dssl-excitation", tmp_path_factory.mktemp("dssl"))


def test_the_teams_vehicles_are_recovered(tmp_path):
    log = Log(fly("teams-excitation", tmp_path))
    assert_recovered(Study(read_recordings(log), ALL).document(), "teams-excitation")


def test_from_a_log_to_vehicle_files_that_fly(dssl_run, tmp_path):
    document = hoverfleet_json("identify", dssl_run, "--out", tmp_path)
    assert_recovered(document, "dssl-excitation")
    assert document["vehicles"]["red"].items() <= document.items()
    assert json.loads((tmp_path / "identification.json").read_text()) == document
    assert "left out of the fit" in (tmp_path / "identification.html").read_text()
    files = [found["vehicle_file"] for found in document["vehicles"].values()]
    overrides = {f"vehicle[{i}].model": file for i, file in enumerate(files)}
    assert simulate(load_scenario("dssl-swap", overrides=overrides))["passed"]

    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="already exists"):
        identify(dssl_run, vehicle="blue", out=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_json_alone_writes_nothing_and_options_choose(dssl_run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    identify(dssl_run, vehicle="blue", start=20, end=60, as_json=True)
    document = json.loads(capsys.readouterr().out)
    assert list(document["vehicles"]) == [document["vehicle"]] == ["blue"]
    assert document["fitted_s"] == pytest.approx(30)
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="did you mean 'blue'"):
        identify(dssl_run, vehicle="bleu")
    with pytest.raises(InputError, match="for CSV files"):
        identify(dssl_run, poses=tmp_path)
    with pytest.raises(InputError, match="give a LOG"):
        identify(poses=tmp_path)


def test_exported_tables_are_read_as_they_are(dssl_run, tmp_path):
    hoverfleet("export", dssl_run, "--csv", tmp_path)
    recording = read_recording(
        tmp_path / "poses.csv", tmp_path / "telemetry.csv", "dssl", name="red"
    )
    body = Lab(load_scenario("dssl-excitation"), SEED).bodies[0]
    assert Study([recording], (0, math.inf)).document()["accel_per_thruster_m_s2"] == pytest.approx(
        np.mean([abs(force) for force, _ in body.columns]), rel=0.03
    )


def test_a_vehicle_that_never_flew_is_skipped(tmp_path):
    overrides = {"duration_s": 25, "fault": [{"kind": "vehicle_failure", "vehicle": "red"}]}
    simulate(load_scenario("dssl-excitation", overrides=overrides), SEED, tmp_path / "run.mcap")
    document = Study(read_recordings(Log(tmp_path)), ALL).document()
    assert document["vehicle"] == "blue"
    assert "s of flight" in document["skipped"]["red"]


def test_the_safety_filter_contains_the_excitation():
    phase = [{"at_s": 0, "formation": {"shape": "points", "points_m": [[1.1, 0], [1.5, 0]]}}]
    overrides = {"duration_s": 25, "gains.excite.reach_m": 1.0, "phase": phase}
    summary = simulate(load_scenario("dssl-excitation", overrides=overrides))
    assert summary["contacts"] == summary["edge_violations"] == 0
    assert summary["safety_share"] > 0.1


@pytest.mark.parametrize("name", ["stanford-free-flyer", "spot", "atmos"])
def test_other_labs_vehicles_fly_a_formation(name):
    summary = simulate(load_scenario(name), SEED)
    assert summary["passed"] and not summary["alarms"]
    assert [phase["hold_rms_m"] < 0.005 for phase in summary["phases"]] == [True, True]


@pytest.mark.parametrize(
    ("name", "body", "force_n", "arm_m", "period_s"),
    [("spot", (11.3, 0.198), 0.25, 0.0685, 0.2), ("atmos", (17.8, 0.315), 1.4, 0.12, 0.1)],
)
def test_other_labs_published_values(name, body, force_n, arm_m, period_s):
    model = load_model(name)
    x, y, yaw = np.array(model.accelerations()).T
    assert (model.mass_kg, model.inertia_kg_m2) == body
    assert np.hypot(x, y) == pytest.approx([force_n / body[0]] * 8)
    assert yaw == pytest.approx(np.array([1, -1] * 4) * force_n * arm_m / body[1])
    assert (model.actuator.modulator, model.actuator.pwm_period_s) == ("pwm", period_s)


def test_stanfords_recorded_runs(reference_data):
    errors_m = []
    for run in RUNS:
        files = (reference_data / "free-flyer" / f"{run}_{part}.csv" for part in ("pose", "thrust"))
        found = Study([read_recording(*files, "stanford-free-flyer")], ALL).document()
        assert 0.005 <= found["accel_per_thruster_m_s2"] <= 0.0075, run
        assert 0.06 <= found["angular_accel_per_thruster_rad_s2"] <= 0.09, run
        assert found["prediction_rms_m"] < found["configured"]["prediction_rms_m"], run
        errors_m.append(found["prediction_rms_m"])
    assert np.median(errors_m) <= 0.003
