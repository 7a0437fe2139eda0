"""From one body's raw poses to its track on the floor, without the frames that were lost.

The floor of a Y-up tracker is (x, −z), as for a live one. The yaw is the direction of the body's
x axis on that floor, never one of its Euler angles, which may fold at 90°.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from groundstation.lab.posefile.rotation import MATRIX, QUATERNION, YAW, Floats, faulty, matrices
from groundstation.lab.posefile.samples import Samples
from onboard.config.values import MAX_COORDINATE_M

_LEAST_FORWARD = 0.2  # of the body's x axis, on the floor
_MOVED_M, _TURNED_RAD, _CLEARLY = 0.03, 0.15, 8.0
_NOT_FLAT_M = 0.2
_AROUND, _LOOKED_AT = 10, 2000  # poses


@dataclass(frozen=True)
class Track:
    """One body's tracked poses. The values of `poses` are x_m, y_m and yaw_rad."""

    body: str
    poses: Samples
    up_axis: str
    lost: int
    warnings: tuple[str, ...]


def track(body: str, raw: Samples, rotation: str, usual_up: str, up_axis: str | None) -> Track:
    """The values of `raw` are x, y and z in metres, and then those of the rotation.

    `usual_up` is the format's habit, which gives way to `up_axis` or to plain evidence.
    """
    seen = _tracked(body, raw, rotation, up_axis or usual_up)
    place, turn = seen.values[:, :3], seen.values[:, 3:]
    turned = None if rotation == YAW else matrices(rotation, turn)
    shown, warnings = _up_axis_shown(place, turned), []
    up = up_axis or shown or usual_up
    if shown and shown != up:
        warnings.append(f"{raw.path.name} looks {shown.upper()}-up, but --up-axis says {up}.")
    elif not up_axis and up != usual_up:
        warnings.append(
            f"{raw.path.name} was read as {up.upper()}-up, as its poses show; "
            f"--up-axis {usual_up} overrides that."
        )
    elif (height := _extent(place[:, "xyz".index(up)])) > _NOT_FLAT_M:
        warnings.append(
            f"The height in {raw.path.name} varies by {height:.2f} m, with {up} up. "
            "Are --up-axis and the unit of length right?"
        )
    position = _on_floor(place, up)
    yaw, level = turn[:, 0], np.ones(len(turn), bool)
    if turned is not None:
        forward = _on_floor(turned[:, :, 0], up)
        yaw, level = np.angle(forward), np.abs(forward) > _LEAST_FORWARD
        if level.mean() < 0.5:
            raise InputError(
                f"{raw.path}: the x axis of {body!r} points along {up}, so it gives no yaw; "
                f"try --up-axis {'y' if up == 'z' else 'z'}, or define the body lying level"
            )
    if (span := max(_extent(position.real), _extent(position.imag))) > 2 * MAX_COORDINATE_M:
        raise InputError(f"{raw.path}: the position spans {span:.0f} m; is it in millimetres?")
    flat = np.column_stack([position.real, position.imag, yaw]) + 0.0
    poses = replace(seen, values=flat).take(level & np.isfinite(position))
    return Track(body, poses, up, len(raw.t) - len(poses.t), tuple(warnings))


def _tracked(body: str, raw: Samples, rotation: str, up: str) -> Samples:
    """A tracker that has lost a body writes blanks, zeros, or its last pose again."""
    place, turn = raw.values[:, :3], raw.values[:, 3:]
    whole = np.isfinite(raw.t) & np.isfinite(_on_floor(place, up)) & np.isfinite(turn).all(axis=1)
    zero = ~np.nan_to_num(place).any(axis=1) & np.isin(turn, (0, 1, -1)).all(axis=1)
    if rotation in (QUATERNION, MATRIX):
        zero |= ~turn.any(axis=1)
    seen = raw.take(whole & ~zero)
    if not len(seen.t):
        raise InputError(f"{raw.path}: no row has a time and a whole pose of {body!r}")
    for row in np.flatnonzero(faulty(rotation, seen.values[:, 3:])).tolist():
        numbers = ", ".join(f"{value:.4g}" for value in seen.values[row, 3:])
        raise InputError(f"{seen.where(row)}: the {rotation} ({numbers}) is not a rotation")
    seen = seen.in_order()
    seen = seen.take(~_stale(seen.t, np.nan_to_num(seen.values)))
    if len(seen.t) > 2 and np.mean(np.diff(seen.t) == 0) > 0.7:
        raise InputError(
            f"{raw.path}: most poses share their time, from {raw.clock}, with another. "
            "Has a spreadsheet rounded it?"
        )
    if _in_turns(np.nan_to_num(seen.values[:_LOOKED_AT, :3])):
        raise InputError(
            f"{raw.path}: the position jumps to and fro, as if several bodies took turns; name "
            "the column that tells them apart, as in --column vehicle=ID"
        )
    return seen


def _in_turns(place: Floats) -> bool:
    """Whether poses some rows apart are much nearer to each other than neighbours are."""
    apart = [
        np.median(np.linalg.norm(place[k:] - place[:-k], axis=1))
        for k in range(1, min(len(place) // 3, 17))
    ]
    return bool(apart and apart[0] > _MOVED_M and apart[0] > _CLEARLY * min(apart))


def _stale(t: Floats, values: Floats) -> NDArray[np.bool_]:
    """The repeats of the pose before. A body at rest may give the same pose twice in good faith,
    so a lone repeat is believed where the poses round it go nowhere."""
    steps = np.diff(values, axis=0, prepend=np.nan)
    repeat: NDArray[np.bool_] = np.all(steps == 0, axis=1)
    lone = repeat & ~np.roll(repeat, 1) & ~np.append(repeat[1:], False)
    lone = np.flatnonzero(lone & (np.diff(t, prepend=np.nan) > 0))
    before, after = np.maximum(lone - _AROUND, 0), np.minimum(lone + _AROUND, len(t) - 1)
    for part in (slice(3), slice(3, None)):
        path = np.cumsum(np.linalg.norm(np.nan_to_num(steps[:, part]), axis=1))
        net = np.linalg.norm(values[after, part] - values[before, part], axis=1)
        still = net <= 0.3 * (path[after] - path[before])
        lone, before, after = lone[still], before[still], after[still]
    repeat[lone] = False
    return repeat


def _on_floor(vectors: Floats, up: str) -> NDArray[np.complex128]:
    flat: NDArray[np.complex128] = vectors[:, 0] + 1j * (
        -vectors[:, 2] if up == "y" else vectors[:, 1]
    )
    return flat


def _extent(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(np.percentile(known, [5, 95]))) if len(known) else np.nan


def _up_axis_shown(place: Floats, turned: Floats | None) -> str | None:
    """On a table, a body keeps its height, turns only about the vertical, and is usually defined
    upright. The first of these that tells y from z decides."""
    signs = [([_extent(place[:, k]) for k in (1, 2)], _MOVED_M)]
    if turned is not None:
        swung = [max(map(_extent, turned[:, k].T)) for k in (1, 2)]
        leaning = [float(np.arccos(min(abs(np.median(turned[:, k, k])), 1))) for k in (1, 2)]
        signs += [(swung, _TURNED_RAD), (leaning, _TURNED_RAD)]
    for (y, z), least in signs:
        if z > least and z > _CLEARLY * y:
            return "y"
        if y > least and y > _CLEARLY * z:
            return "z"
    return None
