import numpy as np
import pytest

from groundstation.simulated.orbit.phasing import braking_angle
from sim.orbit.ring import Ring


@pytest.mark.parametrize("accel", [1e-4, -1e-4])
def test_the_braking_angle_is_the_drift_while_returning_to_the_ring(accel):
    ring = Ring([0.0])
    ring.step(np.array([accel]), 3e5)
    expected = ring.longitude_rad + braking_angle(ring.radius_m, 1e-4)
    ring.step(np.array([-accel]), 3e5)
    assert ring.longitude_rad == pytest.approx(expected)
