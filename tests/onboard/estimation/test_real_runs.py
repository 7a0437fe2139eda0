"""The onboard filter on six recorded runs of Stanford's free-flyer."""

import math

import numpy as np

from onboard.estimation.navigator import Navigator
from onboard.validation.load import load_scenario

RUNS = [f"{law}_{route}" for law in ("opt", "pd") for route in ("long", "short", "turnaround")]
ACCEL_M_S2, ANGULAR_RAD_S2 = 0.0062, 0.075  # measured, for one thruster
HORIZON_S = 1.0


def measured_navigator():
    model = "model.stanford-free-flyer"
    force_n = 16 * ACCEL_M_S2
    overrides = {f"vehicle[{i}].model": "stanford-free-flyer" for i in range(2)}
    overrides |= {f"{model}.thruster[{k}].force_n": force_n for k in range(8)}
    overrides |= {
        f"{model}.inertia_kg_m2": force_n * 0.1146 / ANGULAR_RAD_S2,
        "table.disturbance_m_s2": 0.0006,
        "tracker.rate_hz": 120,
        "tracker.position_noise_m": 0.00005,
        "tracker.yaw_noise_rad": 0.0004,
    }
    scenario = load_scenario("teams-formation", overrides=overrides)
    return Navigator(scenario, scenario.model_of(0)), scenario.model_of(0)


def replay(poses, valves):
    """Feed everything in order of arrival. Returns the estimates, at 10 Hz, the share of
    poses that was gated out, and the model."""
    navigator, model = measured_navigator()
    events = [(row[0], 0, row) for row in poses.tolist()]
    events += [(row[0], 1, row[2:]) for row in valves.tolist()]
    events += [(t, 2, None) for t in np.arange(0, poses[-1, 0], 0.1).tolist()]
    levels, estimates = [0.0] * 8, []
    for now, kind, row in sorted(events, key=lambda event: event[:2]):
        if kind == 0:
            navigator.measure(row[1], complex(row[2], row[3]), row[5])
            continue
        if kind == 1:
            levels = row
        elif (state := navigator.update(now)).position_sigma_m < math.inf:
            estimates.append((now, state, navigator.pose_age_s(now)))
        navigator.demand(levels)
        navigator.thrust(now, levels)
    rejected = max(navigator.position.rejected, navigator.yaw.rejected) / len(poses)
    return estimates, rejected, model


def predict(estimates, valves, model):
    """Carry each estimate forward on the valve commands alone: no later pose is used."""
    start = np.array([now for now, _, _ in estimates])
    p, v, d, yaw, rate, twist = (
        np.array([getattr(state, name) for _, state, _ in estimates])
        for name in (
            "position",
            "velocity",
            "disturbance",
            "yaw_rad",
            "rate_rad_s",
            "yaw_disturbance",
        )
    )
    wrenches = np.vstack([np.zeros(3), valves[:, 2:] @ np.array(model.accelerations())])
    # An estimate is already one actuator lag ahead.
    dt = 0.005
    for ahead in np.arange(dt / 2, HORIZON_S - model.actuator.lag_s, dt):
        x, y, torque = wrenches[np.searchsorted(valves[:, 0], start + ahead)].T
        a = (x + 1j * y) * np.exp(1j * yaw) + d
        p, v = p + (v + a * dt / 2) * dt, v + a * dt
        yaw, rate = yaw + rate * dt, rate + (torque + twist) * dt
    return start + HORIZON_S, p


def test_the_filter_predicts_a_second_ahead_through_gaps_and_yaw_wraps(reference_data):
    errors_m, wraps, longest_gap_s = [], 0, 0.0
    for run in RUNS:
        poses, valves = (
            np.loadtxt(
                reference_data / "free-flyer" / f"{run}_{part}.csv", delimiter=",", skiprows=1
            )
            for part in ("pose", "thrust")
        )
        estimates, rejected, model = replay(poses, valves)
        stamps, places = poses[:, 1], poses[:, 2] + 1j * poses[:, 3]
        times, predicted = predict(estimates, valves, model)
        scored = (times > 3) & (times < stamps[-1])
        error = np.abs(predicted - np.interp(times, stamps, places))[scored]
        errors_m.append(np.sqrt(np.mean(error**2)))

        now = times - HORIZON_S + model.actuator.lag_s
        position = np.array([state.position for _, state, _ in estimates])
        yaw = np.array([state.yaw_rad for _, state, _ in estimates])
        turned = np.angle(np.exp(1j * (yaw - np.interp(now, stamps, np.unwrap(poses[:, 5])))))
        assert np.abs(position - np.interp(now, stamps, places))[scored].max() < 0.005, run
        assert np.abs(turned[scored]).max() < 0.03, run
        assert rejected < 0.01, run
        wraps += (np.abs(np.diff(poses[:, 5])) > math.pi).sum()
        longest_gap_s = max(longest_gap_s, np.diff(poses[:, 0]).max())
    print(f"1 s prediction, median RMS: {1000 * np.median(errors_m):.2f} mm")
    assert wraps > 0 and longest_gap_s > 0.3
    assert np.median(errors_m) <= 0.003
