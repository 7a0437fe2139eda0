import cmath
import math

import numpy as np
import pytest
from scipy.optimize import linprog

from onboard.config.authority import TORQUE_SHARE, missing_authority
from onboard.control.allocation import Allocator
from onboard.validation.load import load_model

PRESETS = ["dssl", "teams-3d", "teams-5d", "stanford-free-flyer"]


def random_columns(rng, count):
    force = rng.uniform(0.2, 1, count) * np.exp(1j * rng.uniform(0, math.tau, count))
    torque = rng.uniform(-8, 8, count) * abs(force)
    return list(zip(force.real.tolist(), force.imag.tolist(), torque.tolist(), strict=True))


def controllable(columns):
    """Full rank, and some strictly positive levels give nothing."""
    matrix = np.array(columns).T
    idle = linprog(np.ones(len(columns)), A_eq=matrix, b_eq=np.zeros(3), bounds=(1, None))
    return np.linalg.matrix_rank(matrix) == 3 and idle.success


@pytest.fixture(params=[*PRESETS, "doubled", 4, 5, 7, 10, 16])
def columns(request):
    if request.param == "doubled":
        return load_model("teams-3d").accelerations() * 2
    if request.param in PRESETS:
        return load_model(request.param).accelerations()
    rng = np.random.default_rng(request.param)
    while not controllable(columns := random_columns(rng, request.param)):
        pass
    return columns


def test_fuel_is_the_linear_programmes_least(columns):
    allocator, matrix, rng = Allocator(columns), np.array(columns).T, np.random.default_rng(0)
    cost, scale = np.hypot(*matrix[:2]), np.abs(matrix).max(axis=1)
    for k in range(24):
        # Small wrenches, large ones, and corners of the reachable set.
        mix = rng.uniform(0, 1, len(columns))
        wrench = matrix @ (mix / 20, mix, mix.round())[k % 3]
        levels = np.array(allocator.allocate(complex(*wrench[:2]), wrench[2]))
        best = linprog(
            cost / cost.max(), A_eq=matrix / scale[:, None], b_eq=wrench / scale, bounds=(0, 1)
        )
        assert levels.min() >= 0 and levels.max() <= 1
        assert matrix @ levels / scale == pytest.approx(wrench / scale, abs=1e-8)
        assert cost @ levels / cost.max() == pytest.approx(best.fun, abs=1e-5)
    assert allocator.allocate(0j, 0.0) == (0.0,) * len(columns)


def test_saturation_keeps_direction_and_attitude_and_wastes_nothing(columns):
    allocator, matrix, rng = Allocator(columns), np.array(columns).T, np.random.default_rng(1)
    share = TORQUE_SHARE * allocator.max_torque
    for angle, asked in zip(rng.uniform(-3, 3, 8), rng.uniform(-2, 2, 8) * share, strict=True):
        force, torque = allocator.saturate(cmath.rect(100, angle), asked)
        kept = np.clip(asked, -share, share)
        longest = linprog(
            [0] * len(columns) + [-1],
            A_eq=np.column_stack([matrix, [-math.cos(angle), -math.sin(angle), 0]]),
            b_eq=[0, 0, kept],
            bounds=[(0, 1)] * len(columns) + [(0, None)],
        )
        assert force == pytest.approx(cmath.rect(-longest.fun, angle), rel=1e-5)
        assert abs(force) >= allocator.max_force * (1 - 1e-9)
        assert min(kept, asked) - 1e-9 <= torque <= max(kept, asked) + 1e-9
        given = matrix @ allocator.allocate(force, torque)
        assert given == pytest.approx([force.real, force.imag, torque], abs=1e-8)


@pytest.mark.parametrize("leak", [0.2, 1.0])
@pytest.mark.parametrize("preset", ["atmos", "stanford-free-flyer"])
def test_a_leak_or_a_stuck_valve_is_cancelled_with_the_least_fuel(preset, leak):
    first, *rest = np.array(load_model(preset).accelerations())
    matrix, bias = np.array(rest + [(1 - leak) * first] * (leak < 1)).T, leak * first
    allocator = Allocator(matrix.T.tolist(), tuple(bias.tolist()))
    cost, count, rng = np.hypot(*matrix[:2]), matrix.shape[1], np.random.default_rng(3)
    for mix in rng.uniform(0, 1, (6, count)):
        wrench = matrix @ mix + bias
        levels = np.array(allocator.allocate(complex(*wrench[:2]), wrench[2]))
        best = linprog(cost, A_eq=matrix, b_eq=wrench - bias, bounds=(0, 1))
        assert levels.min() >= 0 and levels.max() <= 1
        assert matrix @ levels + bias == pytest.approx(wrench, abs=1e-8)
        assert cost @ levels == pytest.approx(best.fun, rel=1e-5)
    assert matrix @ allocator.allocate(0j, 0.0) == pytest.approx(-bias, abs=1e-8)
    for angle in rng.uniform(-3, 3, 6):
        longest = linprog(
            [0] * count + [-1],
            A_eq=np.column_stack([matrix, [-math.cos(angle), -math.sin(angle), 0]]),
            b_eq=-bias,
            bounds=[(0, 1)] * count + [(0, None)],
        )
        force, _ = allocator.saturate(cmath.rect(100, angle), 0.0)
        assert force == pytest.approx(cmath.rect(-longest.fun, angle), rel=1e-5, abs=1e-8)


def test_the_pinwheels_limits_are_those_worked_by_hand():
    allocator = Allocator(load_model("dssl").accelerations())
    assert allocator.max_torque == pytest.approx(2 * 0.18 * 0.06 / 0.009)
    assert allocator.saturate(0j, -100.0) == pytest.approx((0j, -2.4))
    assert allocator.saturate(0.01 + 0.02j, 0.3) == (0.01 + 0.02j, 0.3)
    # Thruster 0 turns it left, so 2 and 3 must share the opposite torque.
    assert allocator.allocate(0.09 + 0j, 0.0) == pytest.approx((0.5, 0, 0.25, 0.25))


def test_layouts_are_refused_exactly_when_they_lack_an_axis():
    rng = np.random.default_rng(2)
    layouts = [random_columns(rng, count) for count in [1, 2, 3, 4, 5, 6, 7, 8] * 8]
    verdicts = [controllable(columns) for columns in layouts]
    assert [not missing_authority(columns) for columns in layouts] == verdicts
    assert 8 < sum(verdicts) < 56


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ([(1, 0, 1), (0, 1, -1), (0, -1, -1)], "no thruster gives force along -x"),
        ([(1, 0, 1), (-1, 0, 1), (0, 1, 1), (0, -1, 1)], "no thruster gives clockwise torque"),
        ([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)], "counter-clockwise torque or clockwise"),
        ([(1, 0, 1), (-1, 0, -1), (0, 1, 0), (0, -1, 0)], "cannot give a pure force along +x"),
    ],
)
def test_a_refusal_names_what_is_missing(columns, words):
    assert words in missing_authority(columns)
