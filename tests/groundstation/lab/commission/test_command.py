"""The command, and the files that it writes."""

import json
import shutil
import signal
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from commissioning import ALL_WRONG, SHARP, corrected, measured
from msgspec.structs import replace
from running import HOVERFLEET, hoverfleet
from typer.testing import CliRunner
from waiting import wait_until

from drivers.errors import InputError
from groundstation.cli import app
from groundstation.lab.commission.files import write_files
from groundstation.logs.reader import Log
from groundstation.logs.records import Telemetry
from groundstation.simulated.processes import Processes
from groundstation.simulated.run import simulate
from groundstation.station.client import Client
from onboard.config.files import presets
from onboard.config.load import parse_overrides
from onboard.config.truth import true_lab
from onboard.validation.load import load_scenario

LAB = """
facility = "dssl"
law = "laws/mine.py:Mine"
duration_s = 15
tracker = { position_noise_m = 0.0005, yaw_noise_rad = 0.003 }
security = { keys = "keys" }
phase = [{ at_s = 0, formation = { shape = "ring", radius_m = 0.6 } }]
vehicle = [
    { name = "scenario", model = "robot.toml" },
    { name = 'Zoë "2"/b', model = "robot.toml", marker = [0.01, 0.02, 0.3] },
    { name = "c", model = "dssl" },
]

[truth]
tracker = { mirrored = true }
vehicle.all = { thrust_scale = 0.9 }
vehicle.scenario = { wiring = [3, 1, 0, 2], marker = [0, 0, 1.0], actuator.dead_time_s = 0.03 }
vehicle.'Zoë "2"/b' = { wiring = [1, 0, 2, 3], thruster.1.force_n = 0.12 }
"""


def commission(*arguments):
    result = CliRunner().invoke(app, ["commission", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def physical(scenario):
    lab = true_lab(scenario)
    real = lab.scenario
    return lab.wiring, real.model, real.vehicle, real.tracker, real.link, real.table


def test_a_fleet_commissioned_in_turn_keeps_its_truth_and_flies_from_anywhere(
    tmp_path, monkeypatch
):
    lab = tmp_path / "my lab"
    (lab / "laws").mkdir(parents=True)
    (lab / "laws/mine.py").write_text(
        "from onboard.guidance.fast import *\nclass Mine(FastLaw): ..."
    )
    (lab / "scenario.toml").write_text(LAB, encoding="utf-8")
    robot = presets("vehicle")["dssl"].read_text(encoding="utf-8")
    (lab / "robot.toml").write_text(robot.partition("[gyro]")[0], encoding="utf-8")
    monkeypatch.chdir(lab)
    original, source, evidence = load_scenario("scenario.toml"), "scenario.toml", []
    for step, name in enumerate(original.names):
        told = ["--not-mirrored"] * (step == 0)  # wrongly, which the next must mend
        options = ["--vehicle", name, "--simulate", "--out", f"step{step}", "--json", *told]
        found = json.loads(commission(source, *options).stdout)
        source = found["scenario"]
        evidence.append((found["mirror_evidence"], found["mirrored"]))
        assert physical(load_scenario(source)) == physical(original)
    assert evidence == [("told", False), ("placed", True), ("gyro", True)]
    assert "were mirrored to match" in " ".join(
        Path("step1/findings.txt").read_text("utf-8").split()
    )
    assert next(Log(Path("step2/commission.mcap")).records(Telemetry)).vehicle == "c"

    monkeypatch.chdir(tmp_path)
    shutil.move(lab, tmp_path / "copy")
    final = load_scenario("copy/step2/scenario.toml")
    assert Path(final.security.keys).resolve() == tmp_path / "copy/keys"
    summary = simulate(final, seed=1)
    assert summary["passed"] and not summary["alarms"] and summary["phases"][0]["acquired_s"]


@pytest.mark.parametrize("name", sorted(presets("scenario")))
def test_any_scenario_is_written_whole(name, tmp_path):
    scenario = load_scenario(name)
    again = load_scenario(write_files(tmp_path, scenario, tmp_path, ""))
    assert replace(again, facility=scenario.facility) == scenario


def test_paths_from_the_command_line_or_outside_the_lab_become_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    settings = {"security.keys": "keys", "tracker.camera.source": "rtsp://camera/1"}
    scenario = load_scenario("atmos", overrides=settings)
    again = load_scenario(write_files(Path("out"), scenario, tmp_path / "lab", ""))
    assert again.security.keys == str(tmp_path / "keys")
    assert again.tracker.camera.source == "rtsp://camera/1"


def test_a_simulated_vehicle_allows_for_the_next_seed_drawing_its_thrusters_anew():
    correction, _ = corrected(measured("dssl-formation", *ALL_WRONG))
    assert correction.after.model_of(0).actuator.force_error == 0.071


def test_nothing_is_overwritten_and_nothing_moves_first(tmp_path):
    (tmp_path / "red.toml").write_text("mine")
    with pytest.raises(InputError, match=r"red\.toml already exists"):
        commission("dssl-formation", "--vehicle=red", "--simulate", "--out", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    with pytest.raises(InputError, match="did you mean 'red'"):
        commission("dssl-formation", "--vehicle=redd", "--simulate", "--out", tmp_path / "new")


@pytest.mark.parametrize(
    ("at", "words"), [("0 0.3", "axes and diagonals"), ("150 400", "room"), ("0.1 nan", "room")]
)
def test_a_place_that_cannot_serve_is_refused(at, words, tmp_path):
    with pytest.raises(InputError, match=words):
        commission("spot", "--vehicle=red", "--simulate", "--out", tmp_path, "--at", *at.split())


def test_a_scenario_beyond_the_real_vehicle_is_written_but_fails(tmp_path):
    settings = [f"--set={s}" for s in (*SHARP, "truth.vehicle.red.thrust_scale=0.4")]
    options = ["dssl-orbit-ellipse", "--vehicle=red", "--simulate", "--out", str(tmp_path)]
    result = CliRunner().invoke(app, ["commission", *options, *settings])
    assert result.exit_code == 1 and "orbit.period_s" in result.stderr
    assert "Thrust   It is 4" in (tmp_path / "findings.txt").read_text(encoding="utf-8")


def test_a_failure_writes_only_its_log_and_the_folder_can_be_used_again(tmp_path):
    dead = "--set=truth.vehicle.red.thrust_scale=0"
    for _ in range(2):
        options = ["commission", "dssl-formation", "--vehicle=red", "--simulate", dead]
        result = CliRunner().invoke(app, [*options, "--out", str(tmp_path)])
        assert result.exit_code == 1 and "no files were corrected" in result.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"commission.mcap", "commission-2.mcap"}


def live(folder, *settings):
    scenario = load_scenario("dssl-formation", overrides=parse_overrides(settings))
    return Processes(scenario, "dssl-formation", [f"--set={s}" for s in settings], 0, folder)


def arguments(lab, folder, *settings):
    wiring = [f"--set={key}={json.dumps(value)}" for key, value in lab.wiring.items()]
    options = [f"--set={setting}" for setting in settings]
    return ["commission", "dssl-formation", "--vehicle=red", "--out", folder, *wiring, *options]


def test_real_processes_with_a_station_of_its_own(tmp_path):
    wrong = "truth.vehicle.red={wiring=[0,1,3,2], marker=[0,0,0.6], thrust_scale=1.4}"
    settings = (*SHARP, "link.delay_s=0.01")
    with live(tmp_path, *settings, wrong, "truth.tracker.mirrored=true") as lab:
        lab.start_simulator(*(f"--set=vehicle[{i}].start={at}" for i, at in enumerate(STARTS)))
        lab.start_vehicle("red")
        found = json.loads(hoverfleet(*arguments(lab, tmp_path, *settings), "--json").stdout)
    assert (found["wiring"], found["mirrored"]) == ([0, 1, 3, 2], True)
    assert found["marker"][2] == pytest.approx(0.6, abs=0.06)
    assert found["thrust_scale"] == pytest.approx(1.4, rel=0.12)
    assert Log(tmp_path / "commission.mcap").complete


STARTS = ([0, 0, 1], [1.5, 1.5, 0], [-1.5, 1.5, 0])


def test_a_running_station_is_used_if_its_files_agree_and_ctrl_c_sits_the_vehicle_down(tmp_path):
    bearing, out = "model.dssl.bearing={}", tmp_path / "out"
    with live(tmp_path, bearing) as lab, closing(Client(lab.address, records=False)) as client:

        def red(**wanted):
            client.poll(0.02)
            state = client.status and client.status.vehicles["red"]
            return state and all(getattr(state, key) == v for key, v in wanted.items())

        lab.start_simulator(*(f"--set=vehicle[{i}].start={at}" for i, at in enumerate(STARTS)))
        lab.start_station(tmp_path / "station")
        lab.start_vehicle("red")
        wait_until(lambda: red(connected=True), 60)
        other = arguments(lab, out, bearing, "vehicle[0].marker=[0,0,1]")
        assert (
            "differs from this scenario in its vehicle[0].marker"
            in hoverfleet(*other, code=2).stderr
        )
        command = [*HOVERFLEET, *map(str, arguments(lab, out, bearing))]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            try:
                wait_until(lambda: red(floating=True, mode="test"), 60)
                process.send_signal(signal.SIGINT)
                said = process.communicate(timeout=30)[1].decode()
            finally:
                process.kill()
        assert process.returncode == 1 and "red is sitting on the table" in said
        wait_until(lambda: red(floating=False, mode="disarmed"))
    assert not list(out.iterdir())
