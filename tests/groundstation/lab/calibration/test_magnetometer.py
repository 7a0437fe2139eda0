import json
import math
import subprocess
import tomllib
from contextlib import closing

import numpy as np
import pytest
from running import HOVERFLEET, hoverfleet
from waiting import wait_until

from drivers.errors import InputError
from drivers.thrusters.board import Readings
from groundstation.cli.calibrate_magnetometer import magnetometer
from groundstation.lab.calibration import magnetometer_samples
from groundstation.lab.calibration.magnetometer import fit_iron
from groundstation.lab.calibration.magnetometer_samples import read_samples, take_samples
from onboard.config.convert import convert
from onboard.config.model import Magnetometer
from sim.emulators.valve_board import ValveBoardEmulator

OFFSET = (41.0, -17.0)
IRON = np.array([[1.2, 0.15], [0.15, 0.85]])
TURN = np.linspace(0, math.tau, 400)


def sensed(headings, noise_ut=0.3, seed=0, iron=IRON):
    clean = 20 * np.column_stack([np.cos(headings), np.sin(headings)])
    return clean @ iron + OFFSET + np.random.default_rng(seed).normal(0, noise_ut, clean.shape)


def worst_heading_error_deg(calibration):
    x, y = np.array(calibration.matrix) @ (sensed(TURN, 0) - calibration.offset_ut).T
    return np.degrees(np.abs(np.angle((x + 1j * y) * np.exp(-1j * TURN)))).max()


def test_exact_samples_give_the_exact_iron():
    fit, scale = fit_iron(sensed(TURN, 0)), math.sqrt(np.linalg.det(IRON))
    assert fit.offset_ut == pytest.approx(OFFSET) and fit.field_ut == pytest.approx(20 * scale)
    assert np.array(fit.matrix) == pytest.approx(scale * np.linalg.inv(IRON))


@pytest.mark.parametrize("seed", range(3))
def test_noise_spikes_and_a_long_pause_cost_under_a_degree(seed):
    samples = sensed(np.concatenate([np.full(3000, float(seed)), TURN]), seed=seed)
    samples[::200] = (400, -400)
    fit = fit_iron(samples)
    assert worst_heading_error_deg(fit) < 1 and 17 <= fit.outliers < 25
    assert fit.residual_ut == pytest.approx(0.3, abs=0.08)


@pytest.mark.parametrize("arc_deg", [0, 5, 20, 90, 180, 290])
@pytest.mark.parametrize("noise_ut", [0, 0.3, 1])
def test_part_of_a_turn_is_refused(arc_deg, noise_ut):
    for seed in range(3):
        with pytest.raises(InputError, match="whole circle"):
            fit_iron(sensed(seed + TURN * arc_deg / 360, noise_ut, seed))


@pytest.mark.parametrize(
    ("samples", "reason"),
    [
        (sensed(TURN)[::40], "too few"),
        (sensed(TURN[:200], iron=np.eye(2)), r"roughly 1[78]\d° of headings"),
        (sensed(TURN) / 100, "in µT"),
        (sensed(TURN) * 1000, "in µT"),
        (sensed(TURN) * [1, math.nan], "plausible"),
        (np.vstack([sensed(TURN), sensed(TURN) + 10]), "one ellipse"),
        (sensed(TURN, iron=np.diag([1.5, 0.65])), "as long as it is wide"),
    ],
)
def test_other_bad_samples_are_refused_with_the_reason(samples, reason):
    with pytest.raises(InputError, match=reason):
        fit_iron(samples)


def test_from_a_csv_to_lines_that_a_vehicle_file_takes(tmp_path):
    table, out = tmp_path / "turn.csv", tmp_path / "lines.toml"
    np.savetxt(table, sensed(TURN), delimiter=",", header="field_x_ut, field_y_ut", comments="")
    command = ("calibrate", "magnetometer", "--csv", table, "--out", out)
    lines = hoverfleet(*command).stdout
    calibration = convert(tomllib.loads(lines)["magnetometer"], Magnetometer)
    assert worst_heading_error_deg(calibration) < 1
    with pytest.raises(InputError, match="never overwritten"):
        magnetometer(csv=table, out=out)
    assert out.read_text() == lines
    with pytest.raises(InputError, match="either"):
        magnetometer()


def test_a_bad_csv_is_refused(tmp_path):
    path = tmp_path / "turn.csv"
    for text, reason in [("", "columns"), ("field_x_ut,field_y_ut\n1,2\n3\n", "line 3")]:
        path.write_text(text)
        with pytest.raises(InputError, match=reason):
            read_samples(path)


def test_live_sampling_keeps_the_valves_shut_and_ends_after_a_full_turn():
    fields = sensed(np.arange(2000) * 0.05).tolist()
    with closing(ValveBoardEmulator("socket://127.0.0.1:0", 8)) as board:
        command = [*HOVERFLEET, "calibrate", "magnetometer", "--port", board.port, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:

            def turn():
                # The time is the sample's number, so the vehicle turns a little for each command.
                number = int(max(board.commanded_s, 0)) + 1
                assert not any(board.poll(number, Readings(field_ut=fields[number])))
                return process.poll() is not None

            try:
                wait_until(turn, 100)
            finally:
                process.kill()
            fit = json.load(process.stdout)
    assert process.returncode == 0 and fit["offset_ut"] == pytest.approx(OFFSET, abs=0.3)


def test_a_missing_board_or_sensor_is_named(tmp_path, monkeypatch):
    with closing(ValveBoardEmulator("socket://127.0.0.1:0", 8)) as board:
        commands = set()

        def answered_a_few():
            board.poll(len(commands), Readings(gyro_rad_s=0.0))
            commands.add(board.commanded_s)
            return len(commands) > 5

        with pytest.raises(InputError, match="no magnetometer"):
            take_samples(board.port, 60, answered_a_few)
    monkeypatch.setattr(magnetometer_samples, "_PATIENCE_S", 0.05)
    with pytest.raises(InputError, match="cannot open the port"):
        take_samples(str(tmp_path / "unplugged"), 60, lambda: False)
