"""Choose a heading that passes the bodies between a vehicle and its goal."""

import cmath
import math
from collections.abc import Container

from onboard.guidance.law import Body, View, dot, limited

_KEEP_RIGHT_RAD = 0.6  # what passing a moving vehicle on the left must save to be worth it
_Shadow = tuple[float, float, float, Body]  # right edge, left edge, tangent length, whose


def detour(
    view: View, goal: complex, speed: float, berth_m: float, insist: bool
) -> tuple[float, Body | None]:
    """How far to turn left of the straight line to `goal`, and the body that is being passed.

    Each body shades a range of headings, from where it is to where it will be when reached.
    Overlapping shadows merge, so a cluster too tight to pass through is rounded as one. A
    vehicle that `insist`s goes round only what cannot make way for it.
    """
    bodies = [body for body in view.neighbours if not (insist and body.cooperative)]
    shadows = _shadows(view, bodies, goal, speed, berth_m)
    blocking = [shadow for shadow in shadows if shadow[0] < 0 < shadow[1]]
    if not blocking:
        return 0.0, None
    ahead = (goal - view.position) / abs(goal - view.position)
    traffic = any(body.cooperative and body.moving for *_, body in blocking)
    # Sideways speed is a choice already made: keeping to it stops dithering.
    drift = dot(view.velocity, 1j * ahead) / max(speed, 1e-9)
    closed = _closed_sides(view, ahead, [shadow[3] for shadow in blocking], bodies)
    best: tuple[float, float, Body | None] = (math.inf, 0.0, None)
    for side in (-1, 1):
        angle, reach, body = _edge(shadows, side)
        cost = abs(angle) - side * drift + (side > 0) * (_KEEP_RIGHT_RAD if traffic else 0.05)
        passing = view.position + ahead * cmath.rect(reach, angle)
        if side in closed or not on_table(view, passing, -berth_m):
            cost += math.tau
        if abs(angle) < math.pi and cost < best[0]:
            best = (cost, angle, body)
    return best[1], best[2]


def swerve(
    view: View, aim: complex, onward_m: float, speed: float, berth_m: float, mapped: Container[int]
) -> tuple[float, Body | None]:
    """As `detour`, on a route that already leads round the obstacles and the `mapped` bodies.

    It passes traffic only on a side where those leave room, and otherwise keeps to the route.
    """
    traffic = [b for b in view.neighbours if b.index is not None and b.index not in mapped]
    ahead = (aim - view.position) / abs(aim - view.position)
    shadows = _shadows(view, traffic, aim + ahead * min(onward_m, view.radius_m), speed, berth_m)
    blocking = [shadow[3] for shadow in shadows if shadow[0] < 0 < shadow[1]]
    if not blocking:
        return 0.0, None
    drift = dot(view.velocity, 1j * ahead) / max(speed, 1e-9)
    oncoming = any(body.cooperative and body.moving for body in blocking)
    best: tuple[float, float, Body | None] = (math.inf, 0.0, None)
    for side in (-1, 1):
        angle, reach, body = _edge(shadows, side)
        cost = abs(angle) - side * drift + (side > 0) * (_KEEP_RIGHT_RAD if oncoming else 0.05)
        leg = ahead * cmath.rect(max(reach, view.radius_m / 2), angle)
        roomy = all(is_free(view, view.position + leg * share, mapped) for share in (0.5, 1.0))
        if roomy and abs(angle) < 2.0 and cost < best[0]:
            best = (cost, angle, body)
    return best[1], best[2]


def is_free(view: View, point: complex, mapped: Container[int] = ()) -> bool:
    """Whether the vehicle fits there: on the table, clear of obstacles and `mapped` bodies."""
    hull = view.radius_m + view.margin_m
    return on_table(view, point) and all(
        abs(body.position - point) > hull + body.radius_m
        for body in view.neighbours
        if body.index is None or body.index in mapped
    )


def on_table(view: View, point: complex, spare_m: float = 0.0) -> bool:
    room = view.radius_m + view.margin_m + spare_m
    return (
        abs(point.real) + room < view.table_m[0] / 2
        and abs(point.imag) + room < view.table_m[1] / 2
    )


def _shadows(
    view: View, bodies: list[Body], goal: complex, speed: float, berth_m: float
) -> list[_Shadow]:
    distance = abs(goal - view.position)
    # Traffic beyond this can still be stopped for, and will have moved by then.
    horizon = min(distance, speed * speed / view.max_accel_m_s2 + 4 * view.radius_m)
    unturn = ((goal - view.position) / distance).conjugate()
    shadows = []
    for body in bodies:
        hard = view.radius_m + body.radius_m + view.margin_m
        offset = body.position - view.position
        parked = not body.moving and (body.goal is None or abs(body.goal - body.position) < hard)
        if abs(offset) - hard - berth_m > (distance if parked else horizon):
            continue
        places = [body.position]
        if body.moving:
            closing = max(speed - dot(body.velocity, offset) / max(abs(offset), 1e-9), speed / 2)
            travel = body.velocity * (max(abs(offset) - hard, 0.0) / closing)
            if body.goal is not None:
                travel = limited(travel, abs(body.goal - body.position))
            places = [body.position + travel / 2, body.position + travel]
        for place in places:
            # A body beside the goal must not hide it, and one on the goal can only be waited for.
            radius = min(hard + berth_m, abs(goal - place))
            offset = (place - view.position) * unturn
            span = abs(offset)
            tangent = math.sqrt(max(span * span - radius * radius, 0.0))
            if radius < hard - view.margin_m or tangent >= distance:
                continue
            half = math.asin(radius / span) if span > radius else math.pi / 2
            bearing = cmath.phase(offset)
            shadows.append((bearing - half, bearing + half, tangent, body))
    return shadows


def _closed_sides(view: View, ahead: complex, blocking: list[Body], bodies: list[Body]) -> set[int]:
    """The sides on which the barrier ahead, of bodies at rest, runs on to the table's edge."""
    width = 2 * (view.radius_m + view.margin_m)
    barrier = [body for body in blocking if not body.moving]
    rest = [body for body in bodies if not body.moving and body not in barrier]
    closed = set()
    for body in barrier:  # grows as it is walked
        reach = body.radius_m + width
        joined = [b for b in rest if abs(b.position - body.position) < reach + b.radius_m]
        barrier += joined
        rest = [other for other in rest if other not in joined]
        for outward, side_m in zip((1, 1j, -1, -1j), view.table_m * 2, strict=True):
            if (gap := side_m / 2 - dot(body.position, outward)) < reach:
                across = dot(body.position + gap * outward - view.position, 1j * ahead)
                closed.add(1 if across > 0 else -1)
    return closed


def _edge(shadows: list[_Shadow], side: int) -> tuple[float, float, Body | None]:
    """Sweep from straight ahead to one side until the heading is in no shadow."""
    angle, reach, body = 0.0, 0.0, None
    while shading := [shadow for shadow in shadows if shadow[0] < angle < shadow[1]]:
        right, left, reach, body = max(shading, key=lambda s: s[1] if side > 0 else -s[0])
        angle = left if side > 0 else right
    return angle, reach, body
