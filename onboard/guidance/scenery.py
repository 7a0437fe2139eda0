"""What stays put on the table, and the routes that it leaves each vehicle.

Obstacles stay put, and so does a body that has rested for a while. Every vehicle sees the same
table, so each can work out the routes of the others too.
"""

import functools
import math
from typing import NamedTuple

from onboard.guidance.law import Body, View
from onboard.guidance.roadmap import Disc, Roadmap, Routes


class Way(NamedTuple):
    """A route, and the routes from everywhere else on the same map."""

    routes: Routes
    route: list[complex]
    open: bool  # False if it leads through a body at rest, for want of a way round


def patience_s(view: View) -> float:
    """How long a vehicle may take to get going, before it counts as held up."""
    return 2.5 * math.sqrt(view.radius_m / view.max_accel_m_s2)


def arrived(view: View, position: complex, goal: complex) -> bool:
    return abs(goal - position) < view.tolerance_m


class Scenery:
    """Sorts the bodies at rest by how likely they are to make way."""

    def __init__(self) -> None:
        self._rests: dict[int, tuple[complex, float, bool]] = {}  # where, since, if it ever moved
        self._obstacles: tuple[Disc, ...] = ()
        self.lifeless: dict[int, Disc] = {}  # at rest, and avoiding nobody
        self.standing: dict[int, Disc] = {}  # armed, and on its target or at rest without one
        self.wariness_m = 0.0  # added to the hull, after a gap has proved too tight
        self.cluttered = False  # whether routes are needed: one body alone is simply flown round

    @property
    def immovable(self) -> tuple[Disc, ...]:
        return (*self._obstacles, *self.lifeless.values())

    def observe(self, view: View) -> None:
        self._obstacles = tuple(
            Disc(body.position, body.radius_m) for body in view.neighbours if body.index is None
        )
        before, self._rests, self.lifeless, self.standing = self._rests, {}, {}, {}
        idle = 0
        for body in view.neighbours:
            if body.index is None:
                continue
            if body.cooperative and body.goal is not None:
                if not view.formation.moving and arrived(view, body.position, body.goal):
                    self.standing[body.index] = Disc(body.goal, body.radius_m)
                continue
            place, since_s, moved = before.get(body.index, (body.position, view.t_s, False))
            if abs(body.position - place) > view.tolerance_m / 2 + body.uncertainty_m:
                place, since_s, moved = body.position, view.t_s, True
            self._rests[body.index] = (place, since_s, moved)
            # One that has flown here may only be waiting for this vehicle to pass.
            wait_s = patience_s(view) * (4.0 if moved and body.cooperative else 0.3)
            if view.t_s - since_s > wait_s:
                idle += 1
                kind = self.standing if body.cooperative else self.lifeless
                kind[body.index] = Disc(place, body.radius_m)
        self.cluttered = bool(self._obstacles) or idle > 1

    def way(
        self, view: View, start: complex, goal: complex, berth_m: float, body: Body | None = None
    ) -> Way | None:
        """For `body`, or else this vehicle: round all that it can be. None if obstacles bar it."""
        standing = dict(self.standing)
        if body and view.target is not None and arrived(view, view.position, view.goal):
            standing[view.index] = Disc(view.goal, view.radius_m)
        everything = (*self.immovable, *(standing[i] for i in sorted(standing)))
        hull_m = (body or view).radius_m + view.margin_m
        wary_m = hull_m + (0.0 if body else self.wariness_m)
        maps = [(everything, wary_m), (self.immovable, wary_m), (self.immovable, hull_m)]
        for discs, size_m in dict.fromkeys([*maps, (self._obstacles, hull_m)]):
            routes = _routes(_roadmap(discs, size_m, view.table_m, berth_m), goal)
            if route := routes.route(start):
                return Way(routes, route, discs == everything)
        return None

    def up_to_barrier(self, view: View, route: list[complex]) -> list[complex]:
        """`route`, cut short if its first leg runs into something that will not make way."""
        start, leg = route[0], route[1] - route[0]
        free_m = math.inf
        for center, radius_m in self.immovable if leg else ():
            at, hard = (center - start) * abs(leg) / leg, radius_m + view.radius_m + view.margin_m
            if at.real > 0 and abs(at.imag) < hard:
                free_m = min(free_m, at.real - math.sqrt(hard**2 - at.imag**2))
        if free_m >= abs(leg) - view.margin_m:
            return route
        return [start, start + leg / abs(leg) * (free_m - view.margin_m)]


_roadmap = functools.lru_cache(maxsize=32)(Roadmap)
_routes = functools.lru_cache(maxsize=128)(Routes)
