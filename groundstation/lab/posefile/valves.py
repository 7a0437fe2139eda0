"""Valve commands from a table: a column for each valve, or all of them in one cell."""

import itertools
import re
from array import array
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drivers.errors import InputError
from groundstation.lab.csvfile import Field, HeadingError, Rows, Table
from groundstation.lab.csvfile.numbers import number
from groundstation.lab.posefile.reading import ALL_VALVES, BODY, MASK, valve
from groundstation.lab.posefile.rotation import Floats
from groundstation.lab.posefile.samples import Samples
from groundstation.lab.posefile.sheet import Sheet

_ELEMENT = re.compile(r"(.+?)[\[./]?(\d+)\]?")  # switches[3], field.data3
_LIST = re.compile(r"[\[({]([^\[({]*?)[\])}]")
_LOOKED_AT = 200  # rows, to find the column that holds lists


def read_valves(sheet: Sheet, count: int, vehicle: str | None, shared: bool) -> Samples:
    """Each valve's level from each time on. In a file that is `shared` with the poses, rows
    without valves are skipped. `vehicle` chooses the rows, if a column names several."""
    if (table := sheet.table) is None or sheet.format == "tum":
        raise InputError(f"{sheet.path}: a {sheet.format} file holds no valves; add --thrust FILE")
    rows, clock, gaps = table.rows, sheet.clock, shared or sheet.sparse
    if vehicle is not None and table.has(BODY):
        rows = replace(rows, only=(table.place(BODY), vehicle))
    if cell := _one_cell(table, rows, count):
        times, lines = rows.numbers(clock.fields)
        values = np.hstack([times, _unpacked(rows, cell, count, bool(table.rename_of(MASK)), gaps)])
        titles = [cell.title] * count
    else:
        fields = _array(table, count, sheet.format != "table") or _columns(table, count)
        values, lines = rows.numbers([*clock.fields, *fields], gaps)
        titles = [field.title for field in fields]
    found = clock.samples(sheet.path, values, lines)
    found = found.take(np.flatnonzero(np.isfinite(found.values).any(axis=1)))
    if not len(found.t):
        raise InputError(f"{sheet.path}: no row has a value in {titles[0]!r}")
    if sheet.sparse:  # each valve may be a topic of its own
        found = replace(found, values=_held(found.values))
    for row in np.flatnonzero(np.isnan(found.t)).tolist():
        raise InputError(f"{found.where(row)}: the time is missing")
    return checked(found, titles)


def checked(found: Samples, titles: Sequence[str]) -> Samples:
    """In order. Raises InputError unless every value is a level."""
    for row, k in np.argwhere(~((found.values >= 0) & (found.values <= 1 + 1e-9))).tolist():
        value = found.values[row, k]
        problem = f"{value:g} is not a level from 0 to 1; for percent, end the heading with %"
        raise InputError(
            f"{found.where(row)}, column {titles[k]!r}: "
            + ("the value is missing" if np.isnan(value) else problem)
        )
    return found.in_order()


def only_one(source: object, candidates: Sequence[str], count: int) -> str:
    """Raises InputError unless exactly one of a file's lists could be the valves."""
    if len(candidates) > 1:
        raise InputError(
            f"{source}: {' and '.join(candidates[:6])} could each be the {count} valves; "
            f"choose one, as in --column u={candidates[0]}"
        )
    if not candidates:
        raise InputError(
            f"{source}: has no list of {count} values that could be the valves; "
            "give another file with --thrust"
        )
    return candidates[0]


def arrays_in(table: Table) -> dict[str, dict[int, int]]:
    """The places of numbered columns, by their common name and their number."""
    arrays: dict[str, dict[int, int]] = {}
    for place, each in enumerate(table.headings):
        if match := _ELEMENT.fullmatch(each.text):
            arrays.setdefault(match[1], {})[int(match[2])] = place
    return arrays


def _array(table: Table, count: int, search: bool) -> list[Field]:
    """The numbered columns that the user named or, with `search`, the only ones that fit."""
    arrays = arrays_in(table)
    named = [r.theirs.text for r in table.renames if r.ours.stem == "u" and r.theirs.text in arrays]
    if not named and (not search or table.has(valve(1))):
        return []
    fitting = [name for name in named or arrays if len(arrays[name]) == count]
    places = arrays[only_one(table.path, fitting, count)]
    # By number: PlotJuggler sorts [10] before [2].
    return [Field(p, table.headings[p].text, flags=True) for _, p in sorted(places.items())]


def _columns(table: Table, count: int) -> list[Field]:
    named = {rename.ours.stem for rename in table.renames}
    from_one = not table.has(valve(0)) and table.has(valve(count))
    if from_one and named & {valve(k).name for k in range(count)}:
        raise InputError(f"{table.path}: its valves count from 1, so give --column for all or none")
    extra = valve(count + from_one)
    if "u0" not in named and table.has(extra) and any(table.rows.texts(table.place(extra))):
        raise InputError(
            f"{table.path}: has a column {table.headings[table.place(extra)].text!r}, but the "
            f"vehicle has only {count} thrusters"
        )
    if not table.has(valve(int(from_one))):
        raise HeadingError(
            f"{table.path}: has no column u0, nor one with lists of {count} valves; if the valves "
            "are in another file, add --thrust FILE"
        )
    return table.fields([valve(k + from_one) for k in range(count)])


def _one_cell(table: Table, rows: Rows, count: int) -> Field | None:
    """The column that the user named or, failing a column for each, the one that holds lists."""
    for column in (MASK, ALL_VALVES):
        if table.rename_of(column):
            return table.fields([column])[0]
    if table.has(valve(1)) or any(rename.ours.stem == "u" for rename in table.renames):
        return None
    lists = {
        place: table.headings[place].text
        for _, cells in itertools.islice(rows, _LOOKED_AT)
        for place, cell in enumerate(cells[: len(table.headings)])
        if count > 1 and len(_items(cell)) == count and _are_levels(_items(cell))
    }
    if not lists:
        return None
    title = only_one(table.path, list(lists.values()), count)
    return Field(next(iter(lists)), title)


def _items(cell: str) -> list[str]:
    inside = _LIST.search(cell)
    return re.findall(r"[^\s,;|]+", inside[1] if inside else cell)


def _are_levels(items: list[str]) -> bool:
    try:
        return all(0 <= number(item, ".", flags=True) <= 1 for item in items)
    except ValueError:
        return False


def _unpacked(rows: Rows, field: Field, count: int, mask: bool, gaps: bool) -> Floats:
    values = array("d")
    for (line, _), text in zip(rows, rows.texts(field.place), strict=True):
        try:
            if not text and not gaps:
                raise ValueError("the value is missing")
            values.extend(_levels(text, count, mask) if text else [np.nan] * count)
        except ValueError as error:
            raise InputError(f"{rows.path}, line {line}, column {field.title!r}: {error}") from None
    return np.frombuffer(values).reshape(-1, count) * field.factor


def _levels(text: str, count: int, mask: bool) -> list[float]:
    if mask:
        whole = re.fullmatch(r"0x[\da-f]+|0b[01]+|0|[1-9]\d*", text.lower().removesuffix(".0"))
        if not whole or (bits := int(whole[0], 0)) >> count:
            raise ValueError(f"{text[:40]!r} is not a whole number of {count} bits")
        return [bits >> k & 1 for k in range(count)]
    items = list(text) if re.fullmatch(f"[01]{{{count}}}", text) else _items(text)
    if len(items) != count:
        hint = "; if each bit of it is a valve, use --column mask=HEADING" * (len(items) == 1)
        raise ValueError(f"expected {count} valves, got {text[:60]!r}{hint}")
    return [number(item, ".", flags=True) for item in items]


def _held(values: Floats) -> Floats:
    """Each gap takes the value before it, and a valve is shut until it is first heard of."""
    last = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.nan_to_num(np.take_along_axis(values, np.maximum.accumulate(last), axis=0))
