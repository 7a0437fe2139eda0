"""Step aside: for bodies that avoid nobody, and for a neighbour that has stopped getting closer."""

import math

from onboard.guidance.detour import is_free
from onboard.guidance.law import Body, View
from onboard.guidance.roadmap import distance_to_route
from onboard.guidance.scenery import patience_s

_LOCKED = 6.0  # spells of patience, after which the vehicle with the lower index goes first


class RightOfWay:
    """Breaks deadlocks. Of two close vehicles, the one nearer its goal clears the way."""

    def __init__(self) -> None:
        self._progress: dict[int, tuple[complex, float, float]] = {}  # goal, least way to go, when
        self._yielding: dict[int, float] = {}  # until when
        self._courses: dict[int | None, complex] = {}  # smoothed velocities
        self._observed_s = self._insist_until_s = -math.inf
        self.insisting = False

    def observe(self, view: View, open_floor: bool) -> None:
        """Progress is judged along straight lines, so only on an `open_floor`."""
        # A lane is long, so the noise in a velocity would swing its far end about.
        share = min((view.t_s - self._observed_s) * view.bandwidth_rad_s, 1.0)
        self._observed_s, courses = view.t_s, self._courses
        self._courses = {
            body.index: share * body.velocity + (1 - share) * courses.get(body.index, body.velocity)
            for body in view.neighbours
            if body.moving and not body.cooperative
        }
        if open_floor:
            self._watch_progress(view)
        else:
            self._progress, self._yielding = {}, {}

    def _watch_progress(self, view: View) -> None:
        patience = patience_s(view)
        before, self._progress = self._progress, {}

        def stalled_s(index: int, goal: complex, position: complex) -> float:
            distance = abs(goal - position)
            if distance < view.tolerance_m / 2:
                return 0.0
            aim, least, since_s = before.get(index, (goal, math.inf, 0.0))
            if distance < least - view.radius_m / 2 or abs(goal - aim) > 2 * view.radius_m:
                aim, least, since_s = goal, distance, view.t_s
            self._progress[index] = (aim, least, since_s)
            return view.t_s - since_s

        own_goal = view.goal
        for body in view.neighbours:
            if abs(body.position - view.position) > 2.5 * (view.radius_m + body.radius_m):
                continue
            if not body.cooperative or body.index is None or body.goal is None:
                continue
            waited = stalled_s(body.index, body.goal, body.position) / patience
            # Making way lengthens a vehicle's own way, so two can end up making way for each other.
            locked = waited > _LOCKED and abs(own_goal - view.position) > 2 * view.radius_m
            if locked and view.index < body.index:
                self._yielding.pop(body.index, None)
                continue
            if waited > 1 and body.index not in self._yielding and _in_lane(view, body, body.goal):
                # The bias settles ties alike on both vehicles, despite their noise.
                bias = math.copysign(view.tolerance_m / 4, view.index - body.index)
                if locked or abs(body.goal - body.position) + bias > abs(own_goal - view.position):
                    self._yielding[body.index] = view.t_s + 4 * patience
        if self._yielding:
            waiting = self._yielding.items()
            self._yielding = {
                i: until for i, until in waiting if i in self._progress and view.t_s < until
            }
        # Going round gets nowhere when the goal is enclosed: head straight in, and be let through.
        if stalled_s(view.index, own_goal, view.position) > 2 * patience and not self.insisting:
            self._insist_until_s = view.t_s + 4 * patience
            del self._progress[view.index]
        self.insisting = (
            view.t_s < self._insist_until_s and abs(own_goal - view.position) > view.radius_m
        )

    def adjust(self, view: View, goal: complex, berth_m: float) -> complex:
        """`goal`, moved out of every lane that this vehicle should keep clear."""
        if not self._courses and not self._yielding:
            return goal
        for body in view.neighbours:
            if body.index in self._courses:
                room = view.radius_m + body.radius_m + view.margin_m + body.uncertainty_m + berth_m
                notice_s = 3 * math.sqrt(room / view.max_accel_m_s2)
                course = self._courses[body.index] * notice_s
                goal = _aside(view, goal, body, course, room, berth_m)
            elif body.index in self._yielding and body.goal is not None:
                room = view.radius_m + body.radius_m + view.margin_m + berth_m
                goal = _aside(view, goal, body, body.goal - body.position, room)
        return goal


def _in_lane(view: View, body: Body, goal: complex) -> bool:
    """Two that made way without being in each other's would take turns at it for ever."""
    room = 1.5 * view.radius_m + body.radius_m + view.margin_m
    return distance_to_route(view.position, [body.position, goal]) < room


def _aside(
    view: View, goal: complex, body: Body, route: complex, room: float, berth_m: float | None = None
) -> complex:
    """`goal`, or the nearest place to it beside the lane that `body` sweeps.

    A body that will not stop could crush one vehicle against another. So with `berth_m`, this one
    leaves that much room for a neighbour between it and the lane.
    """
    length = abs(route)
    if not length:
        return goal
    along = route / length
    mine, wanted = (view.position - body.position) / along, (goal - body.position) / along
    if not -room / 2 < mine.real < length + room:
        return goal
    # Stay on the present side of the lane, which is its right when in doubt.
    side = 1.0 if mine.imag > 0.1 * room else -1.0
    ways, outer_m = [side, -side], room
    for other in view.neighbours if berth_m is not None else ():
        at = (other.position - body.position) / along
        apart = view.radius_m + other.radius_m + view.margin_m + (berth_m or 0.0)
        if not other.cooperative or abs(at.real - mine.real) > apart:
            continue
        if -0.1 * room < at.imag * side < mine.imag * side:
            outer_m = max(outer_m, room + apart)
        elif mine.imag * side < at.imag * side < room + apart / 2 and abs(mine.imag) < room / 2:
            behind = body.position + along * complex(at.real, side * (room + apart))
            if not is_free(view, behind):
                ways = [-side, side]  # that neighbour has nowhere to go
    for offset in [side * outer_m] * (outer_m > room) + [way * room for way in ways]:
        if offset * side > 0 and wanted.imag * side >= abs(offset):
            return goal
        place = body.position + along * complex(wanted.real, offset)
        if is_free(view, place):
            return place
    return goal
