"""Labs that are not what their files say, and fits that must not be believed."""

import json
import math
import tomllib
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from pose_exports import lines, spatial

from groundstation.cli.identify import identify as command
from groundstation.lab.identify import trust
from groundstation.lab.identify.from_csv import read_recording
from groundstation.lab.identify.from_log import read_recordings
from groundstation.lab.identify.identification import identify
from groundstation.lab.identify.recording import Recording, split
from groundstation.lab.identify.study import Study
from groundstation.logs.reader import Log
from groundstation.simulated.run import simulate
from onboard.config.model import Thruster
from onboard.validation.load import load_model, load_scenario

ALL = (-math.inf, math.inf)
MODEL = load_model("stanford-free-flyer")
X, Y, TORQUES = np.array(MODEL.accelerations()).T
FORCES = X + 1j * Y


def flown(
    dead_ms=0, drag=0.0, yaw_drag=0.0, strengths=1.0, noise_m=1e-4, offset=0j, angle=0.0, draught=0
):
    """40 s of random pulses, integrated here in steps of 2 ms."""
    rng = np.random.default_rng(0)
    command_s = np.append(0, np.cumsum(rng.choice([0.06, 0.1, 0.6], 200)))
    levels = (rng.random((201, 8)) < 0.35).astype(float)
    t = np.arange(20_000) * 0.002
    asked = levels[np.searchsorted(command_s, t + 1e-9) - 1]
    flow = np.min([np.roll(asked, k, axis=0) for k in range(dead_ms // 2 + 1)], axis=0) * strengths
    p, v, yaw, rate, states = 0j, 0j, 0.4, 0.0, []
    gusts = draught * rng.normal(0, 1, (3, len(t)))
    forces, torques = (
        flow @ FORCES + 0.005 * (gusts[0] + 1j * gusts[1]),
        flow @ TORQUES + 0.1 * gusts[2],
    )
    for force, torque in zip(forces.tolist(), torques.tolist(), strict=True):
        states.append((p, yaw))
        v += (force * complex(math.cos(yaw), math.sin(yaw)) - drag * v) * 0.002
        rate += (torque - yaw_drag * rate) * 0.002
        p, yaw = p + v * 0.002, yaw + rate * 0.002
    position, yaws = np.array(states[::10]).T
    position = position + offset * np.exp(1j * yaws) + rng.normal(0, noise_m, (2000, 2)) @ [1, 1j]
    yaws = np.angle(np.exp(1j * (yaws.real + angle + rng.normal(0, 5e-4, 2000))))
    poses = (t[::10], position, yaws)
    return Recording("v", "m", MODEL, "test", *poses, command_s, levels, [(0.0, 39.9)])


@pytest.fixture
def study(tmp_path):
    def study(recording):
        done = Study([recording], ALL)
        done.write(tmp_path / "out")
        files = list((tmp_path / "out").glob("*.toml"))
        return done.document(), files[0] if files else None

    return study


def assert_true_thrust(found):
    assert found["accel_per_thruster_m_s2"] == pytest.approx(np.abs(FORCES).mean(), rel=0.015)
    assert found["angular_accel_per_thruster_rad_s2"] == pytest.approx(
        np.abs(TORQUES).mean(), rel=0.01
    )


@pytest.mark.parametrize("angle_deg", [30, -100, 178])
def test_the_markers_angle_is_reported_and_kept_out_of_the_vehicle_file(study, angle_deg):
    angle = math.radians(angle_deg)
    found, file = study(flown(offset=0.03 - 0.02j, angle=angle))
    assert_true_thrust(found)
    assert found["marker_angle_rad"] == pytest.approx(angle, abs=0.01)
    assert found["marker"] == pytest.approx([0.03, -0.02, found["marker_angle_rad"]], abs=0.001)
    (warning,) = found["warnings"]
    assert f"marker's angle is {angle_deg}°" in warning
    x, y, _ = np.array(load_model(file).accelerations()).T
    assert x + 1j * y == pytest.approx(FORCES, rel=0.05)


def test_from_an_export_that_repeats_a_hidden_body(tmp_path, capsys):
    r = flown()
    rows = np.column_stack([r.pose_s, r.position.real, r.position.imag, r.yaw_rad])
    for start in range(100, 2000, 300):
        rows[start : start + 40, 1:] = rows[start - 1, 1:]
    place, turn = spatial(rows, up="y")
    (tmp_path / "poses").write_text(
        "Format Version,1.23,Rotation Type,Quaternion\n\n"
        + "".join(
            f",{label}{f',{cell}' * 7}\n" for label, cell in (("Type", "Rigid Body"), ("Name", "a"))
        )
        + f",{',Rotation' * 4}{',Position' * 3}\nFrame,Time,X,Y,Z,W,X,Y,Z\n"
        + lines(np.arange(2000), r.pose_s, turn.as_quat(), 100 * place)
    )
    heading = "t_s," + ",".join(f"u{k}" for k in range(8))
    (tmp_path / "valves").write_text(f"{heading}\n{lines(r.command_s + 500, r.levels)}")
    files = {"poses": tmp_path / "poses", "thrust": tmp_path / "valves"}
    command(
        **files, vehicle="stanford-free-flyer", length_unit="cm", thrust_offset=-500, as_json=True
    )
    found = json.loads(capsys.readouterr().out)
    assert_true_thrust(found)
    assert found["prediction_rms_m"] < 0.001 and "skipped: 280" in found["warnings"][0]


def test_drag_and_dead_time_are_fitted(study):
    found, file = study(flown(dead_ms=30, drag=0.2, yaw_drag=0.93))
    assert_true_thrust(found)
    assert [found["drag_per_s"], found["yaw_drag_per_s"]] == pytest.approx([0.2, 0.93], rel=0.03)
    assert found["dead_time_s"] == pytest.approx(0.03, abs=0.002)
    assert load_model(file).actuator.dead_time_s == pytest.approx(found["dead_time_s"], rel=1e-4)
    assert found["warnings"] == []


def test_a_weak_thruster_is_named_even_if_its_strength_is_not_determined(study):
    recording = flown(strengths=np.where(np.arange(8) == 5, 0.3, 1), draught=3)
    found, file = study(recording)
    assert [each["weak"] for each in found["thrusters"]] == [k == 5 for k in range(8)]
    assert not found["thrusters"][5]["determined"]
    assert "Thruster 5 is weak" in found["warnings"][0] and "# weak" in file.read_text()
    assert tomllib.loads(file.read_text())["actuator"]["dead_time_s"] == 0


def test_no_file_comes_from_a_fit_that_predicts_no_better_than_coasting(study):
    recording = flown()
    t, left_out = recording.command_s, split(recording).left_out
    hidden = np.any([(t >= start) & (t < end - 0.6) for start, end in left_out], axis=0)
    levels = np.where(hidden[:, None], recording.levels[::-1], recording.levels)
    found, file = study(replace(recording, levels=levels))
    assert "no better than coasting" in found["warnings"][0]
    assert file is None and found["vehicle_file"] is None and not found["trusted"]


def test_clocks_that_are_apart_give_no_file(study):
    recording = flown()
    found, file = study(replace(recording, command_s=recording.command_s + 0.5))
    assert "--thrust-offset -0.3" in " ".join(found["warnings"])
    assert file is None


def test_a_pure_delay_does_not_inflate_the_thrust_or_enter_the_file(study):
    recording = flown()
    found, file = study(replace(recording, command_s=recording.command_s - 0.25))
    assert_true_thrust(found)
    assert found["lag_s"] == pytest.approx(0.25, abs=0.01)
    assert load_model(file).actuator.lag_s == MODEL.actuator.lag_s


def test_each_other_doubt_withholds_trust():
    result = identify(flown())
    assert not list(trust.doubts(result, 0.01))
    better = replace(result.configured, error_m=result.fitted.error_m / 2)
    for spoilt, share, reason in [
        (replace(result, configured=better), 0.01, "worse than the earlier"),
        (replace(result, fit=replace(result.fit, dropped=0.4)), 0.01, "had to be ignored"),
        (result, 0.25, "too uncertain"),
    ]:
        assert [reason in doubt for doubt in trust.doubts(spoilt, share)] == [True]


def test_a_folded_yaw_is_named_and_gives_no_file(study):
    recording = flown()
    found, file = study(replace(recording, yaw_rad=np.arcsin(np.sin(recording.yaw_rad))))
    assert "yaw is folded" in found["warnings"][0] and file is None


def test_a_fold_is_told_from_a_turn_back_at_ninety_degrees():
    t = np.arange(0, 60, 0.02)
    noise = np.random.default_rng(0).normal(0, 3e-4, len(t))
    assert trust.folded(t, np.arcsin(0.9998 * np.sin(0.1 * t + noise)))
    assert trust.folded(t, np.arctan(np.tan(0.1 * t + noise)))
    assert trust.folded(t, np.arcsin(np.sin(math.pi / 2 + 0.03 * np.sin(t) + noise)))
    for yaw in (
        math.pi / 2 + 0.03 * np.sin(t),
        1.565 * np.sin(0.3 * t),
        1.57 * np.tanh(t / 5),
        0.05 * t,
    ):
        assert not trust.folded(t, yaw + noise)


def test_a_log_gives_the_dead_time_and_the_whole_marker_key(tmp_path):
    overrides = {
        "vehicle[0].marker": [0.02, 0, 0.3],
        "truth.vehicle.red.marker": [0.02, 0, 0.6],
        "truth.vehicle.red.actuator.dead_time_s": 0.02,
    }
    simulate(load_scenario("dssl-excitation", overrides=overrides), 1, tmp_path / "run.mcap")
    found = Study(read_recordings(Log(tmp_path), "red"), ALL).document()
    assert found["marker"] == pytest.approx([0.02, 0, 0.6], abs=0.03)
    assert found["dead_time_s"] == pytest.approx(0.02, abs=0.006)


def test_kentuckys_run_as_it_is_saved(reference_data, study):
    forces_n = [0.441, 0.431, 0.428, 0.438, 0.469, 0.447, 0.467, 0.484]
    # Two thrusters on each face, clockwise from +x.
    places = [(0.145 + side * 0.06j) * (-1j) ** face for face in range(4) for side in (1, -1)]
    aims = [-((-1j) ** (k // 2)) for k in range(8)]
    thrusters = tuple(
        Thruster((p.real, p.imag), (a.real, a.imag), force_n)
        for p, a, force_n in zip(places, aims, forces_n, strict=True)
    )
    model = msgspec.structs.replace(
        MODEL, mass_kg=23.09, radius_m=0.25, inertia_kg_m2=0.3236, thruster=thrusters
    )
    columns = ["t_s=Control_Time", "x_m=Current_X", "y_m=Current_Y", "yaw_rad=Current_Yaw"]
    file = reference_data / "kentucky" / "real_test_data.csv"
    recording = read_recording(file, None, "stanford-free-flyer", columns)
    found, _ = study(replace(recording, model=model))
    assert 0.017 <= found["accel_per_thruster_m_s2"] <= 0.0205
    assert [each["weak"] for each in found["thrusters"]] == [k == 1 for k in range(8)]
    assert found["trusted"]
