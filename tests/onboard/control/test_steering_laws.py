"""Laws that command the yaw or the thrusters, flown in virtual time."""

import cmath
import math

import pytest
from flying import Flight, fleet, listed

from onboard import PoseLaw, ThrustLaw

ALONE = {"vehicle": fleet({"red": (0, 0, 0)}), "phase": listed((0, 0))}


class Watch(PoseLaw):
    def velocity(self, view):
        view.record(error=view.goal - view.position, pair=(1, 2), words="no")
        return 0.5 * (view.goal - view.position)

    def heading(self, view):
        return cmath.phase(view.neighbours[0].position - view.position)


class Pattern(ThrustLaw):
    def reset(self):
        self.steps = 0

    def thrust(self, view):
        self.steps += 1
        self.given = (0.1 + self.steps % 3 / 100,) * view.vehicle.wrench_matrix.shape[1]
        return self.given


def flown(law, **overrides):
    return Flight(law=f"{__name__}:{law.__name__}", **overrides).launched()


def test_a_pose_law_steers_its_yaw_and_records():
    flight = flown(Watch).fly(6)
    bearing = cmath.phase(flight.body("green").position - flight.body("red").position)
    assert math.remainder(flight.body("red").yaw_rad - bearing, math.tau) == pytest.approx(
        0, abs=0.05
    )
    assert set(flight.vehicle("red").pilot.recorded) == {"error_x", "error_y", "pair_0", "pair_1"}


def test_safe_levels_reach_the_modulator_in_every_step():
    flight = flown(Pattern, **ALONE)
    vehicle = flight.vehicle("red")
    flight.until(lambda: hasattr(vehicle.pilot.law, "given"), 1)
    while vehicle.pilot.law.steps < 100:
        assert vehicle.propulsion.levels == vehicle.pilot.law.given
        flight.step()
