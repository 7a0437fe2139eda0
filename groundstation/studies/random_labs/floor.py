"""Lay out a random floor: walls with gaps, pockets and pillars, and places that can be reached.

Whether a place can be reached is decided by filling a grid, which shares nothing with the planner
of the law under test.
"""

import cmath
import itertools
import math
import random
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Disc = tuple[complex, float]

_CELL_M = 0.02


class Floor:
    """A table with discs on it, as seen by a hull that needs `hull_m` about its centre."""

    def __init__(self, size_m: tuple[float, float], hull_m: float) -> None:
        self.size_m, self.hull_m = size_m, hull_m
        self.discs: list[Disc] = []
        x, y = (np.arange(-side / 2, side / 2, _CELL_M) for side in size_m)
        self._cells = x[:, None] + 1j * y

    def room(self, point: complex) -> float:
        """From `point` to the nearest disc or edge."""
        edge = min(self.size_m[0] / 2 - abs(point.real), self.size_m[1] / 2 - abs(point.imag))
        return min([edge, *(abs(point - at) - radius for at, radius in self.discs)])

    def anywhere(self, rng: random.Random, share: float = 1.0) -> complex:
        x, y = (round(rng.uniform(-side, side) * share / 2, 3) for side in self.size_m)
        return complex(x, y)

    def places(self, rng: random.Random, count: int, spacing_m: float) -> list[complex] | None:
        """Free places that far apart, or None if the floor seems too full."""
        found: list[complex] = []
        for _ in range(60 * count):
            point = self.anywhere(rng)
            if self.room(point) > self.hull_m and all(abs(point - p) > spacing_m for p in found):
                found.append(point)
                if len(found) == count:
                    return found
        return None

    def connects(self, points: Sequence[complex], extra: Sequence[Disc] = ()) -> bool:
        """Whether a hull can get from each point to every other, with `extra` discs there too."""
        regions = self._regions(extra)
        labels = {regions.flat[abs(self._cells - point).argmin()] for point in points}
        return len(labels) == 1 and 0 not in labels

    def add_wall(self, rng: random.Random) -> None:
        """From edge to edge, with one or two gaps that take one hull at a time."""
        through, radius = self.anywhere(rng, 0.35), round(rng.uniform(0.08, 0.14), 3)
        along = cmath.rect(1.0, rng.choice([0, math.pi / 2]) + rng.uniform(-0.3, 0.3))
        reach = math.hypot(*self.size_m) / 2
        half_gap = self.hull_m + radius + rng.uniform(0.02, 0.15)
        gaps = sorted(rng.uniform(-0.5, 0.5) * reach for _ in range(rng.choice([1, 1, 2])))
        starts = [-reach, *(gap + half_gap for gap in gaps)]
        ends = [*(gap - half_gap for gap in gaps), reach]
        for start, end in zip(starts, ends, strict=True):
            if start <= end:
                self._add_row(through + along * start, through + along * end, radius)

    def add_pocket(self, rng: random.Random) -> None:
        """Three sides of a box, which traps a vehicle that only heads for its goal."""
        middle, turn = self.anywhere(rng, 0.4), cmath.rect(1.0, rng.uniform(0, math.tau))
        half, depth = self.hull_m + rng.uniform(0.15, 0.4), rng.uniform(0.4, 0.8)
        corners = [complex(depth, half), complex(0, half), complex(0, -half), complex(depth, -half)]
        for start, end in itertools.pairwise(corners):
            self._add_row(middle + turn * start, middle + turn * end, 0.08)

    def add_pillar(self, rng: random.Random) -> None:
        self.discs.append((self.anywhere(rng, 0.8), round(rng.uniform(0.05, 0.3), 3)))

    def _add_row(self, start: complex, end: complex, radius: float) -> None:
        steps = max(math.ceil(abs(end - start) / (2.2 * radius)), 1)
        for k in range(steps + 1):
            at = start + (end - start) * k / steps
            at = complex(round(at.real, 3), round(at.imag, 3))
            on_table = abs(at.real) < self.size_m[0] / 2 and abs(at.imag) < self.size_m[1] / 2
            if on_table and (at, radius) not in self.discs:
                self.discs.append((at, radius))

    def _regions(self, extra: Sequence[Disc]) -> NDArray[np.int32]:
        cells, (width, height) = self._cells, self.size_m
        free = np.minimum(width / 2 - abs(cells.real), height / 2 - abs(cells.imag)) > self.hull_m
        for at, radius in (*self.discs, *extra):
            free &= abs(cells - at) > radius + self.hull_m
        regions: NDArray[np.int32] = ndimage.label(free)[0]
        return regions
