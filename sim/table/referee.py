"""Count contacts and edge violations. Bodies pass through each other: nothing bounces."""

import itertools
import math
from collections.abc import Sequence

from onboard.config.facility import Facility

_SLACK_M = 0.05  # how far a body may move between two surveys of all pairs


class Referee:
    """Exact at every step. A pair is left alone only while the distance that the bodies have
    covered proves that it can neither touch nor set a new minimum."""

    def __init__(self, facility: Facility, radii: Sequence[float]) -> None:
        self._half = [side / 2 for side in facility.table.size_m]
        self._fixed = [complex(*disc.center_m) for disc in facility.obstacle]
        self._radii = [*radii, *(disc.radius_m for disc in facility.obstacle)]
        pairs = itertools.combinations(range(len(self._radii)), 2)
        self._pairs = [(i, j) for i, j in pairs if i < len(radii)]
        self.contacts = self.edge_violations = 0
        self.min_clearance_m = self.min_edge_clearance_m = math.inf
        self._touching: set[tuple[int, int]] = set()
        self._overhanging: set[int] = set()
        self._surveyed: Sequence[complex] = ()
        self._close_pairs: list[tuple[int, int]] = []
        self._close_to_edge: list[int] = []

    def check(self, positions: Sequence[complex]) -> None:
        surveyed = self._surveyed
        places = [*positions, *self._fixed] if self._fixed else positions
        if not surveyed or max(map(abs, map(complex.__sub__, positions, surveyed))) > _SLACK_M:
            self._survey(places, len(positions))
        touching, overhanging = set(), set()
        for i, j in self._close_pairs:
            if (gap := self._gap(places, i, j)) < self.min_clearance_m:
                self.min_clearance_m = gap
            if gap < 0:
                touching.add((i, j))
        for i in self._close_to_edge:
            if (rim := self._rim(places, i)) < self.min_edge_clearance_m:
                self.min_edge_clearance_m = rim
            if rim < 0:
                overhanging.add(i)
        if touching or overhanging:
            self.contacts += len(touching - self._touching)
            self.edge_violations += len(overhanging - self._overhanging)
        self._touching, self._overhanging = touching, overhanging

    def _survey(self, places: Sequence[complex], count: int) -> None:
        self._surveyed = places[:count]
        gaps = [self._gap(places, i, j) for i, j in self._pairs]
        near = max(min([self.min_clearance_m, *gaps]), 0.0) + 2 * _SLACK_M
        self._close_pairs = [
            pair for pair, gap in zip(self._pairs, gaps, strict=True) if gap <= near
        ]
        rims = [self._rim(places, i) for i in range(count)]
        near = max(min(self.min_edge_clearance_m, *rims), 0.0) + _SLACK_M
        self._close_to_edge = [i for i, rim in enumerate(rims) if rim <= near]

    def _gap(self, places: Sequence[complex], i: int, j: int) -> float:
        return abs(places[i] - places[j]) - self._radii[i] - self._radii[j]

    def _rim(self, places: Sequence[complex], i: int) -> float:
        x, y = abs(places[i].real), abs(places[i].imag)
        return min(self._half[0] - x, self._half[1] - y) - self._radii[i]
