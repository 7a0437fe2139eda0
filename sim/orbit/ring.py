"""Satellites on near-circular equatorial orbits, under tangential acceleration a:

    ṙ = 2a·√(r³/μ),    λ̇ = √(μ/r³) − n₀

λ is the longitude and n₀ the Earth's rate. With v = √(μ/r) these are v̇ = −a and λ̇ = v³/μ − n₀,
so a step of constant thrust is exact.
"""

from collections.abc import Sequence

import numpy as np

from sim.orbit.geostationary import EARTH_MU_M3_S2, GEO_RADIUS_M, GEO_RATE_RAD_S
from sim.orbit.hill import Array


class Ring:
    """Satellites near the geostationary ring, which thrust along their orbits to change
    longitude.
    """

    def __init__(self, longitudes_rad: Sequence[float] | Array) -> None:
        self.longitude_rad = np.array(longitudes_rad, dtype=float)  # not wrapped
        self.radius_m = np.full(len(longitudes_rad), GEO_RADIUS_M)
        self.delta_v_m_s = np.zeros(len(longitudes_rad))

    def step(self, accel_m_s2: Array, step_s: float) -> None:
        before = np.sqrt(EARTH_MU_M3_S2 / self.radius_m)
        after = before - accel_m_s2 * step_s
        mean_cube = (before + after) * (before**2 + after**2) / 4
        rate = mean_cube / EARTH_MU_M3_S2 - GEO_RATE_RAD_S
        self.longitude_rad = self.longitude_rad + rate * step_s
        self.radius_m = EARTH_MU_M3_S2 / after**2
        self.delta_v_m_s = self.delta_v_m_s + np.abs(accel_m_s2) * step_s
