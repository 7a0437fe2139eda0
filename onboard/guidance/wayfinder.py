"""Find the way on a cluttered table, and take turns where only one vehicle fits.

A vehicle waits beside another's route in three cases:

1. both are bound through one narrow gap, and the other is nearer to it;
2. it has arrived, and the other has no way but through its place, or is held up beside it;
3. it has been held up for long itself. Vehicles give up after different times, so one gets by.
"""

import math
from typing import NamedTuple

from onboard.guidance.law import Body, View
from onboard.guidance.passing import Lane, first_through, refuge
from onboard.guidance.roadmap import Door, Routes, distance_to_route, length
from onboard.guidance.scenery import Scenery, Way, arrived, patience_s

_LOOKS = 6  # at the whole table, in each span of patience
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, and never repeat


class _Wait(NamedTuple):
    """One vehicle's turn, which at a door lasts until it is through."""

    until_s: float
    door: Door | None = None
    guess: complex | None = None  # for a vehicle whose goal is not known


class Wayfinder:
    """Keeps `routes` leading to the goal, or to the `refuge` where the vehicle waits its turn."""

    def __init__(self) -> None:
        self.scenery = Scenery()
        self.active = False  # on an open table, there is nothing to plan
        self.routes: Routes | None = None
        self.refuge: complex | None = None
        self.mapped: set[int] = set()  # the bodies at rest
        self._looked_s, self._goal, self._open = -math.inf, complex(math.inf), True
        self._origin = 0j  # where it set out for this goal
        self._progress: dict[int, tuple[complex, float, float]] = {}  # goal, least way to go, when
        self._waits: dict[int, _Wait] = {}
        self._gave_up = 0
        self._offered: dict[int, complex] = {}  # where each stood when it was last given room

    def observe(self, view: View, goal: complex, berth_m: float) -> None:
        if moved := abs(goal - self._goal) > view.radius_m:
            self._origin = view.position
        if not moved and 0 <= view.t_s - self._looked_s < patience_s(view) / _LOOKS:
            return
        self._looked_s, self._goal = view.t_s, goal
        self.scenery.observe(view)
        self.active = self.scenery.cluttered
        self.mapped = {*self.scenery.lifeless, *self.scenery.standing}
        own = self.scenery.way(view, view.position, goal, berth_m) if self.active else None
        self.routes, self._open = (own.routes, own.open) if own else (None, False)
        if own is None:
            self.refuge, self._waits, self._progress = None, {}, {}
            return
        lanes = self._lanes(view, own, berth_m)
        self.refuge = refuge(view, own, lanes, self.refuge) if lanes else None
        if self.refuge is not None:
            self._progress.pop(view.index, None)
            aside = self.scenery.way(view, view.position, self.refuge, berth_m)
            self.routes = aside.routes if aside else None

    def route(self, view: View, goal: complex) -> list[complex]:
        """From `view.position` on. With no way through, it ends short of what bars it."""
        start, end = view.position, goal if self.refuge is None else self.refuge
        if abs(end - start) < view.margin_m:
            return [start, end]
        route = (self.routes.route(start, end) if self.routes else None) or [start, end]
        return route if self._open else self.scenery.up_to_barrier(view, route)

    def _lanes(self, view: View, own: Way, berth_m: float) -> list[Lane]:
        """The routes of those whom this vehicle now waits for."""
        others = {b.index: b for b in view.neighbours if b.cooperative and b.index is not None}
        if arrived(view, view.position, own.route[-1]):
            self._progress.pop(view.index, None)
        elif self._held_up(view, view.index, own.route) > self._endurance(view):
            self._give_up(view, others)
        waits, self._waits, lanes = self._waits, {}, []
        for i, body in others.items():
            wait = waits[i] if i in waits and view.t_s < waits[i].until_s else None
            goal = wait.guess if wait and body.goal is None else body.goal
            way = None
            if goal is not None and not arrived(view, body.position, goal):
                way = self.scenery.way(view, body.position, goal, berth_m, body)
            if way is None:
                self._progress.pop(i, None)
                continue
            lane = Lane(body, way.route, view.radius_m + body.radius_m + view.margin_m + berth_m)
            if wait := self._wait_for(view, own, lane, way.open, i, wait):
                self._waits[i] = wait
                lanes.append(lane)
        return lanes

    def _wait_for(
        self, view: View, own: Way, lane: Lane, open_way: bool, i: int, wait: _Wait | None
    ) -> _Wait | None:
        """Whether to wait for vehicle `i`, given the `wait` so far."""
        (body, route, room), patience, goal = lane, patience_s(view), own.route[-1]
        held_up = self._held_up(view, i, route)
        if wait and wait.door is None:
            # Until it is past this vehicle's way and place, for as long as it keeps coming.
            crossing = body.goal is not None and distance_to_route(goal, route) < room
            if crossing or distance_to_route(body.position, own.route) < room:
                more_s = view.t_s + patience if held_up < 1 else -math.inf
                return wait._replace(until_s=max(wait.until_s, more_s))
        if body.goal is None:
            return None
        if arrived(view, view.position, goal):
            apart = abs(body.position - view.position)
            needed = (held_up > 1 and apart < 1.5 * room) or (not open_way and apart < 3 * room)
            in_way = distance_to_route(goal, route) < room - own.routes.roadmap.berth_m / 2
            return _Wait(view.t_s + 5 * patience) if needed and in_way else None
        if held_up > 4:
            return None  # it is not using its turn
        door = first_through(view, own, lane, wait.door if wait else None)
        return None if door is None else _Wait(math.inf, door)

    def _endurance(self, view: View) -> float:
        """In spans of patience. It differs between vehicles, and from one jam to the next."""
        return 1.5 + 2 * ((view.index + 1) * (self._gave_up + 1) * _GOLDEN % 1)

    def _give_up(self, view: View, others: dict[int, Body]) -> None:
        """Make way for whoever is close, or with nobody to make way for, distrust the gap."""
        del self._progress[view.index]
        self._gave_up += 1
        until_s, waited = view.t_s + 3 * patience_s(view), False
        for i, body in others.items():
            away = view.position - body.position
            if abs(away) > 1.5 * (view.radius_m + body.radius_m) + view.margin_m:
                continue
            if body.goal is None:
                if abs(body.position - self._offered.get(i, math.inf)) < view.tolerance_m:
                    continue
                # It may be on a go-to, and want to go the way that this vehicle came.
                self._offered[i] = body.position
                far = abs(self._origin - view.position) > abs(away)
                self._waits[i] = _Wait(until_s, guess=self._origin if far else view.position + away)
                waited = True
            elif not arrived(view, body.position, body.goal):
                self._waits[i], waited = _Wait(until_s), True
        if not waited:
            wariness_m = self.scenery.wariness_m + view.radius_m / 8
            self.scenery.wariness_m = wariness_m if wariness_m < 0.6 * view.radius_m else 0.0

    def _held_up(self, view: View, index: int, route: list[complex]) -> float:
        """For how many spans of patience a vehicle's route has not become shorter."""
        goal, left_m = route[-1], length(route)
        aim, least, since_s = self._progress.get(index, (goal, math.inf, view.t_s))
        # A much longer way is a new one.
        changed = abs(goal - aim) > 2 * view.radius_m or left_m > least + 6 * view.radius_m
        if changed or left_m < least - view.radius_m / 2:
            aim, least, since_s = goal, left_m, view.t_s
        self._progress[index] = (aim, least, since_s)
        return (view.t_s - since_s) / patience_s(view)
