import cmath
import math
import random

import msgspec
import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are

from groundstation.simulated.virtual import VirtualLab
from onboard.estimation.history import InputHistory
from onboard.estimation.kalman import Kalman
from onboard.estimation.navigator import Navigator
from onboard.estimation.track import LOCK_SAMPLES, Noise, StaticTrack, Track
from onboard.validation.load import load_scenario
from sim.table.body import FloatingBody
from sim.table.sensors import Sensors

NOISE = Noise(0.003, 0.5, 1e-6, disturbance=0.002, drift=4e-8, timing_s=0.0)
DT = 0.05


def discretised(dt, q, q_d):
    """Transition and noise matrices by Van Loan's method."""
    a = np.diag([1.0, 1.0], 1)
    block = expm(np.block([[-a, np.diag([0, q, q_d])], [np.zeros((3, 3)), a.T]]) * dt)
    return block[3:, 3:].T, block[3:, 3:].T @ block[:3, 3:]


def matrix(covariance):
    return np.array(covariance)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]


def motion(t):
    return 0.3 - 0.7j + (0.1 + 0.04j) * t + (0.001 - 0.002j) * t * t / 2


def poses(count=200, seed=0):
    gauss = random.Random(seed).gauss
    return [
        (k * DT, motion(k * DT) + complex(gauss(0, 0.003), gauss(0, 0.003))) for k in range(count)
    ]


def fed(samples, track=None):
    track = track or Track(NOISE)
    for sample in samples:
        track.measure(*sample)
    return track


@pytest.mark.parametrize(
    ("dt", "sigma", "q", "q_d"),
    [(0.05, 0.003, 2.5e-7, 1e-8), (1 / 60, 0.001, 3e-10, 1.2e-11), (0.2, 0.02, 1e-2, 1e-3)],
)
def test_the_static_gain_solves_the_riccati_equation(dt, sigma, q, q_d):
    f, noise = discretised(dt, q / sigma**2, q_d / sigma**2)
    prior = solve_discrete_are(f.T, np.eye(3, 1), noise, np.eye(1))
    track = StaticTrack(Noise(sigma, 1.0, q, drift=q_d), dt)
    assert track.gain == pytest.approx(prior[0] / (prior[0, 0] + 1), rel=1e-5)


def test_uneven_steps_match_the_matrix_form():
    rng, kalman = np.random.default_rng(0), Kalman(0.0, 0j, (1.0, 2.0, 3.0))
    x, p = np.zeros(3, complex), np.diag([1.0, 2.0, 3.0])
    for dt in rng.uniform(0, 1.5, 20):
        z, (f, noise) = complex(*rng.normal(size=2)), discretised(dt, 0.7, 0.4)
        x, p = f @ x, f @ p @ f.T + noise
        gain = p[0] / (p[0, 0] + 0.5)
        x, p = x + gain * (z - x[0]), p - np.outer(gain, p[0])
        assert kalman.update(kalman.t + dt, z, 0.5, 0.7, 0.4, math.inf)
        assert [kalman.p, kalman.v, kalman.d] == pytest.approx(x)
        assert matrix(kalman.cov) == pytest.approx(p)


@pytest.mark.parametrize("disorder", [0.0, 0.3])
def test_the_covariance_is_honest_when_the_model_is_true(disorder):
    rng, (f, noise) = np.random.default_rng(1), discretised(DT, NOISE.process, NOISE.drift)
    root, nees = np.linalg.cholesky(noise), []
    for _ in range(150):
        x, samples = np.array([0, 0.1, 0.002]) * (rng.normal(size=(3, 2)) @ [1, 1j]), []
        for k, kick in enumerate(rng.normal(size=(120, 4, 2)) @ [1, 1j]):
            x = f @ x + root @ kick[:3]
            samples.append((k * DT, complex(x[0] + 0.003 * kick[3])))
        samples.sort(key=lambda sample: sample[0] + rng.uniform(0, disorder))
        kalman = fed(samples).kalman
        error = x - [kalman.p, kalman.v, kalman.d]
        nees.append((error.conj() @ np.linalg.solve(matrix(kalman.cov), error)).real / 6)
    assert 0.85 < np.mean(nees) < 1.15  # three σ of χ² with 900 degrees of freedom


@pytest.mark.parametrize(("name", "seconds"), [("dssl-formation", 10), ("teams-formation", 25)])
def test_the_covariance_is_honest_against_the_simulator(name, seconds):
    scenario, nees = load_scenario(name), []
    lag_s = scenario.model_of(0).actuator.lag_s
    for seed in range(2):
        lab = VirtualLab(scenario, seed, lambda record: None)
        lab.launch()
        end_s, vehicles = lab.now + seconds, list(lab.vehicles.values())
        while lab.now < end_s:
            old = [vehicle.navigator.state for vehicle in vehicles]
            lab.step()
            new = [vehicle.navigator.state for vehicle in vehicles]
            fresh = [(i, state) for i, state in enumerate(new) if state is not old[i]]
            if fresh:
                lab.run_until(lab.now + lag_s)
            for i, state in fresh:
                body = lab.lab.bodies[i]
                nees.append(
                    (
                        abs((state.position - body.position) / state.position_sigma_m) ** 2 / 2,
                        abs((state.velocity - body.velocity) / state.velocity_sigma_m_s) ** 2 / 2,
                    )
                )
    position, velocity = np.mean(nees, axis=0)
    assert 0.4 < position < 1.6
    assert 0.2 < velocity < 1.6


def test_known_input_is_integrated_exactly_and_old_entries_can_go():
    history = InputHistory()
    for k in range(600):
        history.add(k * 0.1, 2 + 1j, 0.5)
    for t in (52.03, 61.0):
        assert history.at(t) == pytest.approx(((2 + 1j) * t * t / 2, (2 + 1j) * t, 0.5 * t))


def test_a_late_pose_is_applied_when_it_was_exposed():
    track = Track(NOISE)
    track.inputs.add(2.0, 0.15j)
    track.inputs.add(3.0, 0j)
    for k in range(56):
        t = k * DT
        assert track.measure(t, 0.075j * max(t - 2, 0) ** 2) == (k >= LOCK_SAMPLES - 1)
    assert track.state(3.2) == pytest.approx((0.075j + 0.15j * 0.2, 0.15j))


def test_order_of_arrival_hardly_matters():
    samples, rng = poses(), random.Random(2)
    shuffled = samples[:10] + sorted(samples[10:], key=lambda s: s[0] + rng.uniform(0, 0.4))
    ordered, mixed = fed(samples), fed(shuffled)
    assert shuffled != samples and mixed.rejected == 0
    assert mixed.state(10) == pytest.approx(ordered.state(10), abs=2e-4)
    assert mixed.covariance(10) == pytest.approx(ordered.covariance(10), rel=0.05)


def test_repeated_and_stale_poses_change_nothing():
    samples = poses()
    track = fed(samples)
    before = track.state(10), track.covariance(10)
    assert not track.measure(*samples[-1]) and not track.measure(*samples[100])
    assert (track.state(10), track.covariance(10)) == before


def test_poses_stamped_in_bunches_give_no_false_speed():
    noise = Noise(1e-4, 0.5, 1e-8)
    # Every three frames at 120 Hz get almost the same stamp.
    samples = [((k // 3 * 3 + 1) / 120 + k % 3 * 1e-5, 0.1 * k / 120 + 0j) for k in range(600)]
    track = fed(samples, Track(noise))
    assert track.state(5.0)[1] == pytest.approx(0.1, abs=1e-3)
    assert track.seen_s > 4.9


def test_a_gap_widens_the_covariance_and_the_next_pose_is_accepted():
    samples = poses(260)
    track = fed(samples[:200])
    assert track.covariance(12.95)[0] > 10 * track.covariance(9.95)[0]
    assert abs(track.state(12.95)[0] - motion(12.95)) < 3 * track.covariance(12.95)[0] ** 0.5
    assert track.measure(*samples[-1])


def test_scattered_outliers_are_gated_however_many_come():
    track, rng = fed(poses()), random.Random(3)
    before = track.state(11)
    for k in range(200, 220):
        assert not track.measure(k * DT, motion(k * DT) + cmath.rect(0.5, rng.uniform(0, 7)))
    assert track.state(11) == before and track.rejected == 20


def test_poses_that_agree_with_each_other_win_the_lock():
    samples = poses(240)
    track = fed(samples[:200])
    used = [track.measure(t, z + 1j) for t, z in samples[200:]]
    assert used == [False] * (LOCK_SAMPLES - 1) + [True] * (41 - LOCK_SAMPLES)
    assert abs(track.state(12)[0] - motion(12) - 1j) < 0.005


def test_a_first_pose_that_is_wrong_does_not_poison_the_track():
    assert abs(fed([(-DT, 2 + 2j), *poses(40)]).state(2)[0] - motion(2)) < 0.005


@pytest.mark.parametrize("estimator", ["kalman", "static"])
def test_yaw_is_followed_through_many_turns(estimator):
    scenario = load_scenario("dssl-swap", overrides={"control.estimator": estimator})
    model = scenario.model_of(0)
    navigator = Navigator(scenario, model)
    for k in range(300):
        t = k * DT
        navigator.measure(t, motion(t), math.remainder(3 - 1.5 * t, math.tau))
        state = navigator.update(t)
        if k > 20:
            error = state.yaw_rad - 3 + 1.5 * (t + model.actuator.lag_s)
            assert abs(math.remainder(error, math.tau)) < 1e-3 and abs(state.yaw_rad) <= math.pi
    assert state.rate_rad_s == pytest.approx(-1.5, abs=1e-3)
    assert state.disturbance == pytest.approx(0.001 - 0.002j, abs=2e-4)


def outage_error_deg(*, without, seen_s, blind_s, turn_rad=0.0):
    """RMS yaw error at the end of an outage, early in which something may turn the vehicle."""
    scenario, errors = load_scenario("dssl-swap"), []
    model = scenario.model_of(0)
    for seed in range(30):
        rng = random.Random(seed)
        body, sensors = FloatingBody(model, scenario.table, (0, 0, 1), rng), Sensors(model, rng)
        navigator = Navigator(scenario, msgspec.structs.replace(model, **dict.fromkeys(without)))
        for k in range(100 * (seen_s + blind_s)):
            t = k / 100
            body.rate_rad_s = turn_rad if 1 <= t - seen_s < 2 else 0.0
            navigator.sense(t, sensors.read(body))
            if k % 5 == 0:
                if t < seen_s:
                    navigator.measure(t, 0j, rng.gauss(body.yaw_rad, math.radians(1)))
                state = navigator.update(t)
            body.advance(0.01)
        errors.append(math.remainder(state.yaw_rad - body.yaw_rad, math.tau))
    return math.degrees(np.sqrt(np.mean(np.square(errors))))


def test_each_sensor_helps_in_an_outage():
    neither, gyro, compass, both = (
        outage_error_deg(without=without, seen_s=2, blind_s=10)
        for without in (["gyro", "magnetometer"], ["magnetometer"], ["gyro"], [])
    )
    assert max(gyro, compass) < neither / 4
    assert both < gyro / 2


def test_unlearnt_iron_does_not_spoil_the_gyro_after_a_turn():
    assert outage_error_deg(without=[], seen_s=10, blind_s=8, turn_rad=2.0) < 0.6
