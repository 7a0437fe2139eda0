"""Distances on the table: from the targets, between hulls and to the edge."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from groundstation.logs.records import Pose
from onboard.assignment.exact import exact_solver
from onboard.config.scenario import Scenario

Point = tuple[float, float]
Pair = tuple[str, str | int]  # a vehicle, and another vehicle or an obstacle's index

_FEW_PAIRS = 36  # up to here, plain Python beats the overhead of NumPy


def formation_error(targets: Sequence[Point], positions: Sequence[Point]) -> float | None:
    """The largest distance in the one-to-one matching of least total distance.

    Unequal counts match min(n, m) pairs. None if there is no pair, or a point is not finite.
    """
    pairs = len(targets) * len(positions)
    if not pairs:
        return None
    if pairs <= _FEW_PAIRS:
        few, many = (targets, positions) if len(targets) <= len(positions) else (positions, targets)
        taken, worst = set(), 0.0
        for point in few:
            row = [math.dist(point, other) for other in many]
            if not math.isfinite(sum(row)):
                return None
            nearest = min(row)
            taken.add(row.index(nearest))
            worst = max(worst, nearest)
        # If no two share their nearest partner, no other matching can be shorter.
        if len(taken) == len(few):
            return worst
    a, b = np.asarray(targets, float), np.asarray(positions, float)
    if not (np.isfinite(a).all() and np.isfinite(b).all()):
        return None
    cost = np.hypot(a[:, :1] - b[:, 0], a[:, 1:] - b[:, 1])
    return float(cost[exact_solver()(cost)].max())


class Layout:
    """A scenario's hulls, obstacles and table. Gaps are negative where things overlap."""

    def __init__(self, scenario: Scenario) -> None:
        names = scenario.names
        self._members = [names[i] for i in scenario.members]
        self._radii = {name: scenario.model_of(i).radius_m for i, name in enumerate(names)}
        self._obstacles = scenario.obstacle
        self._half_x, self._half_y = (side / 2 for side in scenario.table.size_m)

    def error(self, targets: Sequence[Point], poses: Mapping[str, Pose]) -> float | None:
        """The formation error, which is unknown while any member is unseen."""
        try:
            positions = [(poses[name].x_m, poses[name].y_m) for name in self._members]
        except KeyError:
            return None
        return formation_error(targets, positions)

    def gaps(self, poses: Mapping[str, Pose]) -> Iterator[tuple[Pair, float]]:
        hulls = self._hulls(poses)
        for (name, at, radius), (other, other_at, other_radius) in combinations(hulls, 2):
            yield (name, other), math.dist(at, other_at) - radius - other_radius
        for index, obstacle in enumerate(self._obstacles):
            for name, at, radius in hulls:
                yield (name, index), math.dist(at, obstacle.center_m) - radius - obstacle.radius_m

    def edge_gaps(self, poses: Mapping[str, Pose]) -> Iterator[tuple[str, float]]:
        for name, (x, y), radius in self._hulls(poses):
            yield name, min(self._half_x - abs(x), self._half_y - abs(y)) - radius

    def _hulls(self, poses: Mapping[str, Pose]) -> list[tuple[str, Point, float]]:
        return [
            (name, (pose.x_m, pose.y_m), radius)
            for name, radius in self._radii.items()
            if (pose := poses.get(name)) and math.isfinite(pose.x_m + pose.y_m)
        ]
