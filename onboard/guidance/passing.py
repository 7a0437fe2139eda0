"""Who goes first through a narrow gap, and where the other waits."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from onboard.guidance.law import Body, View, dot
from onboard.guidance.roadmap import Door, distances_to_route, passing_distances
from onboard.guidance.scenery import Way

# Places to wait at, in rings round the vehicle, in units of its radius.
_SPOTS = (np.arange(1, 15)[:, None] * 0.6 * np.exp(1j * math.tau * np.arange(24) / 24)).ravel()


class Lane(NamedTuple):
    """The route of another vehicle, and how far from it to stay."""

    body: Body
    route: list[complex]
    room_m: float


def first_through(view: View, own: Way, lane: Lane, awaited: Door | None) -> Door | None:
    """The gap at which this vehicle must let the other go first, if there is one.

    The nearer goes first, and so stays the nearer: the two agree without a word between them.
    `awaited` is the gap at which it was already waiting.
    """
    body, route, room = lane
    abreast = 2 * (view.radius_m + body.radius_m) + 3 * view.margin_m + room / 2
    shared = [
        (mine, theirs, door)
        for door in own.routes.roadmap.doors
        if abs(door.right - door.left) < abreast
        and (mine := _crossing(own.route, door))
        and (theirs := _crossing(route, door))
    ]
    if not shared:
        # It has yet to clear the gap's mouth, if it is coming this way.
        if awaited and (mine := _crossing(own.route, awaited)):
            offset = body.position - (awaited.left + awaited.right) / 2
            coming = dot(offset, 1j * (awaited.right - awaited.left)) * mine[1] < 0
            return awaited if coming and abs(offset) < min(1.5 * room, mine[0] + room / 2) else None
        return None
    (own_m, own_sense), (other_m, sense), door = min(shared, key=lambda each: each[0][0])
    notice_m = 3 * room + abs(view.velocity) ** 2 / view.max_accel_m_s2
    if own_m > notice_m and awaited is None:
        return None
    # The bias settles ties alike on both vehicles, despite their noise.
    bias = math.copysign(view.radius_m / 4, view.index - (body.index or 0))
    if sense == own_sense:
        return door if 0 < own_m + bias - other_m < room else None
    # A passage may be a row of gaps, which the other enters at the far end.
    other_m = min(theirs[0] for mine, theirs, _ in shared if mine[0] < own_m + notice_m)
    return door if other_m < own_m + bias else None


def refuge(view: View, own: Way, lanes: list[Lane], before: complex | None) -> complex | None:
    """The nearest place in plain sight that is off every lane, or else the best way to back out.

    None if there is nowhere better to go.
    """
    roadmap = own.routes.roadmap
    stop = view.position + view.velocity * abs(view.velocity) / (2 * view.max_accel_m_s2)
    kept = stop if before is None else before
    spots = np.concatenate([[kept], view.position + view.radius_m * _SPOTS])
    usable = (roadmap.room(spots) > roadmap.berth_m / 4) & (
        roadmap.costs(view.position, spots) < np.inf
    )
    bodies = [body for body in view.neighbours if body.index is not None]
    offsets = np.array([body.position - view.position for body in bodies])
    apart = np.array([body.radius_m + view.radius_m + view.margin_m for body in bodies])
    passing = passing_distances(spots - view.position, offsets)
    usable &= (passing > np.minimum(apart, abs(offsets) - view.radius_m / 20)).all(axis=1)
    if not usable.any():
        return None
    cost = abs(spots - stop)
    cost[0] -= view.radius_m  # changing its mind costs fuel
    intrusion = np.max([lane.room_m - distances_to_route(spots, lane.route) for lane in lanes], 0)
    if (clear := usable & (intrusion < 0)).any():
        return complex(spots[np.where(clear, cost, np.inf).argmin()])
    # In a passage, the way out is ahead of the other vehicle.
    nearest = min(lanes, key=lambda lane: abs(lane.body.position - view.position))
    lead = abs(spots - nearest.body.position)
    best = np.where(usable, lead - 3 * intrusion, -np.inf).argmax()
    gained = lead[best] - abs(view.position - nearest.body.position)
    return complex(spots[best]) if gained > view.radius_m else None


def _crossing(route: list[complex], door: Door) -> tuple[float, int] | None:
    """How far along `route` it passes through `door`, and in which sense, as +1 or −1."""
    covered_m, span = 0.0, door.right - door.left
    for start, end in itertools.pairwise(route):
        a, b = (start - door.left) / span, (end - door.left) / span
        if (a.imag < 0) != (b.imag < 0):
            share = a.imag / (a.imag - b.imag)
            if 0 < (a + share * (b - a)).real < 1:
                return covered_m + share * abs(end - start), 1 if a.imag < 0 else -1
        covered_m += abs(end - start)
    return None
