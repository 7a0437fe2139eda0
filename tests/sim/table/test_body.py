import cmath
import math
import random

import msgspec
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from onboard.config.facility import Table
from onboard.validation.load import load_model, load_scenario
from sim.table.body import FloatingBody
from sim.table.sensors import FIELD_UT, Sensors

DSSL = load_model("dssl")


def exact_body(lag_s=0.0, drag=0.0, yaw=0.0):
    actuator = msgspec.structs.replace(
        DSSL.actuator, lag_s=lag_s, force_error=0, direction_error_rad=0
    )
    model = msgspec.structs.replace(DSSL, actuator=actuator)
    return FloatingBody(model, Table((4, 4), 0.0, drag), (0, 0, yaw), random.Random(0))


def run(body, seconds, dt=0.01):
    for _ in range(round(seconds / dt)):
        body.advance(dt)


@pytest.mark.parametrize("lag_s", [0.0, 0.03, 0.5])
def test_thrust_builds_up_with_a_first_order_lag(lag_s):
    body = exact_body(lag_s, yaw=0.7)
    body.open_valves([1, 0, 0.5, 0.5])
    run(body, 2.0)
    late = lag_s * (1 - math.exp(-2 / lag_s)) if lag_s else 0.0
    a = cmath.rect(0.18, 0.7)
    assert body.velocity == pytest.approx(a * (2 - late))
    assert body.position == pytest.approx(a * (2 - lag_s * (2 - late)))
    assert (body.yaw_rad, body.delta_v_m_s) == pytest.approx((0.7, 0.36 * 2))


def test_a_couple_turns_the_body_on_the_spot():
    body = exact_body()
    body.open_valves([1, 1, 0, 0])
    run(body, 3.0)
    assert (body.yaw_rad, body.rate_rad_s, body.position) == pytest.approx((10.8, 7.2, 0), abs=1e-9)


def test_drag_decays_motion_towards_the_disturbances_terminal_speed():
    body = exact_body(drag=0.2)
    body.velocity, body.rate_rad_s, body.disturbance = 0.3 + 0j, 1.0, 0.002j
    run(body, 5.0)
    left, terminal = math.exp(-1), 0.01j
    assert body.velocity == pytest.approx(terminal + (0.3 - terminal) * left, rel=1e-5)
    assert body.position == pytest.approx(
        5 * terminal + (0.3 - terminal) * 5 * (1 - left), rel=1e-5
    )
    assert (body.rate_rad_s, body.yaw_rad) == pytest.approx((left, 5 * (1 - left)), rel=1e-5)


def test_one_thruster_spirals_as_a_fine_integration_does():
    def slope(t, y):
        level, (_, v, yaw, rate) = 1 - math.exp(-t / 0.03), y
        return [v, 0.18 * level * np.exp(1j * yaw) - 0.01 * v, rate, 1.2 * level - 0.01 * rate]

    end = solve_ivp(slope, (0, 3), np.zeros(4, complex), rtol=1e-10, atol=1e-12).y[:, -1]
    body = exact_body(0.03, 0.01)
    body.open_valves([1, 0, 0, 0])
    run(body, 3.0)
    assert [body.position, body.velocity, body.yaw_rad, body.rate_rad_s] == pytest.approx(
        end, abs=3e-5
    )


def test_a_runs_errors_have_the_stated_spread():
    table, rng = load_scenario("dssl-swap").table, random.Random(1)
    bodies = [FloatingBody(DSSL, table, (0, 0, 0), rng) for _ in range(1500)]
    ratios = np.array([[f for f, _ in body.columns] for body in bodies]) / 0.18 / [1, -1, 1j, -1j]
    pulls = np.array([body.disturbance for body in bodies])
    assert ratios.mean(axis=0) == pytest.approx(1, abs=0.005)
    assert abs(ratios).std(axis=0) == pytest.approx(0.05, rel=0.06)
    assert np.angle(ratios, deg=True).std(axis=0) == pytest.approx(1, rel=0.06)
    assert (pulls.real.std(), pulls.imag.std()) == pytest.approx((0.002, 0.002), rel=0.06)
    assert abs(np.corrcoef(abs(ratios).T)[0, 1:]).max() < 0.1


def test_sensors_have_the_stated_noise_and_bias():
    rng, body = random.Random(2), exact_body()
    body.rate_rad_s = 0.5
    sensors = [Sensors(DSSL, rng) for _ in range(1000)]
    rates = np.array([[each.read(body).gyro_rad_s for _ in range(2)] for each in sensors])
    noise, bias = 0.01**2, 0.01**2
    assert rates.mean() == pytest.approx(0.5, abs=0.002)
    assert np.cov(rates.T) == pytest.approx(bias + noise * np.eye(2), rel=0.2)


def test_the_field_turns_against_the_body_and_iron_shifts_its_circle():
    clean = msgspec.structs.replace(DSSL.magnetometer, hard_iron=0, soft_iron=0)
    sensors = Sensors(msgspec.structs.replace(DSSL, magnetometer=clean), random.Random(3))
    ahead, left = (
        np.array([complex(*sensors.read(body).field_ut) for _ in range(1500)])
        for body in (exact_body(), exact_body(yaw=1.0))
    )
    assert cmath.phase(left.mean() / ahead.mean()) == pytest.approx(-1, abs=0.01)
    assert np.angle(ahead / ahead.mean(), deg=True).std() == pytest.approx(3, rel=0.06)

    bodies, rng = (exact_body(), exact_body(yaw=math.pi)), random.Random(4)
    fleet = [Sensors(DSSL, rng) for _ in range(1000)]
    centres = [np.mean([each.read(body).field_ut for body in bodies], axis=0) for each in fleet]
    assert np.std(centres) == pytest.approx(0.1 * FIELD_UT, rel=0.1)
