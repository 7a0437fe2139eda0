"""The forward direction of a body whose tracker gives its attitude as a quaternion."""

import math

from drivers.trackers.tracker import Vector3


def x_axis_of(x: float, y: float, z: float, w: float) -> Vector3 | None:
    """The first column of the rotation matrix, or ValueError if this is no rotation.

    Four zeros give None: that is how some systems publish a hidden body.
    """
    if not any((x, y, z, w)):
        return None
    norm = math.hypot(x, y, z, w)
    if not abs(norm - 1) < 0.02:
        raise ValueError("a body's quaternion is not a rotation")
    scale = 2 / norm**2
    return 1 - scale * (y * y + z * z), scale * (x * y + z * w), scale * (x * z - y * w)
