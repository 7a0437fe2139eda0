"""Orbit emulation: thrusters make a vehicle move as a satellite would near a circular orbit.

    h = (3ω²x + 2ωẏ, −2ωẋ)

is the in-plane acceleration of Hill's equations, with the table's x radial and y along the orbit.
Adding h to the command is not enough: an error of 1 mm/s along the orbit grows to 36 cm in a
period of two minutes, and thrusters err by several per cent. So the vehicle carries a reference
satellite, r̈ = h(r, ṙ) + u with u the law's acceleration, and follows that:

    a = r̈ + k²·(r − p) + 2k·(ṙ − v)

Whenever the vehicle cannot follow, the reference moves to the vehicle, as if the satellite had
been pushed. It never pulls against the safety filter, and never makes up for lost time.
"""

import math

from onboard.config.scenario import OrbitSettings, Scenario
from onboard.estimation.navigator import State
from onboard.guidance.law import limited

ORBIT_SHARE = 0.75  # of the planning deceleration, that the orbit may take from the law
_REFERENCE_SHARE = 0.9  # of the thrust; the rest is for following the reference
_GAIN = 1.5  # k, as a multiple of the vehicle's bandwidth


def hill(rate_rad_s: float, offset: complex, velocity: complex) -> complex:
    return 3 * rate_rad_s**2 * offset.real - 2j * rate_rad_s * velocity


def release_velocity(orbit: OrbitSettings, position: complex) -> complex:
    """(ωy/2, −2ωx) puts a satellite on the closed 2:1 ellipse about the centre."""
    offset = position - complex(*orbit.center_m)
    closed = orbit.rate_rad_s * complex(offset.imag / 2, -2 * offset.real)
    return closed if orbit.release == "ellipse" else 0j


def greatest_hill_m_s2(scenario: Scenario) -> float:
    """The largest |h| anywhere on the table, at up to the top speed."""
    if scenario.orbit is None:
        return 0.0
    rate = scenario.orbit.rate_rad_s
    return 3 * rate**2 * _reach_m(scenario) + 2 * rate * scenario.control.max_speed_m_s


def shortest_period_s(scenario: Scenario, accel_m_s2: float) -> float:
    """The period at which `greatest_hill_m_s2` is `accel_m_s2`."""
    reach, speed = _reach_m(scenario), scenario.control.max_speed_m_s
    return math.tau * 3 * reach / (math.sqrt(speed**2 + 3 * reach * accel_m_s2) - speed)


def _reach_m(scenario: Scenario) -> float:
    assert scenario.orbit is not None
    return scenario.table.size_m[0] / 2 + abs(scenario.orbit.center_m[0])


class Emulator:
    """The reference satellite, and the acceleration that keeps the vehicle on it."""

    def __init__(self, orbit: OrbitSettings, period_s: float) -> None:
        """`period_s` is the control period."""
        self._orbit, self._center, self._period_s = orbit, complex(*orbit.center_m), period_s
        self._position = self._velocity = self._thrust = 0j
        self._t_s = self._joining_until_s = -math.inf
        self._following = False

    def release(self, t_s: float, state: State, braking: float) -> None:
        """Start a new orbit from where the vehicle is."""
        self._position, self._thrust, self._t_s = state.position, 0j, t_s
        self._velocity = release_velocity(self._orbit, state.position)
        self._following = True
        # Catching up with the released satellite takes all the thrust for a moment.
        self._joining_until_s = t_s + 4 * abs(self._velocity - state.velocity) / braking

    def acceleration(
        self, t_s: float, state: State, wanted: complex, bandwidth: float, max_thrust: float
    ) -> complex:
        """What to fly so that the satellite gets the law's `wanted`, as far as thrust allows."""
        step_s, self._t_s = t_s - self._t_s, t_s
        if self._following and abs(step_s) < 10 * self._period_s:
            self._propagate(step_s)
        else:
            self._position, self._velocity, self._following = state.position, state.velocity, True
        orbital = self._hill(self._position, self._velocity)
        total = limited(orbital + wanted, _REFERENCE_SHARE * max_thrust)
        self._thrust, k = total - orbital, _GAIN * bandwidth
        behind, slower = self._position - state.position, self._velocity - state.velocity
        return total + k * k * behind + 2 * k * slower

    def flown(self, saturated: bool, overruled: bool) -> None:
        """What became of the last acceleration."""
        if overruled or (saturated and self._t_s > self._joining_until_s):
            self._following = False

    def _hill(self, position: complex, velocity: complex) -> complex:
        return hill(self._orbit.rate_rad_s, position - self._center, velocity)

    def _propagate(self, step_s: float) -> None:
        """By the midpoint rule, which is ample: a step is a tiny part of an orbit."""
        p, v = self._position, self._velocity
        halfway = v + (self._hill(p, v) + self._thrust) * step_s / 2
        self._position = p + halfway * step_s
        self._velocity = v + (self._hill(p + v * step_s / 2, halfway) + self._thrust) * step_s
