"""What a law is told, against the simulator's truth and closed forms."""

import cmath
import math

import numpy as np
import pytest
from flying import Flight, fleet, listed, phase

from onboard import Formation, Law, View
from onboard.estimation.spin import Spin

RING = Formation(((1, 0),), since_s=2.0, rate_rad_s=0.5, heading="center")


class Keep(Law):
    def reset(self):
        self.views = []

    def observe(self, view):
        self.views.append(view)
        view.record(steps=len(self.views), words="no")

    def velocity(self, view):
        return view.goal_velocity + 0.5 * (view.goal - view.position)


def view_of(formation=RING, target=0):
    return View(3.0, 0, 0.5j, 0j, 0, 0.15, 0.1, 0.5, 0.03, 0.05, (3, 3), (), formation, target)


def test_the_reference_runs_ahead_along_the_formation():
    ahead = view_of().reference(2.0)
    assert ahead.position == pytest.approx(cmath.rect(1, 1.5))
    assert ahead.velocity == pytest.approx(0.5j * ahead.position)
    assert (ahead.yaw_rad, ahead.rate_rad_s) == pytest.approx((1.5 - math.pi, 0.5))
    assert view_of().phase_t_s == 1.0
    assert view_of(Formation(((1, 0),), heading=0.7)).reference(9).yaw_rad == 0.7
    assert view_of(target=None).reference(9).position == 0.5j


def test_values_are_recorded_under_flat_names():
    view = view_of()
    view.record(a=1, b=2 - 3j, c=np.array([4, 5]), d=np.float32(6), e=[(7,), 8j], self=True)
    assert view.recorded == {
        **{"a": 1, "b_x": 2, "b_y": -3, "c_0": 4, "c_1": 5, "d": 6},
        **{"e_0_0": 7, "e_1_x": 0, "e_1_y": 8, "self": 1},
    }
    assert {type(value) for value in view.recorded.values()} == {float}


@pytest.mark.parametrize("bad", ["1", None, {}, [1, None], np.zeros(10**6), [0] * 65, 10**400])
def test_a_value_that_cannot_be_recorded_is_left_out(bad):
    view = view_of()
    view.record(bad=bad, good=1)
    assert view.recorded == {"good": 1} and view.recorded.refused.startswith("bad ")


def test_a_view_agrees_with_the_truth():
    flight = Flight(
        law=f"{__name__}:Keep",
        phase=[phase(shape="ring", radius_m=0.7, rate_rad_s=0.2, heading="center")],
    ).launched(8)
    pilot, model = flight.vehicle("red").pilot, flight.scenario.model_of(0)
    view, green = pilot.law.views[-1], flight.body("green")
    assert (view.name, view.dt_s, view.vehicle.failed) == ("red", 0.05, ())
    assert view.phase_t_s == pytest.approx(8, abs=0.1)
    assert view.rate_rad_s == pytest.approx(flight.body("red").rate_rad_s, abs=0.1)
    assert cmath.rect(1, view.goal_yaw_rad) == pytest.approx(-view.position / 0.7, abs=0.05)
    seen = view.neighbours[0]
    assert seen.name == "green" and seen.rate_rad_s == pytest.approx(0.2, abs=0.1)
    assert cmath.rect(1, seen.yaw_rad - green.yaw_rad) == pytest.approx(1, abs=0.05)
    for column, thruster in zip(view.vehicle.wrench_matrix.T, model.thruster, strict=True):
        force = thruster.force_n * np.array(thruster.direction) / math.hypot(*thruster.direction)
        x, y = thruster.position_m
        assert column == pytest.approx([*force, x * force[1] - y * force[0]])
    with pytest.raises(ValueError, match="read-only"):
        view.vehicle.wrench_matrix[0, 0] = 0
    assert pilot.recorded == {"steps": len(pilot.law.views)}
    assert len(flight.problems) == 1 and "words is not a number" in flight.problems[0]


def test_a_slow_law_gets_every_raw_measurement_once():
    flight = Flight(
        law=f"{__name__}:Keep",
        vehicle=fleet({"red": (0.5, 0, 1)}),
        phase=listed((0.5, 0)),
        model__dssl__gyro={},
        control__law_delay_s=0.15,
        link__loss=0,
    ).launched(4)
    views = flight.vehicle("red").pilot.law.views[1:]
    poses = [m for view in views for m in view.measurements if m.position is not None]
    gyro = [m for view in views for m in view.measurements if m.rate_rad_s is not None]
    assert np.diff([m.t_s for m in poses]) == pytest.approx(0.05, abs=0.02)
    assert len(gyro) > len(poses) > 60 and all(m.t_s < views[-1].t_s for m in poses + gyro)
    noise_m = np.std(np.diff([m.position.real for m in poses])) / math.sqrt(2)
    assert noise_m == pytest.approx(flight.scenario.tracker.position_noise_m, rel=0.4)


def test_a_neighbours_spin_is_followed_through_the_wrap_and_a_flip():
    spin = Spin()
    for k in range(200):
        spin.measure(k / 20, math.remainder(k / 20 + math.pi * (k >= 100), math.tau))
        assert spin.rate_rad_s == pytest.approx(0 if k in (0, 100) else 1)
    assert spin.yaw_at(10) == pytest.approx(math.remainder(10 + math.pi, math.tau))
