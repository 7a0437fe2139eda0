"""Least-fuel allocation for bounded one-way thrusters.

    minimise Σ c_k·u_k    subject to    Σ b_k·u_k = w,    0 ≤ u_k ≤ 1

b_k is the (x, y, yaw) acceleration of thruster k and c_k its force. At the optimum three thrusters
are partly open, and the sign of its reduced cost shuts or opens each of the others. So every
triple is optimal on one parallelepiped of wrenches, these tile all that can be reached, and
solving means finding the tile: one matrix product, with no iteration.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from onboard.config.authority import TORQUE_SHARE, Reach
from onboard.config.model import Wrench

Levels = tuple[float, ...]


class Allocator:
    """Takes body-axis accelerations, force as complex. The layout must control all axes."""

    spin_rad_s = 0.0  # it needs none: see SpinAllocator

    def __init__(self, columns: Sequence[Wrench], bias: Wrench = (0.0, 0.0, 0.0)) -> None:
        """`bias` is what acts even with every valve commanded shut."""
        reach = Reach(columns, bias)
        self._faces = reach.faces
        self.max_torque = reach.max_torque
        self.max_force = reach.force_radius()
        matrix, count = reach.matrix, len(columns)
        # Symmetric layouts tie, and tied tiles would leave gaps: break the ties imperceptibly.
        cost = np.hypot(matrix[0], matrix[1]) * (1 + 1e-7 * np.sin(1.0 + np.arange(count) ** 2))
        maps, offsets = [], []
        self._tiles: list[tuple[tuple[int, ...], list[float]]] = []
        for triple in itertools.combinations(range(count), 3):
            basis = matrix[:, triple]
            if abs(np.linalg.det(basis)) < 1e-9:
                continue
            inverse = np.linalg.inv(basis)
            full = (cost - cost[list(triple)] @ inverse @ matrix < 0).astype(float)
            full[list(triple)] = 0.0
            maps.append(inverse * reach.scale)
            offsets.append(-inverse @ (matrix @ full + reach.scale * bias))
            self._tiles.append((triple, full.tolist()))
        affine = np.concatenate([np.array(maps), np.array(offsets)[:, :, None]], axis=2)
        self._rows: list[list[list[float]]] = affine.tolist()
        affine[:, :, 3] -= 0.5
        self._centred = np.ascontiguousarray(affine.transpose(1, 0, 2))
        self._tile = 0

    def saturate(self, force: complex, torque: float) -> tuple[complex, float]:
        """Cut a wrench down to one in reach. Attitude gets its share first, then the force is
        shortened without turning, then attitude gets whatever is left."""
        share = TORQUE_SHARE * self.max_torque
        kept = min(max(torque, -share), share)
        if abs(force) > self.max_force:
            force *= self._stretch(0j, kept, force, 0.0)
        if kept != torque:
            kept += (torque - kept) * self._stretch(force, kept, 0j, torque - kept)
        return force, kept

    def allocate(self, force: complex, torque: float) -> Levels:
        """The least-fuel levels for a wrench that `saturate` returned."""
        x, y = force.real, force.imag
        parts = [a * x + b * y + c * torque + d for a, b, c, d in self._rows[self._tile]]
        if min(parts) < 0 or max(parts) > 1:
            outside = np.abs(self._centred @ (x, y, torque, 1.0)).max(axis=0)
            self._tile = int(outside.argmin())
            parts = [a * x + b * y + c * torque + d for a, b, c, d in self._rows[self._tile]]
        triple, full = self._tiles[self._tile]
        levels = full.copy()
        for k, level in zip(triple, parts, strict=True):
            levels[k] = 0.0 if level < 1e-12 else 1.0 if level > 1 else level
        return tuple(levels)

    def _stretch(self, force: complex, torque: float, more: complex, more_torque: float) -> float:
        """How much of a further wrench can be added to one in reach, from 0 to 1."""
        share = 1.0
        for x, y, z, height in self._faces:
            rate = x * more.real + y * more.imag + z * more_torque
            if rate > 1e-12:
                room = height - x * force.real - y * force.imag - z * torque
                if room < share * rate:
                    share = max(room / rate, 0.0)
        return share
