"""A table whose headings say what it holds, as a lab's own program writes it; and TUM's format,
which is such a table with fixed columns and units."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from drivers.errors import InputError
from groundstation.lab.csvfile import Column, Field, HeadingError, Rows, Table
from groundstation.lab.csvfile.columns import heading
from groundstation.lab.csvfile.rows import checked_name, find_row
from groundstation.lab.posefile import reading as names
from groundstation.lab.posefile import rotation
from groundstation.lab.posefile.reading import Reading
from groundstation.lab.posefile.sheet import UNNAMED, BodyColumns, Clock, Sheet

_TUM = ("timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw")
_TUM_ROW = re.compile(r"\s*([-+]?[\d.]+([eE][-+]?\d+)?\s+){8}")
_LATEST_S = 1e11  # a later time is not in seconds


def recognise_tum(path: Path, head: list[str], reading: Reading) -> Sheet | None:
    if headed := find_row([line.lstrip("#% ") for line in head], _heads_tum):
        skipped, delimiter = headed[0] + 1, headed[1]
        if any(heading(cell).unit for cell in headed[2]):
            return None
    else:
        skipped = sum(1 for _ in itertools.takewhile(_is_remark, head))
        named = find_row([line.lstrip("#% ") for line in head[:skipped]], _heads_other)
        if named or not _TUM_ROW.fullmatch("".join(head[skipped : skipped + 1]) + " "):
            return None
        delimiter = " "
    # Its comment is often spaced differently from its rows.
    delimiter = " " if delimiter == "\t" else delimiter
    table = Table(path, (), reading.renames, Rows(path, skipped, delimiter, _TUM, len(_TUM)))
    if table.rename_of(names.TIME):
        clock = clock_of(table, reading)
    else:
        clock = Clock(Field(0, _TUM[0]))
        if table.rows.numbers(clock.fields, gaps=True, most=1)[0].item() > _LATEST_S:
            raise InputError(
                f"{path}: its times are too large for seconds; give their unit, as in "
                "--column t_ns=timestamp"
            )
    reading = replace(reading, length_unit=reading.length_unit or "m")
    return sheet_of("tum", table, clock, reading)


def _heads_tum(stems: list[str]) -> bool:
    return tuple(filter(None, stems)) == _TUM


def _heads_other(stems: list[str]) -> bool:
    """A comment that names eight columns may give them another order, or other units."""
    return len(stems) == len(_TUM) and bool({"qw", "yaw", "x"} & set(stems))


def _is_remark(line: str) -> bool:
    return line.strip()[:1] in ("", "#")


def read_table(path: Path, reading: Reading, valves: Sequence[Column] = ()) -> Sheet:
    table = Table(path, [*names.POSE_COLUMNS, *valves], reading.renames)
    return sheet_of("table", table, clock_of(table, reading), reading)


def clock_of(table: Table, reading: Reading) -> Clock:
    by_frame = table.has(names.FRAME) and (
        not table.has(names.TIME) or (table.rename_of(names.FRAME) and reading.rate_hz)
    )
    if by_frame:
        return Clock(frame=table.fields([names.FRAME])[0], rate_hz=reading.rate_hz)
    if reading.rate_hz and not table.has(names.TIME):
        return Clock(rate_hz=reading.rate_hz)
    return Clock(table.fields([names.TIME])[0])


def sheet_of(format_: str, table: Table, clock: Clock, reading: Reading) -> Sheet:
    """Several bodies may take turns by a column of names, or stand side by side as red_x_m."""
    place = table.place(names.BODY) if table.has(names.BODY) else None
    in_turn = [] if place is None else table.rows.names(place)
    prefixes = {} if in_turn or table.has(names.POSITION[0]) else _prefixes(table)

    def layout(body: str) -> list[BodyColumns]:
        columns = _Finder(table, prefixes.get(body, ""), reading).columns()
        return [replace(columns, only=(place, body)) if in_turn and place is not None else columns]

    bodies = in_turn or list(prefixes) or [UNNAMED]
    return Sheet(format_, table.rows, clock, bodies, layout, reading, table=table)


def _prefixes(table: Table) -> dict[str, str]:
    found = {}
    for each in table.headings:
        match = re.fullmatch(r"(.+?)(position|pos)?x", each.stem)
        if match and _Finder(table, match[1], Reading()).has_pose():
            letters = r"[\W_]*".join(map(re.escape, match[1]))
            spelt = re.search(letters, each.text, re.I)
            found[checked_name(table.path, spelt[0] if spelt else match[1])] = match[1]
    return found


class _Finder:
    """Finds one body's columns, whose headings all begin with `prefix`."""

    def __init__(self, table: Table, prefix: str, reading: Reading) -> None:
        self._table, self._prefix, self._reading = table, prefix, reading

    def has_pose(self) -> bool:
        turns = (names.YAW, names.QUATERNION[3], names.ANGLES[0], names.MATRIX[0])
        return self._has(names.POSITION[1]) and any(map(self._has, turns))

    def columns(self) -> BodyColumns:
        kind, angles = self._rotation()
        # Beside a plain yaw, a column for the height is welcome but not needed.
        height = None if kind != rotation.YAW else 1 if self._reading.up_axis == "y" else 2
        needed = [column for k, column in enumerate(names.POSITION) if k != height]
        if height == 2 and not self._has(needed[1]) and self._has(names.POSITION[2]):
            raise HeadingError(
                f"{self._table.path}: has x and z but no column y_m; if y is up, add --up-axis y"
            )
        fields = self._fields([*needed, *angles])
        position: list[Field | None] = [*fields[: len(needed)]]
        if height is not None:
            position.insert(height, self._height(names.POSITION[height], fields))
        return BodyColumns(position, kind, fields[len(needed) :])

    def _rotation(self) -> tuple[str, Sequence[Column]]:
        table, given = self._table, self._reading.rotation
        if given:
            return given, names.ANGLES
        from_zero = [Column(f"r{i}{j}", "", (f"m{i}{j}",)) for i in "012" for j in "012"]
        with_w = [Column(f"r{a}", "", (f"rot_{a}", f"rotation_{a}")) for a in "xyzw"]
        kinds: list[tuple[str, Sequence[Column]]] = [
            (rotation.YAW, [names.YAW]),
            (rotation.QUATERNION, names.QUATERNION),
            (rotation.QUATERNION, with_w),
            (rotation.MATRIX, from_zero),
            (rotation.MATRIX, names.MATRIX),
            (rotation.VECTOR, [Column(f"rotvec_{a}", "rad") for a in "xyz"]),
        ]
        whole = [(kind, columns) for kind, columns in kinds if all(map(self._has, columns))]
        if whole:
            # What the user named comes first, and a yaw without a unit last.
            return min(whole, key=lambda k: (not table.rename_of(k[1][0]), not self._usable(k[1])))
        if all(map(self._has, names.ANGLES)):
            raise InputError(
                f"{table.path}: its three angles may be a rotation vector or Euler angles; "
                "add --rotation vector, or their order, as in --rotation xyz"
            )
        if self._has(Column("q0", "")) or self._has(Column("q4", "")):
            raise InputError(
                f"{table.path}: does not say which part of its quaternion is w; name all four, "
                "as in --column qw=q0 --column qx=q1 --column qy=q2 --column qz=q3"
            )
        return kinds[1] if any(map(self._has, names.QUATERNION)) else kinds[0]

    def _height(self, column: Column, others: list[Field]) -> Field | None:
        if not self._usable([column]):
            return None
        field = replace(self._fields([column])[0], optional=True)
        return None if field.place in [other.place for other in others] else field

    def _usable(self, columns: Sequence[Column]) -> bool:
        try:
            return bool(self._fields(columns))
        except HeadingError:
            return False

    def _has(self, column: Column) -> bool:
        return self._table.has(self._own(column))

    def _fields(self, columns: Sequence[Column]) -> list[Field]:
        return self._table.fields(list(map(self._own, columns)), self._reading.length_unit)

    def _own(self, column: Column) -> Column:
        if not self._prefix:
            return column
        aliases, fallbacks = (
            tuple(f"{self._prefix}_{name}" for name in each)
            for each in ((column.name, *column.aliases), column.fallbacks)
        )
        return Column(column.name, column.unit, aliases, fallbacks)
