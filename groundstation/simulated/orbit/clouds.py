"""The four starting distributions of Pinciroli et al.

Each is uniform, in a cube or in a hollow sphere of the same width whose wall is a tenth of its
radius. The offset ones are centred half a width along each axis.
"""

import numpy as np

from groundstation.simulated.orbit.lattice_settings import Start
from sim.orbit.hill import Array

_HOLLOW = 0.9


def cloud(start: Start, count: int, width_m: float, rng: np.random.Generator) -> Array:
    if start.endswith("cube"):
        points = rng.uniform(-1, 1, (count, 3))
    else:
        points = rng.normal(size=(count, 3))
        radii = np.cbrt(rng.uniform(_HOLLOW**3, 1, (count, 1)))
        points *= radii / np.linalg.norm(points, axis=1, keepdims=True)
    return (points + (1.0 if start.startswith("offset") else 0.0)) * width_m / 2
