"""Rotation matrices from the ways in which files write an attitude.

A matrix takes body axes to the tracker's, so its first column is where the body points.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

YAW, QUATERNION, VECTOR, MATRIX = "yaw", "quaternion", "vector", "matrix"
# "xyz" is Rx·Ry·Rz: about x, then the new y, then the newest z.
EULER_ORDERS = ("xyz", "xzy", "yxz", "yzx", "zxy", "zyx")
_TOLERANCE = 0.02


def faulty(kind: str, values: Floats) -> NDArray[np.bool_]:
    """The rows that are no rotation, as when a column is not what its heading says."""
    off = np.zeros(len(values))
    if kind == QUATERNION:
        off = np.abs(np.linalg.norm(values, axis=1) - 1)
    elif kind == MATRIX:
        m = values.reshape(-1, 3, 3)
        off = np.abs(m @ m.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
        off += np.linalg.det(m) < 0
    return off > _TOLERANCE


def matrices(kind: str, values: Floats) -> Floats:
    """Quaternions are x, y, z, w, and matrices row by row. Angles are about x, y and z, in
    radians and in that order of columns, whatever their Euler order."""
    from scipy.spatial.transform import Rotation  # slow to load, and a plain yaw needs none

    if kind == MATRIX:
        return values.reshape(-1, 3, 3)
    if kind == QUATERNION:
        rotation = Rotation.from_quat(values)
    elif kind == VECTOR:
        rotation = Rotation.from_rotvec(values)
    else:
        rotation = Rotation.from_euler(kind.upper(), values[:, ["xyz".index(a) for a in kind]])
    found: Floats = rotation.as_matrix()
    return found
