"""Ask a law of any kind for one step, and check what it answers."""

from typing import Any

import numpy as np
from msgspec import Struct

from onboard.guidance.law import Law, PoseLaw, ThrustLaw, View, vector

_SLACK = 0.01  # by which a solver may miss the bounds of a level


class LawError(Exception):
    """The guidance law raised, crashed, or returned something that cannot be flown."""


class Demand(Struct, frozen=True):
    """A law's answer for one step: levels, or else an acceleration and perhaps a yaw command."""

    acceleration: complex = 0j
    heading: tuple[float, float] | None = None  # a yaw and its rate
    angular_acceleration: float | None = None
    levels: tuple[float, ...] | None = None
    recorded: dict[str, float] = {}
    unrecorded: str | None = None  # why a value is missing from `recorded`


def consult(law: Law, view: View) -> Demand:
    """Raises whatever the law does, and ValueError for an answer that cannot be flown."""
    law.observe(view)
    acceleration, heading, turning, levels = 0j, None, None, None
    if isinstance(law, ThrustLaw):
        levels = _levels(law.thrust(view), view.vehicle.wrench_matrix.shape[1])
    else:
        acceleration = vector(law.acceleration(view))
        if isinstance(law, PoseLaw):
            if type(law).angular_acceleration is PoseLaw.angular_acceleration:
                yaw, *rate = _numbers(law.heading(view), (1, 2), "heading", "a yaw or (yaw, rate)")
                heading = (yaw, rate[0] if rate else 0.0)
            else:
                wanted = law.angular_acceleration(view)
                [turning] = _numbers(wanted, (1,), "angular_acceleration", "a finite number")
    recorded = view.recorded
    return Demand(acceleration, heading, turning, levels, dict(recorded), recorded.refused)


def _levels(answer: object, count: int) -> tuple[float, ...]:
    wanted = f"{count} levels from 0 to 1"
    levels = _numbers(answer, (count,), "thrust", wanted)
    if min(levels) < -_SLACK or max(levels) > 1 + _SLACK:
        raise ValueError(f"thrust returned {levels}, which is not {wanted}")
    return tuple([min(max(level, 0.0), 1.0) for level in levels])


def _numbers(answer: Any, counts: tuple[int, ...], method: str, wanted: str) -> list[float]:
    try:
        array = np.asarray(answer)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind in "biuf" and array.size in counts:
        numbers: list[float] = array.astype(float).ravel().tolist()
        if all(abs(number) < 1e100 for number in numbers):
            return numbers
    raise ValueError(f"{method} returned {answer!r:.200}, which is not {wanted}")
