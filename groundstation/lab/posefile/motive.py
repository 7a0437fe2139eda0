"""OptiTrack Motive's CSV export, format versions 1.21 to 1.25.

Format Version,1.23,…,Rotation Type,Quaternion,Length Units,Meters,…

,Type,Rigid Body,…       then rows for the name, the ID and, in 1.25, the parent
,,Rotation,…,Position,…
Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,…
"""

import itertools
import math
from pathlib import Path

from drivers.errors import InputError
from groundstation.lab.csvfile import Field, Rows
from groundstation.lab.csvfile.columns import factor_of, heading
from groundstation.lab.csvfile.rows import checked_name, find_row, rows_above
from groundstation.lab.posefile.reading import Reading
from groundstation.lab.posefile.rotation import EULER_ORDERS, QUATERNION
from groundstation.lab.posefile.sheet import BodyColumns, Clock, Sheet, distinct, positive, settled

_TYPES = {"rigidbody", "rigidbodymarker", "marker", "bone", "bonemarker"}
Places = dict[tuple[str, str], int]  # by quantity and axis


def recognise(path: Path, head: list[str], reading: Reading) -> Sheet | None:
    found = find_row(head, lambda stems: stems[:2] == ["frame", "time"])
    if found is None:
        if find_row(head, lambda stems: stems[:1] == ["formatversion"] and "takename" in stems):
            raise InputError(f"{path}: is a Motive export, but no row begins with Frame and Time")
        return None
    index, delimiter, axes = found
    above = rows_above(head, index, delimiter)
    keys = next((row for row in above if heading(row[0]).stem == "formatversion"), [])
    above = [row for row in above if row is not keys]
    labels = list(itertools.dropwhile(lambda row: not _TYPES & set(_stems(row[2:])), above))
    if not keys and len(labels) < 3:
        return None
    # A comma in the take's notes would put strict pairs out of step.
    stated = dict(zip(_stems(keys), keys[1:], strict=False))
    bodies = _bodies(path, labels, axes)
    width = max(map(len, [axes, *labels]))
    clock = Clock(
        Field(1, axes[1], factor_of(heading(axes[1]).unit or "s", "s") or 1.0),
        Field(0, axes[0]),
        positive(stated.get("exportframerate", "")),
    )
    return Sheet(
        "motive",
        Rows(path, index + 1, delimiter, tuple(axes), width, ragged=True),
        clock,
        list(bodies),
        lambda name: [_columns(path, name, bodies[name], stated, reading)],
        reading,
        usual_up="y",
    )


def _stems(cells: list[str]) -> list[str]:
    return [heading(cell).stem for cell in cells]


def _bodies(path: Path, labels: list[list[str]], axes: list[str]) -> dict[str, Places]:
    bodies: dict[str, Places] = {}
    if len(labels) >= 3:
        last, places = None, Places()
        columns = zip(labels[0], labels[1], labels[-1], axes, strict=False)
        for place, (kind, name, quantity, axis) in enumerate(columns):
            key = (quantity.lower(), axis.lower())
            if heading(kind).stem == "rigidbody" and key[0] in ("rotation", "position"):
                if name != last or key in places:
                    last, places = name, {}
                    bodies[distinct(checked_name(path, name), bodies)] = places
                places[key] = place
    if not bodies:
        raise InputError(
            f"{path}: is a Motive export without a rigid body; export it with Rigid Bodies on"
        )
    return bodies


def _columns(
    path: Path, name: str, places: Places, stated: dict[str, str], reading: Reading
) -> BodyColumns:
    def fields(quantity: str, axes: str, factor: float) -> list[Field]:
        for axis in axes:
            if (quantity, axis) not in places:
                raise InputError(f"{path}: {name!r} has no column for {quantity} {axis.upper()}")
        return [Field(places[quantity, a], f"{name} {quantity} {a.upper()}", factor) for a in axes]

    metres = factor_of(stated.get("lengthunits", ""), "m")
    kind = stated.get("rotationtype", "").lower()
    if ("rotation", "w") in places:
        kind = QUATERNION
    rotation = kind if kind in (QUATERNION, *EULER_ORDERS) else None
    settled(path, "--length-unit", metres, reading.metres)
    settled(path, "--rotation", rotation, reading.rotation)
    metres, rotation = metres or reading.metres, rotation or reading.rotation
    if not metres or not rotation:
        wanted = [
            "its unit of length (add --length-unit m, --length-unit cm or --length-unit mm)",
            "the order of its Euler angles (add --rotation xyz, which is Motive's usual one)",
        ]
        unsaid = " or ".join(itertools.compress(wanted, (not metres, not rotation)))
        raise InputError(f"{path}: this Motive export does not state {unsaid}")
    axes, factor = ("xyzw", 1.0) if rotation == QUATERNION else ("xyz", math.pi / 180)
    return BodyColumns(
        fields("position", "xyz", metres), rotation, fields("rotation", axes, factor)
    )
