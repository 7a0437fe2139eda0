"""Laws that command the yaw or the thrusters, flown in virtual time."""

import cmath
import math
from pathlib import Path

import numpy as np
import pytest
from flying import Flight, fleet, listed
from msgspec.structs import replace
from scipy.optimize import nnls

from drivers.errors import InputError
from groundstation.logs.records import Telemetry
from groundstation.station import protocol as p
from onboard import Law, PoseLaw, ThrustLaw
from onboard.control.safety import SafetyFilter
from onboard.estimation.navigator import State
from onboard.protocol.messages import Guard

RATTLE = f"{Path(__file__).parents[3] / 'examples' / 'reckless_laws.py'}:Rattle"
ALONE = {"vehicle": fleet({"red": (0, 0, 0)}), "phase": listed((0, 0))}


class Watch(PoseLaw):
    def velocity(self, view):
        return 0.5 * (view.goal - view.position)

    def heading(self, view):
        return cmath.phase(view.neighbours[0].position - view.position)


class Twirl(PoseLaw):
    turning: float = 100.0

    def velocity(self, view):
        return 0j

    def angular_acceleration(self, view):
        return self.turning


class Pattern(ThrustLaw):
    """All thrusters alike, which cancel out."""

    def reset(self):
        self.steps = 0

    def thrust(self, view):
        self.steps += 1
        self.given = (0.1 + self.steps % 3 / 100,) * view.vehicle.wrench_matrix.shape[1]
        return self.given


class Spin(ThrustLaw):
    def thrust(self, view):
        return view.vehicle.wrench_matrix[2] > 0


class Seek(ThrustLaw):
    """Allocates for itself, without the thrusters that have failed."""

    def thrust(self, view):
        own, error, k = view.vehicle, view.goal - view.position, view.bandwidth_rad_s / 2
        speed = min(0.8 * view.max_speed_m_s, math.sqrt(view.max_accel_m_s2 * abs(error)))
        wanted = 2 * k * (min(speed / abs(error), k / 2) * error - view.velocity)
        wanted *= min(1, view.max_accel_m_s2 / abs(wanted))
        force = (wanted - view.disturbance) * cmath.rect(own.mass_kg, -view.yaw_rad)
        torque = own.inertia_kg_m2 * (0.5 * (view.goal_yaw_rad - view.yaw_rad) - view.rate_rad_s)
        matrix, self.failed = own.wrench_matrix.copy(), own.failed
        matrix[:, own.failed] = 0
        return nnls(matrix, [force.real, force.imag, torque])[0].clip(0, 1)


class Shove(ThrustLaw):
    """Rests for longer than another law is wobbled, then pushes in a way that shows little."""

    def thrust(self, view):
        return 0.3 * (view.vehicle.wrench_matrix[0] > 1e-9) * (view.phase_t_s > 12)


class Wrong(ThrustLaw):
    answer: int = 0

    def thrust(self, view):
        return ([0] * 3, [0, 0, 0, math.nan], [0, 0, 0, -1], None, "1010", [1j] * 4)[self.answer]


class Released(Law):
    """Uses the new methods' names for things of its own, and keeps its views in a set."""

    thrust: float = 0.5

    def reset(self):
        self.heading, self.angular_acceleration, self.seen = 2.0, 1.0, set()

    def observe(self, view):
        self.seen.add(view)

    def velocity(self, view):
        return self.thrust * (view.goal - view.position)


def flown(law, base="dssl-formation", seed=0, **overrides):
    return Flight(base, seed, f"{__name__}:{law.__name__}", **overrides).launched()


def guards(flight):
    return [record.safety for record in flight.of(Telemetry) if record.mode == "active"]


def top(flight, seconds, measure):
    return max(abs(measure(flight.fly(0.05).body("red"))) for _ in range(round(20 * seconds)))


def test_a_pose_law_steers_its_yaw_and_a_hold_keeps_it_there():
    flight = flown(Watch).fly(5)
    bearing = cmath.phase(flight.body("green").position - flight.body("red").position)
    assert cmath.rect(1, flight.body("red").yaw_rad - bearing) == pytest.approx(1, abs=0.1)
    flight.do(p.Hold())
    assert cmath.rect(1, flight.fly(2).body("red").yaw_rad - bearing) == pytest.approx(1, abs=0.1)


def test_a_pose_law_at_rest_is_not_wobbled():
    flight = flown(Twirl, gains__Twirl__turning=0.0, **ALONE).fly(0.3)
    before = flight.spent
    assert not flight.vehicle("red").navigator.learner.turns  # so any other law would be
    assert flight.fly(2).spent - before < 0.03


@pytest.mark.parametrize("law", [Twirl, Spin])
def test_the_spin_is_bounded_and_the_filter_says_so(law):
    flight = flown(law, control__max_spin_rad_s=2.0, **ALONE)
    assert 1.7 < top(flight, 4, lambda body: body.rate_rad_s) < 2.3
    assert "acting" in guards(flight) and not flight.alarms
    assert abs(flown(law, safety__enabled=False, **ALONE).fly(4).body("red").rate_rad_s) > 4


def test_a_spin_within_a_raised_limit_is_no_runaway():
    flight = flown(Twirl, control__max_spin_rad_s=5.0, gains__Twirl__turning=1.0, **ALONE).fly(6)
    assert flight.body("red").rate_rad_s > 4.5 and flight.modes == {"active"}


# On SPOT, this seed has a moment of doubt about the thrust.
@pytest.mark.parametrize(("law", "model", "seed"), [(Pattern, "dssl", 0), (Pattern, "spot", 2)])
def test_safe_levels_reach_the_modulator_in_every_step(law, model, seed):
    base = "spot" if model == "spot" else "dssl-swap"
    flight = flown(law, base, seed, vehicle=fleet({"red": (0, 0, 0)}, model), phase=listed((0, 0)))
    vehicle = flight.vehicle("red")
    flight.until(lambda: hasattr(vehicle.pilot.law, "given"), 1)
    while vehicle.pilot.law.steps < 80:
        assert vehicle.propulsion.levels == vehicle.pilot.law.given
        flight.step()
    assert set(guards(flight)) == {"idle"} and not flight.alarms


@pytest.mark.parametrize(("speed_m_s", "guard"), [(0.0, Guard.IDLE), (0.19, Guard.ACTING)])
def test_a_doubt_about_the_thrust_overrules_only_a_vehicle_near_its_cap(speed_m_s, guard):
    vehicle = flown(Pattern, **ALONE).fly(0.5).vehicle("red")
    pilot, state = vehicle.pilot, replace(vehicle.navigator.state, velocity=complex(speed_m_s))
    handling = replace(pilot.helm._handling, coasting=True, speed_share=0.4)
    pilot.begin(pilot._now + 0.05, state, (), vehicle.propulsion.allocator, handling)
    pilot.fly(0.0, vehicle._plan.formation, 0)
    pilot.command(vehicle.propulsion)
    assert pilot.helm.guard is guard


def test_the_speed_cap_lifts_once_it_has_held_a_thrust_law_back():
    flight = flown(Seek, vehicle=fleet({"red": (-1.3, 0, 0)}), phase=listed((1.3, 0)))
    flight.until(lambda: abs(flight.body("red").velocity) > 0.47 * 0.54, 8)  # the cap is 0.4
    assert "acting" in guards(flight)
    flight.until(lambda: flight.error_m < 0.05, 20)
    assert flight.clean and not flight.alarms


def test_a_law_that_shows_little_is_wobbled_while_it_is_overruled():
    flight = flown(Shove, table__size_m=[20, 20], **ALONE).fly(12)
    learner = flight.vehicle("red").navigator.learner
    assert set(guards(flight)) == {"idle"} and not learner.confirmed
    flight.until(lambda: learner.confirmed, 12)
    assert not flight.alarms


def test_a_thrust_law_in_a_mirrored_lab_is_cut_off():
    flight = flown(Seek, truth={"tracker": {"mirrored": True}}, **ALONE | {"phase": listed((1, 0))})
    flight.until(lambda: ("runaway", "red") in flight.alarms, 8)
    assert flight.clean


@pytest.mark.parametrize("hold_s", [0, 1.5, 1000])
def test_random_and_stuck_patterns_hit_nothing(hold_s):
    flight = Flight(seed=hold_s and 1, law=RATTLE, gains__Rattle__hold_s=hold_s).launched(12)
    assert flight.clean and not flight.alarms
    assert {"idle", "acting"} <= set(guards(flight))


def test_those_patterns_would_without_the_filter():
    flight = Flight(law=RATTLE, gains__Rattle__hold_s=1.5, safety__enabled=False).launched()
    flight.until(lambda: not flight.clean, 30)


def test_the_filter_judges_thrust_far_beyond_what_it_could_give_itself():
    safety, state = SafetyFilter(0.1, (2, 2), 0.5, 0.1), State(0.85 + 0j, 0j, 0j, 0, 0, 0, 0, 0)
    assert safety.filter(5 + 0j, state, (), 0.03, 0.1, 0.1)[1] is Guard.ACTING


@pytest.mark.parametrize("answer", range(6))
def test_levels_that_cannot_be_flown_fail_the_law(answer):
    flight = flown(Wrong, gains__Wrong__answer=answer, **ALONE).fly(0.5)
    assert ("law_failed", "red") in flight.alarms and flight.modes == {"hold"}
    assert "not 4 levels from 0 to 1" in flight.problems[0]


@pytest.mark.parametrize("setting", ["hold", "continue"])
def test_a_law_may_stay_in_control_after_a_thruster_fault(setting):
    rig = {"vehicle": fleet({"red": (-1, 0, 0)}, "atmos"), "phase": listed((1, 0))}
    flight = flown(Seek, "atmos", safety__thruster_fault=setting, **rig).fly(3)
    vehicle = flight.vehicle("red")
    braking = int(np.argmin(vehicle.pilot.briefing._vehicle.wrench_matrix[0]))
    flight.inject("thruster_stuck_off", "red", thruster=braking)
    flight.until(lambda: ("thruster_stuck_off", "red") in flight.alarms, 20)
    if setting == "hold":
        assert flight.fly(1).modes == {"hold"}
    else:
        assert flight.fly(15).modes == {"active"} and flight.error_m < 0.05 and flight.clean
        assert vehicle.pilot.law.failed == (braking,)
        flight.do(p.Hold())
        assert flight.do(p.Start()).acknowledged == ("red",)


def test_a_released_law_with_attributes_of_the_new_names_flies_as_before():
    flight = flown(Released, **ALONE | {"phase": listed((0.3, 0))}).fly(8)
    assert flight.error_m < 0.03 and abs(flight.body("red").yaw_rad) < 0.05 and not flight.alarms


@pytest.mark.parametrize(
    ("law", "overrides", "message"),
    [
        ("onboard:PoseLaw", {}, "must define heading"),
        ("onboard:ThrustLaw", {}, "must define thrust"),
        (RATTLE, {"orbit__period_s": 600}, "cannot also emulate"),
    ],
)
def test_what_cannot_fly_is_refused_at_load(law, overrides, message):
    with pytest.raises(InputError, match=message):
        Flight(law=law, **overrides)
