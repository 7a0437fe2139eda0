"""Thrust–coast–thrust phasing along the geostationary ring, after Mushet et al.

With φ the angle to the target, v = √(μ/r), and v₀, n₀ the ring's speed and rate, a satellite that
returned to the ring now, at tangential acceleration κ, would drift a further

    s = sign(r₀ − r)·|(v⁴ − v₀⁴)/4μ − n₀·(v − v₀)|/κ

It makes for a lower orbit while φ − s is ahead, a higher one while it is behind, and otherwise the
ring. Without s it would swing about the target. Orbits are taken to stay circular.
"""

import math

import numpy as np
from numpy.typing import NDArray

from groundstation.simulated.orbit.constellation_case import Manoeuvre
from sim.orbit.geostationary import EARTH_MU_M3_S2, GEO_RADIUS_M, GEO_RATE_RAD_S

Array = NDArray[np.float64]


def braking_angle(radius_m: Array, accel_m_s2: float) -> Array:
    """s, in radians."""
    v, v0 = np.sqrt(EARTH_MU_M3_S2 / radius_m), GEO_RATE_RAD_S * GEO_RADIUS_M
    drift = (v**4 - v0**4) / (4 * EARTH_MU_M3_S2) - GEO_RATE_RAD_S * (v - v0)
    return np.asarray(np.sign(GEO_RADIUS_M - radius_m) * np.abs(drift) / accel_m_s2)


def phasing_thrust(ahead_rad: Array, radius_m: Array, manoeuvre: Manoeuvre) -> Array:
    """Each satellite's tangential acceleration. `ahead_rad` is φ, or NaN for a satellite with no
    target, which returns to the ring wherever it is."""
    left = ahead_rad - braking_angle(radius_m, manoeuvre.accel_m_s2)
    direction = np.where(np.abs(left) > math.radians(manoeuvre.aim_deg), np.sign(left), 0.0)
    below_m = GEO_RADIUS_M - manoeuvre.drift_offset_m * direction - radius_m
    return np.where(np.abs(below_m) > manoeuvre.dead_band_m, np.sign(below_m), 0.0) * (
        manoeuvre.accel_m_s2
    )
