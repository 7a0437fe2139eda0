"""What a layout of thrusters can do, and what it cannot."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from onboard.config.model import Wrench

TORQUE_SHARE = 0.25  # of the greatest torque, kept for attitude however much force is asked for


class Reach:
    """All that the thrusters can give: the wrenches with n·w ≤ h on every face."""

    def __init__(self, columns: Sequence[Wrench], bias: Wrench = (0.0, 0.0, 0.0)) -> None:
        """`bias` is what acts even with every valve commanded shut."""
        matrix = np.array(columns, dtype=float).T
        linear, angular = np.abs(matrix[:2]).max() or 1.0, np.abs(matrix[2]).max() or 1.0
        self.scale = np.array([1 / linear, 1 / linear, 1 / angular])
        self.matrix = matrix * self.scale[:, None]
        faces = {}
        for a, b in itertools.combinations(self.matrix.T, 2):
            normal = np.cross(a, b)
            if (size := np.linalg.norm(normal)) > 1e-9:
                for unit in (normal / size, -normal / size):
                    height = float(
                        np.maximum(unit @ self.matrix, 0).sum() + unit * self.scale @ bias
                    )
                    faces[tuple(unit.round(9))] = (*(unit * self.scale).tolist(), height)
        self.faces: list[tuple[float, ...]] = list(faces.values())
        self.max_torque = min((h / abs(z) for _, _, z, h in self.faces if z), default=0.0)

    def force_radius(self) -> float:
        torque = TORQUE_SHARE * self.max_torque
        sides = [(math.hypot(x, y), h - abs(z) * torque) for x, y, z, h in self.faces]
        return min(room / size for size, room in sides if size > 1e-9)


@functools.cache
def guaranteed_acceleration(columns: tuple[Wrench, ...]) -> float:
    """The acceleration available in every direction while attitude has its share, in m/s²."""
    return Reach(columns).force_radius()


@functools.cache
def acceleration_with_one_out(columns: tuple[Wrench, ...]) -> float:
    """The same, without the thruster that is missed most; 0 if the rest cannot do without it."""
    rests = [columns[:k] + columns[k + 1 :] for k in range(len(columns))]
    return min(0.0 if missing_authority(rest) else guaranteed_acceleration(rest) for rest in rests)


def missing_authority(columns: Sequence[Wrench]) -> str:
    """What a layout cannot do, in words; empty if it controls all three axes."""
    reach = Reach(columns)
    pure = {
        "force along +x": (1, 0, 0),
        "force along -x": (-1, 0, 0),
        "force along +y": (0, 1, 0),
        "force along -y": (0, -1, 0),
        "counter-clockwise torque": (0, 0, 1),
        "clockwise torque": (0, 0, -1),
    }
    absent = [name for name, w in pure.items() if (np.array(w) @ reach.matrix).max() < 1e-6]
    if absent:
        return "no thruster gives " + " or ".join(absent)
    coupled = [name for name, w in pure.items() if not _in_cone(reach.matrix, np.array(w))]
    return f"it cannot give a pure {' or a pure '.join(coupled)}" if coupled else ""


def _in_cone(matrix: NDArray[np.float64], wrench: NDArray[np.float64]) -> bool:
    # By Carathéodory's theorem, three thrusters suffice for whatever any number can give.
    count = matrix.shape[1]
    subsets = np.array(list(itertools.combinations(range(count), min(3, count))))
    bases = matrix.T[subsets].transpose(0, 2, 1)
    levels = np.linalg.pinv(bases, rcond=1e-6) @ wrench
    error = np.abs(np.einsum("bij,bj->bi", bases, levels) - wrench).max(axis=1)
    return bool(((error < 1e-7) & (levels.min(axis=1) > -1e-9)).any())
