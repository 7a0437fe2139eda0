"""The fit on open-loop runs of the simulator's body, whose true values are known."""

import math
import random
import tomllib
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from drivers.errors import InputError
from groundstation.lab.identify.dynamics import Parameters
from groundstation.lab.identify.findings import findings
from groundstation.lab.identify.fit import Problem
from groundstation.lab.identify.identification import identify
from groundstation.lab.identify.prediction import predict
from groundstation.lab.identify.recording import Recording, split
from groundstation.lab.identify.stretch import stretches, travelled
from groundstation.lab.identify.study import Study
from groundstation.lab.identify.vehicle_file import fitted_model, vehicle_toml
from onboard.config.convert import convert
from onboard.config.facility import Table
from onboard.config.model import Model
from onboard.validation.load import load_model
from sim.table.body import FloatingBody

MARKER = 0.02 - 0.01j
NOISE_M, NOISE_RAD = 0.0002, 0.001


def flown(name="stanford-free-flyer", seed=0, wiring=None, dead=None, bump_s=None):
    """40 s of random valve states, on a vehicle heavier and slower than its file says."""
    model, rng = load_model(name), np.random.default_rng(seed)
    actuator = msgspec.structs.replace(model.actuator, lag_s=0.08)
    true = msgspec.structs.replace(
        model,
        mass_kg=2 * model.mass_kg,
        inertia_kg_m2=1.5 * model.inertia_kg_m2,
        actuator=actuator,
    )
    body = FloatingBody(true, Table((9, 9), 0.0005), (0.3, -0.2, 2.5), random.Random(seed))
    if dead is not None:
        body.columns[dead] = (0j, 0.0)
    levels = (rng.random((80, len(model.thruster))) < 0.4).astype(float)
    if wiring:
        wiring(levels)
    states = []
    for step in range(2000):
        states.append((body.position, body.yaw_rad))
        body.open_valves(levels[step // 25].tolist())
        body.advance(0.02)
        body.velocity += 0.02 * (bump_s is not None and step == 50 * bump_s)
    position, yaw = np.array(states).T
    position = position + MARKER * np.exp(1j * yaw) + rng.normal(0, NOISE_M, (2000, 2)) @ [1, 1j]
    yaw = np.angle(np.exp(1j * (yaw + rng.normal(0, NOISE_RAD, 2000))))
    poses = (0.02 * np.arange(2000), position, yaw)
    commands = (0.5 * np.arange(80), levels)
    return Recording("v", name, model, "test", *poses, *commands, [(0.0, 39.5)]), body


def true_strengths(body):
    return [abs(force) for force, _ in body.columns]


def strengths(found):
    return [thruster["accel_m_s2"] for thruster in found["thrusters"]]


@pytest.fixture(scope="module")
def case():
    recording, body = flown()
    result = identify(recording)
    return result, findings(result), body


@pytest.mark.parametrize("lag_s", [0.0, 0.004, 0.1])
def test_a_step_response_matches_its_closed_form(case, lag_s):
    step = {"command_s": np.array([1.003, 99.0]), "levels": np.ones((2, 8))}
    (stretch,) = stretches(replace(case[0].recording, **step), [(0.0, 5.0)])
    t = np.maximum(stretch.grid - 1.003, 0)
    exact = t**2 / 2 - lag_s * t + lag_s**2 * (1 - np.exp(-t / (lag_s or 1)))
    assert travelled(stretch.levels(lag_s))[:, 0] == pytest.approx(exact, abs=2e-5)


def test_everything_is_recovered_within_its_sigma(case):
    _, found, body = case
    truth = {
        "accel_per_thruster_m_s2": np.mean(true_strengths(body)),
        "angular_accel_per_thruster_rad_s2": np.mean([abs(turn) for _, turn in body.columns]),
        "lag_s": 0.08,
        "tilt_m_s2": [body.disturbance.real, body.disturbance.imag],
        "drag_per_s": 0.0,
        "marker_m": [MARKER.real, MARKER.imag],
        "position_noise_m": NOISE_M,
        "yaw_noise_rad": NOISE_RAD,
    }
    for key, value in truth.items():
        assert np.all(np.abs(np.subtract(found[key], value)) < 4 * np.array(found["sigma"][key])), (
            key
        )
    assert strengths(found) == pytest.approx(true_strengths(body), rel=0.02)
    assert found["undetermined"] == found["warnings"] == []
    assert found["prediction_rms_m"] < 2 * math.sqrt(2) * NOISE_M
    assert found["configured"]["prediction_rms_m"] > 5 * found["prediction_rms_m"]


def test_poses_left_out_have_no_effect_on_the_fit(case):
    result, found, _ = case
    recording = result.recording
    t = recording.pose_s
    out = np.any([(t >= start) & (t < end) for start, end in found["left_out_s"]], axis=0)
    assert 0.2 < out.mean() < 0.3
    wobble = out * np.sin(3 * t)
    spoilt = identify(
        replace(
            recording,
            position=recording.position + 0.01 * wobble,
            yaw_rad=recording.yaw_rad + 0.05 * wobble,
        )
    )
    assert spoilt.fit.values.tolist() == result.fit.values.tolist()
    assert spoilt.position_noise_m == result.position_noise_m
    assert spoilt.fitted.rms_m > 10 * result.fitted.rms_m


def test_a_prediction_uses_no_pose_of_the_second_that_it_predicts(case):
    result = case[0]
    recording, parts = result.recording, split(result.recording)
    problem = Problem(stretches(recording, parts.fitted), Parameters(recording.model).configured)
    t = recording.pose_s
    between = (t > 20.01) & (t < 20.9)
    moved = replace(
        recording,
        position=recording.position + 0.004 * between,
        yaw_rad=recording.yaw_rad + 0.05 * between,
    )
    errors = [
        predict(result.fit.dynamics, problem, stretches(each, parts.whole), [(19.9, 21.05)]).error_m
        for each in (recording, moved)
    ]
    assert len(errors[0]) == 1
    assert errors[1] == pytest.approx(errors[0], abs=2e-6)


def test_thrusters_that_fire_together_or_never_are_named():
    def wiring(levels):
        levels[:, 3] = 0
        levels[:, 5] = levels[:, 2]
        levels[:, 4] = levels[:, 0]
        levels[:, 6] = levels[:, 1] = levels[:, 2]

    found = findings(identify(flown(wiring=wiring)[0]))
    text = " ".join(found["undetermined"])
    assert "thruster 3: not fired" in text
    assert "1, 2, 5, 6 move together" in text
    assert [strengths(found)[k] for k in (1, 2, 3, 5, 6)] == [None] * 5
    assert found["thrusters"][7]["determined"]


def test_wild_poses_a_dropout_and_a_bump_do_not_move_the_fit():
    recording, body = flown(bump_s=12)
    position, yaw = recording.position.copy(), recording.yaw_rad.copy()
    rng = np.random.default_rng(1)
    wild = np.r_[100, 433, 1001, 1500:1540]
    position[wild] += 0.5 * np.exp(1j * rng.uniform(0, 7, len(wild)))
    yaw[wild] = rng.uniform(-3, 3, len(wild))
    seen = np.r_[0:1100, 1200:2000]
    spoilt = replace(
        recording, pose_s=recording.pose_s[seen], position=position[seen], yaw_rad=yaw[seen]
    )
    assert strengths(findings(identify(spoilt))) == pytest.approx(true_strengths(body), rel=0.03)


def test_the_vehicle_file_gives_the_fitted_accelerations(case):
    result, found, _ = case
    text = vehicle_toml(fitted_model(result, found), found)
    model, fitted = convert(tomllib.loads(text), Model), result.fit.dynamics
    x, y, yaw = np.array(model.accelerations()).T
    assert x + 1j * y == pytest.approx(fitted.forces, rel=1e-4)
    assert yaw == pytest.approx(fitted.torques, rel=1e-4)
    assert model.actuator.lag_s == pytest.approx(0.08, abs=0.005)
    assert model.mass_kg == result.recording.model.mass_kg


def test_a_dead_thruster_is_reported_and_an_unflyable_file_is_withheld(tmp_path):
    study = Study([flown("dssl", dead=1)[0]], (-math.inf, math.inf))
    study.write(tmp_path)
    found = study.document()
    assert "Thruster 1 is weak" in found["warnings"][0]
    assert "no vehicle file" in found["warnings"][-1]
    assert found["vehicle_file"] is None and not list(tmp_path.glob("*.toml"))


def test_two_swapped_valves_are_named(case):
    recording = case[0].recording
    swapped = replace(recording, levels=recording.levels[:, [0, 2, 1, 3, 4, 5, 6, 7]])
    first, second, last = Study([swapped], (-math.inf, math.inf)).document()["warnings"]
    assert "1 pushes backwards" in first and "2 pushes backwards" in second
    assert "no vehicle file" in last


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda r: {"levels": 0 * r.levels}, "do not explain the motion"),
        (lambda r: {"levels": r.levels[::-1]}, "do not explain the motion"),
        (lambda r: {"position": 0 * r.position, "yaw_rad": 0 * r.yaw_rad}, "motion"),
        (lambda r: {"position": 100 * r.position}, "check the units"),
        (lambda r: {"yaw_rad": np.degrees(r.yaw_rad)}, "unit"),
        (lambda r: {"yaw_rad": -r.yaw_rad}, "yaw"),
        (lambda r: {"spans": [(0.0, 5.0)]}, "only 5.0 s"),
    ],
)
def test_data_that_cannot_be_right_is_refused(case, spoil, reason):
    recording = case[0].recording
    with pytest.raises(InputError, match=reason):
        identify(replace(recording, **spoil(recording)))
