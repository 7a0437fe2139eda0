"""The geostationary ring: its constants, and angles along it."""

import math

import numpy as np
from numpy.typing import NDArray

EARTH_MU_M3_S2 = 3.986004418e14
GEO_RATE_RAD_S = 7.2921159e-5
GEO_RADIUS_M = math.cbrt(EARTH_MU_M3_S2 / GEO_RATE_RAD_S**2)


def wrapped(angles_rad: NDArray[np.float64]) -> NDArray[np.float64]:
    """The same angles, from −π up to π."""
    return (angles_rad + math.pi) % math.tau - math.pi
