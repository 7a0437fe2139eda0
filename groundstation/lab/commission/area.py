"""Where a vehicle is commissioned: how much room it has, and what its place tells."""

import cmath
from collections.abc import Mapping

import numpy as np

from drivers.errors import InputError
from onboard.config.scenario import Scenario

LEAST_ROOM_M = 0.35
LEAST_LOPSIDED_M = 0.1
_ASIDE, _ENOUGH_M = 0.08 + 0.2j, 0.5
_AMPLE_M, _SHARE = 1.1, 0.7  # the rest of the room is for braking after an abort


def room_m(scenario: Scenario, index: int, place: complex, others: Mapping[int, complex]) -> float:
    """How far the hull can go from `place` in any direction, even if the frame is mirrored."""
    width, height = scenario.table.size_m
    gaps = [width / 2 - abs(place.real), height / 2 - abs(place.imag)]
    for disc in scenario.obstacle:
        center = complex(*disc.center_m)
        gaps += [abs(place - at) - disc.radius_m for at in (center, center.conjugate())]
    gaps += [abs(place - at) - scenario.model_of(i).radius_m for i, at in others.items()]
    return min(gaps) - scenario.model_of(index).radius_m


def area_m(room: float) -> float:
    """The distance from its start at which commissioning is given up."""
    return _SHARE * min(room, _AMPLE_M)


def lopsidedness_m(place: complex) -> float:
    """How far the place is from itself in a frame that is mirrored, or turned by quarters."""
    images = [side * 1j**turns for side in (place, place.conjugate()) for turns in range(4)]
    return min(abs(image - place) for image in images[1:])


def checked_place(scenario: Scenario, index: int, place: complex) -> complex:
    """Raises InputError unless a vehicle can start there, and would show a mirror by it."""
    if not room_m(scenario, index, place, {}) >= LEAST_ROOM_M or not cmath.isfinite(place):
        raise InputError(f"--at: it needs {LEAST_ROOM_M} m of room; give metres from the middle")
    if lopsidedness_m(place) < LEAST_LOPSIDED_M:
        raise InputError(
            "--at: a mirror shows only away from the table's axes and diagonals; try --at 0.15 0.4"
        )
    return place


def seen_mirrored(placed: complex, seen: complex) -> bool | None:
    """Whether a vehicle that was put at `placed` shows at its mirror image; None if at neither."""
    for mirrored, expected in ((False, placed), (True, placed.conjugate())):
        if abs(seen - expected) < lopsidedness_m(placed) / 2:
            return mirrored
    return None


def rehearsal_place(scenario: Scenario, index: int) -> complex:
    """Where a careful student would put it: a little off the middle, to show a mirror."""
    best = roomiest_place(scenario, index)
    return best + _ASIDE if room_m(scenario, index, best + _ASIDE, {}) > _ENOUGH_M else best


def roomiest_place(scenario: Scenario, index: int) -> complex:
    """The middle of the table, unless an obstacle makes another place better."""
    xs, ys = (np.linspace(-side / 2, side / 2, 21).tolist() for side in scenario.table.size_m)
    return max(
        (complex(x, y) for x in xs for y in ys),
        key=lambda place: (min(room_m(scenario, index, place, {}), _AMPLE_M), -abs(place)),
    )
