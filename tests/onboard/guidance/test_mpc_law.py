import cmath
import math
import random
import subprocess
import sys

import numpy as np
import pytest
from flying import Flight, fleet, listed, phase
from msgspec.structs import replace

from onboard.config.formation import Formation
from onboard.control.briefing import own_vehicle
from onboard.guidance import mpc
from onboard.guidance.law import View
from onboard.guidance.mpc import MpcLaw
from onboard.guidance.mpc_horizon import Horizon
from onboard.validation.load import load_model

ATMOS = own_vehicle(load_model("atmos"))
HOME = Formation(((0.0, 0.0),))
AT_HOME = View(0, 0, 0j, 0j, 0, 0.2, 0.12, 0.3, 0.03, 0.05, (9, 9), (), HOME, 0, dt_s=0.1)


def answer(law=None, **changes):
    """The levels, with the acceleration in table axes and the angular one that they give."""
    law, view = law or MpcLaw(), replace(AT_HOME, **{"vehicle": ATMOS, **changes})
    law.reset()
    levels, own = law.thrust(view), view.vehicle
    fx, fy, torque = own.wrench_matrix @ levels
    push = complex(fx, fy) * cmath.rect(1 / own.mass_kg, view.yaw_rad)
    return levels, push, torque / own.inertia_kg_m2


def test_the_horizon_predicts_a_constant_acceleration_exactly():
    horizon = Horizon(0.1, 8.0, 10)
    t = horizon.ends_s
    position, velocity = horizon.motion(1j, 0.5, np.full(10, 2.0))
    assert (t[0], t[-1]) == (0.1, 8.0)
    assert position == pytest.approx(1j + 0.5 * t + t**2) and velocity == pytest.approx(0.5 + 2 * t)


def test_the_cost_is_that_of_the_motion_flown_step_by_step():
    rng, horizon = np.random.default_rng(0), Horizon(0.1, 5.0, 6)
    effects, levels = rng.normal(size=(6, 3)) + 1j * rng.normal(size=(6, 3)), rng.random((6, 3))

    def flown(levels):
        x, v, total = 0.3 - 1j, 0.2j, 0.0
        for h, a in zip(horizon.lengths_s, (effects * levels).sum(1), strict=True):
            x, v = x + v * h + a * h**2 / 2, v + a * h
            total += h * (1.5**4 * abs(x) ** 2 + 2 * 1.5**2 * abs(v) ** 2) / 0.4**2
        return total

    hessian, gradient = horizon.cost(
        effects, *horizon.motion(0.3 - 1j, 0.2j, np.zeros(6)), 1.5, 0.4
    )
    u = levels.ravel()
    assert u @ hessian @ u + 2 * gradient @ u == pytest.approx(flown(levels) - flown(0 * levels))


def test_at_rest_on_its_goal_it_fires_only_against_the_disturbance():
    assert answer()[0] == pytest.approx(np.zeros(8), abs=1e-9)
    assert answer(disturbance=0.004j, yaw_rad=1, goal_yaw_rad=1)[1] == pytest.approx(
        -0.004j, rel=0.1
    )


def test_it_sees_a_turning_formation_coming_before_there_is_any_error():
    ring = Formation(((1.0, 0.0),), rate_rad_s=0.1)
    _, push, _ = answer(formation=ring, position=1 + 0j, velocity=0.1j)
    assert push == pytest.approx(-(0.1**2), rel=0.15)


def test_it_turns_the_short_way_round():
    assert answer(yaw_rad=3.0, goal_yaw_rad=-3.0)[2] > 0.1


def test_it_does_not_speed_up_beyond_the_top_speed_or_rate():
    far = {"position": -4 + 0j, "goal_yaw_rad": 3.0}
    _, push, twist = answer(**far)
    assert push.real > 0.1 and twist > 0.5
    _, push, twist = answer(**far, velocity=0.28 + 0j, rate_rad_s=0.5)
    assert push.real < 0.03 and twist < 0.06


def test_it_leaves_a_failed_thruster_alone_and_opposes_one_that_is_stuck_open():
    assert answer(position=-0.5 + 0j)[0][4] > 0.5
    assert answer(position=-0.5 + 0j, vehicle=replace(ATMOS, failed=(4,)))[0][4] == 0
    levels, *_ = answer(vehicle=replace(ATMOS, failed=(4,), stuck_on=(4,)))
    assert levels[1] > 0.7 and levels[4] == 0


@pytest.mark.parametrize("model", ["stanford-free-flyer", "teams-5d", "dssl"])
def test_it_finds_levels_from_any_state_even_with_little_braking_left(model):
    rng, own = random.Random(0), own_vehicle(load_model(model))
    for _ in range(40):
        position, velocity = (
            cmath.rect(rng.uniform(0, top), rng.uniform(0, 7)) for top in (3, 0.6)
        )
        state = {"position": position, "velocity": velocity, "rate_rad_s": rng.uniform(-3, 3)}
        levels, *_ = answer(vehicle=own, max_accel_m_s2=rng.choice([1e-4, 0.01]), **state)
        assert 0 <= levels.min() <= levels.max() <= 1


def test_an_unfinished_plan_is_not_flown(monkeypatch):
    monkeypatch.setattr(mpc, "_ITERATIONS", 2)
    with pytest.raises(RuntimeError, match="daqp stopped"):
        answer(position=1j)


@pytest.mark.parametrize(
    ("preset", "seconds", "seed"),
    [("atmos", 18, 0), ("atmos", 18, 1), ("stanford-free-flyer", 40, 2)],
)
def test_it_brings_a_vehicle_from_a_random_pose_to_within_10_mm_and_a_degree(preset, seconds, seed):
    goal = phase(shape="points", points_m=[[0.5, -0.3]], heading=2.5)
    flight = Flight(preset, seed, "mpc", vehicle=[{"name": "a", "model": preset}], phase=[goal])
    body = flight.launched(seconds).body("a")
    assert abs(body.position - (0.5 - 0.3j)) < 0.01
    assert abs(math.remainder(body.yaw_rad - 2.5, math.tau)) < math.radians(1)
    assert flight.clean and not flight.alarms


def test_two_vehicles_that_meet_head_on_get_past_each_other():
    starts = fleet({"a": (-0.8, 0, 0), "b": (0.8, 0, 0)}, "atmos")
    flight = Flight("atmos", 0, "mpc", vehicle=starts, phase=listed((0.8, 0), (-0.8, 0))).launched()
    flight.until(lambda: abs(flight.body("a").position - 0.8) < 0.01, 20)
    assert flight.clean and not flight.alarms


def test_the_solver_is_loaded_only_for_this_law():
    code = (
        "import sys, onboard.program; from onboard.validation.load import load_scenario\n"
        "for law in ('fast', 'mpc'): load_scenario('atmos', law=law); print('daqp' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["False", "True"]
