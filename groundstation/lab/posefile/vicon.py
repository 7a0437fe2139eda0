"""The CSV export of Vicon's Tracker (its section Objects) and Nexus (Segments).

Objects
100                      the frame rate
,,Global Angle a:a,…     a name, over its body's first column only
Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ
,,rad,rad,rad,mm,mm,mm
"""

import itertools
import re
from pathlib import Path

from drivers.errors import InputError
from groundstation.lab.csvfile import Field, Rows
from groundstation.lab.csvfile.columns import factor_of
from groundstation.lab.csvfile.rows import cells_of, checked_name, find_row, lines_of
from groundstation.lab.posefile.reading import Reading
from groundstation.lab.posefile.rotation import EULER_ORDERS, QUATERNION, VECTOR
from groundstation.lab.posefile.sheet import BodyColumns, Clock, Sheet, distinct, positive, settled

_SECTION = re.compile("Objects|Segments|Trajectories|Joints|Devices|Model Outputs|Events", re.I)
_POSES = re.compile(r"""\W*(Objects|Segments)\W*""", re.I)
_NAME = re.compile(r"(?:Global Angle\s*(?:\((.*?)\))?\s*)?(.*)", re.I | re.S)


def recognise(path: Path, head: list[str], reading: Reading) -> Sheet | None:
    found = find_row(head, lambda stems: stems[:2] == ["frame", "subframe"])
    if found is None:
        return None
    delimiter = found[1]
    # Other sections, of any length, may come first.
    lines = itertools.dropwhile(lambda n: not _POSES.fullmatch(n[1]), enumerate(lines_of(path), 1))
    filled = ((n, cells) for n, line in lines if any(cells := cells_of(line, delimiter)))
    header = list(itertools.islice(filled, 5))
    if len(header) < 5 or header[3][1][0].lower() != "frame":
        raise InputError(
            f"{path}: is a Vicon export without a whole header of Objects or Segments, which are "
            "the sections that hold poses"
        )
    _, (_, rate), (_, names), (_, axes), (skipped, units) = header
    if re.search(r"\d", units[0]):
        raise InputError(f"{path}, line {skipped}: expected Vicon's row of units, got numbers")
    settled(path, "--rate", positive(rate[0]), reading.rate_hz)
    starts = [place for place, name in enumerate(names) if name and place > 1]
    bodies: dict[str, tuple[str, range]] = {}
    for start, end in itertools.pairwise([*starts, len(axes)]):
        if match := _NAME.fullmatch(checked_name(path, names[start])):
            bodies[distinct(match[2], bodies)] = ((match[1] or "").lower(), range(start, end))

    def layout(name: str) -> list[BodyColumns]:
        kind, places = bodies[name]
        own = {axes[p].upper(): (p, "".join(units[p : p + 1])) for p in reversed(places)}
        return [_columns(path, name, kind, own, reading)]

    rows = Rows(path, skipped, delimiter, tuple(axes), len(axes), ragged=True, until=_SECTION)
    clock = Clock(frame=Field(0, axes[0]), rate_hz=positive(rate[0]) or reading.rate_hz)
    return Sheet("vicon", rows, clock, list(bodies), layout, reading)


def _columns(
    path: Path, name: str, kind: str, own: dict[str, tuple[int, str]], reading: Reading
) -> BodyColumns:
    def field(axis: str, base: str) -> Field:
        if axis not in own:
            raise InputError(f"{path}: {name!r} has no column {axis}")
        place, unit = own[axis]
        if axis[1] != "W" and place != own.get(f"{axis[0]}X", (0,))[0] + "XYZ".index(axis[1]):
            raise InputError(f"{path}: the columns of {name!r} have been moved or deleted")
        factor = factor_of(unit, base) if base else 1.0
        if base == "m" and not unit:
            factor = reading.metres
        elif base == "m":
            settled(path, "--length-unit", factor, reading.metres)
        if not factor:
            fix = "add --length-unit mm" if base == "m" and not unit else "mend the row of units"
            raise InputError(f"{path}: {axis} of {name!r} has no known unit ({unit!r}); {fix}")
        return Field(place, f"{name} {axis}", factor)

    position = [field(f"T{axis}", "m") for axis in "XYZ"]
    if "RW" in own or kind == QUATERNION:
        return BodyColumns(position, QUATERNION, [field(f"R{axis}", "") for axis in "XYZW"])
    stated = next((order for order in EULER_ORDERS if order in kind), None)
    settled(path, "--rotation", stated, reading.rotation)
    rotation = stated or reading.rotation or (VECTOR if kind in ("", "helical") else None)
    if rotation is None:
        raise InputError(f"{path}: the angles are {kind!r}; add --rotation, as in --rotation xyz")
    return BodyColumns(position, rotation, [field(f"R{axis}", "rad") for axis in "XYZ"])
