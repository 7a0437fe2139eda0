import cmath
import math

import numpy as np
import pytest

from onboard.control.spin_allocation import SpinAllocator
from onboard.validation.load import load_model

COLUMNS = load_model("dssl").accelerations()
TURN = [cmath.rect(1, math.tau * k / 36) for k in range(36)]


class Crippled:
    """The pinwheel, with one of its four thrusters stuck at `level`."""

    def __init__(self, thruster, level):
        self.stuck, self.rest = COLUMNS[thruster], COLUMNS[:thruster] + COLUMNS[thruster + 1 :]
        self.bias = tuple(level * part for part in self.stuck)
        self.allocator = SpinAllocator(self.rest, self.bias)

    def given(self, force, torque):
        levels = self.allocator.allocate(*self.allocator.saturate(force, torque))
        assert len(levels) == 3 and min(levels) >= 0 and max(levels) <= 1
        x, y, yaw = np.array(levels) @ self.rest + self.bias
        return complex(x, y), yaw


@pytest.fixture(params=[(k, level) for k in range(4) for level in (0.0, 1.0)], ids=str)
def vehicle(request):
    return Crippled(*request.param)


def test_a_dead_thruster_costs_no_gas_while_nothing_is_wanted():
    assert Crippled(0, 0.0).allocator.allocate(0j, 0.0) == (0.0, 0.0, 0.0)


def test_nothing_is_given_while_nothing_is_wanted(vehicle):
    force, torque = vehicle.given(0j, 0.0)
    assert abs(force) < 0.01 * abs(complex(*vehicle.stuck[:2]))
    assert abs(torque) < 0.01 * abs(vehicle.stuck[2])


def test_it_spins_the_way_in_which_it_can_turn_without_pushing(vehicle):
    allocator = vehicle.allocator
    wanted = math.copysign(0.3 * allocator.max_torque, allocator.spin_rad_s)
    force, torque = vehicle.given(0j, wanted)
    assert torque / wanted >= 1 and abs(force) < 0.05 * allocator.max_force
    assert abs(vehicle.given(0j, -wanted)[0]) > 0.1 * allocator.max_force


def test_over_a_turn_it_pushes_the_way_that_is_wanted(vehicle):
    wanted = vehicle.allocator.max_force
    forces = np.array([vehicle.given(wanted / facing, 0.0)[0] * facing for facing in TURN])
    assert forces.real.min() > -0.05 * wanted
    assert forces.mean().real > 0.9 * wanted and abs(cmath.phase(forces.mean())) < 0.2


def test_saturation_shortens_a_wrench_without_turning_it():
    allocator = Crippled(0, 0.0).allocator
    assert allocator.saturate(0.001j, -0.1) == (0.001j, -0.1)
    for sign in (1, -1):
        most = ((1.2 + 1.6j) * allocator.max_force, sign * 3 * allocator.max_torque)
        assert allocator.saturate(30 + 40j, sign * 100.0) == pytest.approx(most)
