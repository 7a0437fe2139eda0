"""Shortest ways for a round hull among discs on a table.

Each disc is grown by the hull's radius, which makes the vehicle a point. Waypoints stand round
each disc and in each narrow gap, and two are joined if the leg between them is clear: a
visibility graph. A leg costs its length, and more if it passes a disc closer than the berth.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]
Lengths = NDArray[np.float64]

_CORNERS = 12  # waypoints round a disc
_SQUEEZE = 3.0  # the cost of a metre of berth given up, in metres of way
_TURN_M = 0.02  # the cost of a waypoint, so that one that has been reached is dropped
_LEAST_BERTH_M = 0.02
_MOST_CHECKS = 600_000  # of a leg against a disc
_BATCH = 256  # legs at a time, which fit the processor's cache
_DOOR_HULLS = 6.0  # a wider gap than this many hull radii is open floor


class Disc(NamedTuple):
    """Something round that stays where it is."""

    center: complex
    radius_m: float


class Door(NamedTuple):
    """The narrowest line across a gap, between two discs or a disc and the table's edge."""

    left: complex
    right: complex


class Roadmap:
    """The waypoints and clear legs for one size of hull. `hull_m` includes the safety margin."""

    def __init__(
        self,
        discs: Sequence[Disc],
        hull_m: float,
        table_m: tuple[float, float],
        berth_m: float = _LEAST_BERTH_M,
    ) -> None:
        self.discs, self.hull_m, self.berth_m = discs, hull_m, max(berth_m, _LEAST_BERTH_M)
        self._half = (table_m[0] / 2, table_m[1] / 2)
        self._centers = np.array([disc.center for disc in discs], dtype=complex)
        self._radii = np.array([disc.radius_m + hull_m for disc in discs], dtype=float)
        self.doors = self._find_doors()
        self.waypoints, outward = self._place_waypoints()
        self.legs = self._join(outward)

    def towards(self, goal: complex) -> "Routes":
        return Routes(self, goal)

    def room(self, points: Points) -> Lengths:
        """How far a hull at each point is from the nearest disc or edge."""
        edge = np.minimum(self._half[0] - abs(points.real), self._half[1] - abs(points.imag))
        gaps = abs(points[:, None] - self._centers) - self._radii
        room: Lengths = np.minimum(edge - self.hull_m, gaps.min(axis=1, initial=np.inf))
        return room

    def costs(self, start: complex, ends: Points, exact_ends: bool = False) -> Lengths:
        """Of the leg to each end; infinite if it is blocked.

        A start within a disc's margin may leave it, and with `exact_ends` an end may lie in one.
        """
        radii = np.minimum(self._radii, abs(start - self._centers) - 1e-4)
        if exact_ends:
            radii = np.minimum(radii, abs(ends[:, None] - self._centers) - 1e-4)
        return self._priced(ends - start, self._centers - start, radii)

    def _priced(self, legs: Points, centers: Points, radii: Lengths) -> Lengths:
        spare = (passing_distances(legs, centers) - radii).min(axis=1, initial=np.inf)
        cost = abs(legs) + _TURN_M + _SQUEEZE * np.maximum(self.berth_m - spare, 0.0)
        return np.where(spare > 0, cost, np.inf)

    def _find_doors(self) -> list[Door]:
        centers, radii = self._centers, self._radii - self.hull_m
        i, j = np.triu_indices(len(centers), 1)
        apart = abs(centers[j] - centers[i]) > radii[i] + radii[j]
        i, j = i[apart], j[apart]
        across = (centers[j] - centers[i]) / abs(centers[j] - centers[i])
        lefts, rights = [centers[i] + across * radii[i]], [centers[j] - across * radii[j]]
        for outward, half in zip((1, 1j, -1, -1j), self._half * 2, strict=True):
            lefts.append(centers + outward * radii)
            rights.append(centers + outward * (half - (centers / outward).real))
        left, right = np.concatenate(lefts), np.concatenate(rights)
        width = abs(right - left)
        passable = (width > 2 * self.hull_m) & (width < _DOOR_HULLS * self.hull_m)
        left, right, width = left[passable], right[passable], width[passable]
        # With something else nearer to its middle, it is not the narrowest line.
        true = self.room((left + right) / 2) > width / 2 - self.hull_m - 1e-6
        return [Door(a, b) for a, b in zip(left[true].tolist(), right[true].tolist(), strict=True)]

    def _place_waypoints(self) -> tuple[Points, Points]:
        """Each waypoint, and the direction that a shortest way crosses there."""
        spokes = np.exp(1j * math.tau * np.arange(_CORNERS) / _CORNERS)
        reach = (self._radii + self.berth_m) / math.cos(math.pi / _CORNERS)
        corners = (self._centers[:, None] + reach[:, None] * spokes).ravel()
        left, right = np.array(self.doors, dtype=complex).reshape(-1, 2).T
        narrow = abs(right - left) < 3 * self.hull_m + 2 * self.berth_m
        middles, across = ((left + right) / 2)[narrow], ((right - left) / abs(right - left))[narrow]
        mouths = np.concatenate([middles + 1j * side * self.hull_m * across for side in (-1, 1)])
        points = np.concatenate([corners, mouths])
        outward = np.concatenate([np.tile(spokes, len(self._centers)), across, across])
        room = self.room(points)
        free = np.flatnonzero(room > np.repeat([self.berth_m / 4, 0], [len(corners), len(mouths)]))
        # Of those that nearly coincide, the one with most room will do.
        free = free[np.argsort(-room[free], kind="stable")]
        kept = free[np.unique(np.round(points[free] / (self.hull_m / 2)), return_index=True)[1]]
        return np.concatenate([points[kept], middles]), np.concatenate([outward[kept], across])

    def _join(self, outward: Points) -> Lengths:
        points = self.waypoints
        legs = (points - points[:, None]).astype(np.complex64)
        lengths = abs(legs)
        # A shortest way only grazes the discs that it turns round, which rules out most legs.
        grazing = abs((legs * outward.conj().astype(np.complex64)).real) <= 0.6 * lengths
        i, j = np.nonzero(np.triu((lengths < 3 * self.hull_m) | (grazing & grazing.T), 1))
        # Among so many discs, short legs lead everywhere, and a control step has no time for more.
        if len(i) > (most := _MOST_CHECKS // max(len(self._centers), 1)):
            shortest = np.argpartition(lengths[i, j], most)[:most]
            i, j = i[shortest], j[shortest]
        costs = np.full(legs.shape, np.inf)
        for k in range(0, len(i), _BATCH):
            a, b = i[k : k + _BATCH], j[k : k + _BATCH]
            centers = self._centers - points[a, None]
            costs[a, b] = costs[b, a] = self._priced(points[b] - points[a], centers, self._radii)
        return costs


class Routes:
    """The best way to one goal from anywhere. Asking for one changes nothing."""

    def __init__(self, roadmap: Roadmap, goal: complex) -> None:
        self.roadmap, self.goal = roadmap, goal
        last = roadmap.costs(goal, roadmap.waypoints)
        self._to_go, self._next = last, np.full(len(last), -1)
        # Bellman and Ford's relaxation, through only the waypoints that have just improved.
        changed = np.flatnonzero(last < np.inf)
        while len(changed):
            through = roadmap.legs[:, changed] + self._to_go[changed]
            best = through.min(axis=1)
            better = best < self._to_go - 1e-9
            self._next = np.where(better, changed[through.argmin(axis=1)], self._next)
            self._to_go = np.where(better, best, self._to_go)
            changed = np.flatnonzero(better)

    def route(self, start: complex, goal: complex | None = None) -> list[complex] | None:
        """From `start` to the goal, both included, or None if there is no way.

        `goal` is where the goal has moved to, if it has moved a little.
        """
        roadmap, goal = self.roadmap, self.goal if goal is None else goal
        direct = roadmap.costs(start, np.array([goal]), exact_ends=True)[0]
        if direct <= abs(goal - start) + 2 * _TURN_M:
            return [start, goal]
        totals = roadmap.costs(start, roadmap.waypoints) + self._to_go
        if direct <= totals.min(initial=np.inf):
            return [start, goal] if direct < np.inf else None
        route, k = [start], int(totals.argmin())
        while k >= 0:
            route.append(complex(roadmap.waypoints[k]))
            k = int(self._next[k])
        return [*route, goal]


def passing_distances(legs: Points, points: Points) -> Lengths:
    """How close each leg from the origin (a row) comes to each point (a column)."""
    length = abs(legs)[:, None]
    turned = points * ((legs.conj()[:, None] + 1e-12) / (length + 1e-12))
    beyond = turned.real - np.minimum(np.maximum(turned.real, 0.0), length)
    distances: Lengths = np.sqrt(beyond * beyond + turned.imag * turned.imag)
    return distances


def distances_to_route(points: Points, route: Sequence[complex]) -> Lengths:
    corners = np.array(route)
    each = passing_distances(np.diff(corners), points - corners[:-1, None])
    return np.asarray(each.min(axis=0))


def distance_to_route(point: complex, route: Sequence[complex]) -> float:
    return float(distances_to_route(np.array([point]), route)[0])


def length(route: Sequence[complex]) -> float:
    return sum(abs(b - a) for a, b in itertools.pairwise(route))
