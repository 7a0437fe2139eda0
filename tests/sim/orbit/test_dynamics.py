"""The orbital dynamics against closed forms and an independent integrator."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from groundstation.studies.orbit.free_orbit import free_offset
from sim.orbit.geostationary import EARTH_MU_M3_S2, GEO_RADIUS_M, GEO_RATE_RAD_S
from sim.orbit.hill import Hill
from sim.orbit.ring import Ring


def test_free_motion_follows_the_clohessy_wiltshire_solution():
    rate, hill = 1e-3, Hill(1e-3, 12.5)
    position, velocity = np.array([[100.0, -50, 30]]), np.array([[0.05, -0.1, 0]])
    for _ in range(400):
        position, velocity = hill.step(position, velocity, np.zeros((1, 3)))
    flat = free_offset(rate, 100 - 50j, 0.05 - 0.1j, 5000)
    assert position[0] == pytest.approx([flat.real, flat.imag, 30 * math.cos(5)], abs=1e-4)


def test_thrust_that_cancels_the_tide_hovers():
    place, rate = np.array([[200.0, 70, -40]]), 1e-3
    after, speed = Hill(rate, 12.5).step(place, np.zeros((1, 3)), place * [-3, 0, 1] * rate**2)
    assert after == pytest.approx(place)
    assert np.abs(speed).max() < 1e-12


def test_one_ring_step_matches_the_papers_equations():
    def slope(_, y):
        rate = math.sqrt(EARTH_MU_M3_S2 / y[0] ** 3)
        return [2 * -1e-4 / rate, rate - GEO_RATE_RAD_S]

    radius, longitude = solve_ivp(slope, (0, 2e5), [GEO_RADIUS_M, 1], rtol=1e-11).y[:, -1]
    ring = Ring([1.0])
    ring.step(np.array([-1e-4]), 2e5)
    assert (ring.radius_m[0], ring.longitude_rad[0]) == pytest.approx((radius, longitude))
    assert ring.delta_v_m_s[0] == pytest.approx(20)
