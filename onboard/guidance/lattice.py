"""The lattice law of Pinciroli et al. on the table, with g and l from `potential`.

    v_d = v_frame + ω_b·σ·(g + l)

Lengths in g and l are in spacings σ, and ω_b is the vehicle's bandwidth. Following this velocity
is the paper's u = g + l − ξ·q̇ with a cap on speed. No vehicle is given a target. The formation
supplies only a centre, a spacing and the direction in which the global potential's hexagonal
outline points, which turns the lattice to lie on the targets that it is scored against.
"""

import cmath
import functools
import itertools
import math
from typing import Annotated

import numpy as np
from msgspec import Meta

from onboard.config.formation import Formation, Vector
from onboard.guidance.law import Law, View, limited
from onboard.guidance.potential import Array, attraction, lennard_jones, relaxation


class LatticeLaw(Law, kw_only=True):
    """Gathers the vehicles into a hexagonal lattice, without giving any of them a target."""

    eta: Annotated[float, Meta(ge=0.001, le=2, description="Pull to the centre, at rest")] = 0.04
    epsilon: Annotated[float, Meta(ge=0.001, le=1, description="Depth of the well")] = 0.03
    squeeze: Annotated[
        float, Meta(ge=1, le=100, description="How much harder the pull is at a phase's start")
    ] = 10.0
    relax_s: Annotated[float, Meta(ge=1, le=3600, description="When the squeeze is over")] = 25.0
    speed: Annotated[float, Meta(ge=0.01, le=1, description="Share of the top speed to use")] = 0.35
    neighbours: Annotated[int, Meta(ge=1, le=32, description="How many of the nearest count")] = 6

    def reset(self) -> None:
        self._since_s: float | None = None

    def observe(self, view: View) -> None:
        if self._since_s is None:
            self._since_s = view.t_s

    def velocity(self, view: View) -> complex:
        frame, t_s = view.formation, view.t_s
        middle, spacing, corner = _geometry(frame.points_m)
        spacing = spacing or 4 * view.radius_m
        turn = cmath.rect(1.0, frame.angle(t_s))
        axes = turn * cmath.rect(1.0, cmath.phase(corner) / 6)
        place = (view.position - frame.center(t_s) - turn * middle) / axes / spacing
        offsets = [(view.position - b.position) / spacing for b in view.neighbours if b.member]
        nearest = sorted(offsets, key=abs)[: self.neighbours]
        age_s = t_s - max(frame.since_s, self._since_s or frame.since_s)
        pull = self.eta * self.squeeze * relaxation(age_s / self.relax_s, 0.5, 1, self.squeeze)
        g = attraction(_rows([place]), pull, 0.0, "hexagon")[0]
        bonds = lennard_jones(_rows(nearest)[None], 1.0, self.epsilon)[0]
        field = complex(g[0], g[1]) * axes + complex(bonds[0], bonds[1])
        wanted = limited(view.bandwidth_rad_s * spacing * field, self.speed * view.max_speed_m_s)
        return frame.frame_velocity(view.position, t_s) + wanted

    def check(self, formation: Formation, members: int) -> str | None:
        count = len(formation.points_m)
        if members != count:
            return "the lattice law needs exactly one target for each vehicle"
        if count == 1:
            return None
        _, spacing, corner = _geometry(formation.points_m)
        pairs = itertools.combinations(formation.points_m, 2)
        bonds = sum(math.dist(a, b) < 1.05 * spacing for a, b in pairs)
        if bonds < math.floor(3 * count - math.sqrt(12 * count - 3)) or abs(corner) < 0.5:
            return (
                "the lattice law ignores single targets, and these are no compact hexagonal "
                "patch: it will form a lattice of their spacing, but may not be scored as acquired"
            )
        return None


@functools.lru_cache(maxsize=8)
def _geometry(points_m: tuple[Vector, ...]) -> tuple[complex, float, complex]:
    """The targets' mean, their least spacing (0 for one target), and their sixfold moment, whose
    size is 1 for a hexagon and whose angle is six times that of a corner."""
    points = [complex(*point) for point in points_m]
    middle = sum(points) / len(points)
    spacing = min((abs(a - b) for a, b in itertools.combinations(points, 2)), default=0.0)
    sixths = [(point - middle) ** 6 for point in points]
    return middle, spacing, sum(sixths) / (sum(map(abs, sixths)) or 1.0)


def _rows(vectors: list[complex]) -> Array:
    return np.array([(v.real, v.imag, 0.0) for v in vectors]).reshape(-1, 3)
