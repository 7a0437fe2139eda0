"""The fields of Pinciroli et al., which gather a swarm into a flat hexagonal lattice.

    g = −(η_xy·|q|·q_x, η_xy·|q|·q_y, η_z·q_z)                    towards the origin and its plane
    l = (1/M)·Σ (12ε/r)·[(σ/r)¹² − (σ/r)⁶]·(r̂_x, r̂_y, 0)         Lennard-Jones, M nearest

r runs from the neighbour to the satellite. Arrays have a row (x, y, z) for each satellite, so one
call serves a whole simulated swarm or a single vehicle. The caller finds the neighbours.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Each outline's radius is R(θ) = exp(Σ a_k·cos kθ): these are its harmonics {k: a_k}.
OUTLINES: dict[str, dict[int, float]] = {
    "circle": {},
    "ellipse": {2: -0.45, 4: 0.1},
    "triangle": {3: 0.28, 6: 0.08},
    "square": {4: -0.2, 8: 0.04},
    "hexagon": {6: 0.06},
    "butterfly": {2: 0.25, 4: -0.45},
}
_NEAREST = 0.05  # of σ; the force is far beyond any thruster there, and must not overflow


def attraction(position: Array, in_plane: float, to_plane: float, outline: str = "circle") -> Array:
    """g. For another outline, ρ = |q_xy|/R(θ) stands in for the distance in the plane, so that
    the potential's sections have that shape: g_xy = −η_xy·√(ρ² + z²)·ρ∇ρ."""
    flat = position[:, 0] + 1j * position[:, 1]
    distance = np.abs(flat)
    if harmonics := OUTLINES[outline]:
        angle = np.angle(flat)
        radius = np.exp(sum(a * np.cos(k * angle) for k, a in harmonics.items()))
        turning = sum(a * k * np.sin(k * angle) for k, a in harmonics.items())  # −R′/R
        distance, flat = distance / radius, flat * (1 + 1j * turning) / radius**2
    pull = -in_plane * np.sqrt(distance**2 + position[:, 2] ** 2) * flat
    return np.column_stack([pull.real, pull.imag, -to_plane * position[:, 2]])


def lennard_jones(offsets: Array, spacing: float, depth: float) -> Array:
    """l. `offsets[i, j]` runs from satellite i's j-th neighbour to satellite i."""
    square = np.maximum(np.einsum("ijk,ijk->ij", offsets, offsets), (_NEAREST * spacing) ** 2)
    second = spacing**2 / square
    sixth = second * second * second
    push = 12 * depth / max(offsets.shape[1], 1) * sixth * (sixth - 1) / square
    force: Array = np.einsum("ij,ijk->ik", push, offsets)
    force[:, 2] = 0.0
    return force


def alignment(offsets: Array, spacing: float, depth: float) -> Array:
    """a = −(1/M)·Σ (6·depth/r)·min(1, (σ/r)⁶)·sin 6θ·θ̂, which turns each bond towards a multiple
    of 60° from the x axis. Without it a large swarm freezes into grains, with faults between."""
    flat = offsets[:, :, 0] + 1j * offsets[:, :, 1]
    square = np.maximum(np.einsum("ijk,ijk->ij", offsets, offsets), spacing**2)
    twice = flat * flat / np.maximum(flat.real**2 + flat.imag**2, 1e-12)
    second = spacing**2 / square
    turn = (twice * twice * twice).imag * second * second * second / square
    force = -6j * depth / max(offsets.shape[1], 1) * (turn * flat).sum(axis=1)
    return np.column_stack([force.real, force.imag, np.zeros(len(force))])


def capped(vectors: Array, size: float) -> Array:
    """Each row, shortened to `size` if it is longer."""
    lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return np.asarray(vectors * (size / np.maximum(lengths, size))[:, None])


def relaxation(progress: float, begin: float, end: float, factor: float) -> float:
    """1 until `begin`, then falling geometrically to 1/`factor` at `end`. The attraction that
    gathers a swarm would also keep its lattice compressed."""
    return float(factor ** -min(max((progress - begin) / (end - begin), 0.0), 1.0))
