"""The 6D TSV export of Qualisys Track Manager.

Lines of a key and its values come first, and then the headings; either may be switched off, as may
the columns Frame and Time. Each body has 16 columns: X, Y and Z in millimetres, three Euler angles,
a residual, and its rotation matrix column by column. The user defines the Euler angles, so only the
matrix is read.
"""

import re
from pathlib import Path

from drivers.errors import InputError
from groundstation.lab.csvfile import Field, Rows
from groundstation.lab.csvfile.rows import cells_of, checked_name, find_row, rows_above
from groundstation.lab.posefile.reading import Reading
from groundstation.lab.posefile.rotation import MATRIX
from groundstation.lab.posefile.sheet import BodyColumns, Clock, Sheet, distinct, positive, settled

_COLUMNS, _MATRIX_AT = 16, 7
_CLOCK = ("time", "frame")
_NUMBERS = re.compile(r"[-+\d][-+\d.,eE\t ]*")


def recognise(path: Path, head: list[str], reading: Reading) -> Sheet | None:
    headed = find_row(head, lambda stems: "rot0" in stems and "rot8" in stems)
    keyed = find_row(head, lambda stems: stems[:1] == ["noofframes"])
    delimiter = (headed or keyed or (0, "\t"))[1]
    skipped = headed[0] + 1 if headed else _first_numbers(head)
    keys = {row[0].upper(): row[1:] for row in rows_above(head, skipped, delimiter)}
    if headed:
        cells = headed[2]
        starts = [i - _MATRIX_AT for i, cell in enumerate(cells) if cell.lower() == "rot[0]"]
        for start in starts:
            own = [cell.upper() for cell in cells[max(start, 0) : start + _COLUMNS]]
            if own[1:3] + own[_MATRIX_AT:] != ["Y", "Z", *(f"ROT[{k}]" for k in range(9))]:
                raise InputError(f"{path}: is a Qualisys export whose columns have been moved")
        names = [re.sub(r"\s*[Xx]$", "", cells[start]) for start in starts]
        titles = [cell.lower() for cell in cells[:2]]
    else:
        if keyed and "6D" not in keys.get("DATA_INCLUDED", []):
            raise InputError(f"{path}: is a Qualisys export without 6D data; export that instead")
        rows = [cells_of(line, delimiter) for line in head[skipped:]]
        cells = max(rows, key=lambda row: sum(map(bool, row)), default=[])
        filled = [place for place, cell in enumerate(cells) if cell]
        leading = len(filled) % _COLUMNS
        if len(filled) < _COLUMNS or leading not in (0, 2) or not (keyed or skipped == 0):
            return None
        starts, titles = filled[leading::_COLUMNS], ["frame", "time"][:leading]
        names = [name for name in keys.get("BODY_NAMES", []) if name]
        names = names if len(names) == len(starts) else [""] * len(starts)
    if not starts or starts[0] < 0:
        return None
    bodies: dict[str, int] = {}
    for number, (name, start) in enumerate(zip(names, starts, strict=True), 1):
        bodies[distinct(checked_name(path, name) or f"body {number}", bodies)] = start
    rate_hz = positive("".join(keys.get("FREQUENCY", [])[:1]))
    settled(path, "--rate", rate_hz, reading.rate_hz)
    time, frame = (Field(titles.index(t), t.title()) if t in titles else None for t in _CLOCK)

    def layout(name: str) -> list[BodyColumns]:
        start, metres = bodies[name], reading.metres or 1e-3
        position = [Field(start + k, f"{name} {axis}", metres) for k, axis in enumerate("XYZ")]
        by_rows = (3 * column + row for row in range(3) for column in range(3))
        matrix = [Field(start + _MATRIX_AT + k, f"{name} Rot[{k}]") for k in by_rows]
        return [BodyColumns(position, MATRIX, matrix)]

    return Sheet(
        "qualisys",
        Rows(path, skipped, delimiter, tuple(cells) if headed else (), len(cells), ragged=True),
        Clock(time, frame, rate_hz or reading.rate_hz),
        list(bodies),
        layout,
        reading,
    )


def _first_numbers(head: list[str]) -> int:
    return next((i for i, line in enumerate(head) if _NUMBERS.fullmatch(line)), len(head))
