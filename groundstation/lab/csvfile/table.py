"""Find the table in a CSV file: its delimiter, its headings and its rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from groundstation.lab.csvfile.columns import (
    Column,
    Heading,
    Renamed,
    candidates,
    heading,
    scale,
    unit_in,
)
from groundstation.lab.csvfile.rows import DELIMITERS, Field, Rows, cells_of, head_of


class HeadingError(InputError):
    """The headings do not say which column is which, or in what unit."""


class Table:
    """The rows below the line that names most of `columns`. Every method raises InputError.

    `rows` gives the rows and their headings instead, where a format has a header of its own.
    """

    def __init__(
        self,
        path: Path,
        columns: Sequence[Column],
        renames: Sequence[Renamed] = (),
        rows: Rows | None = None,
    ) -> None:
        self.path, self.renames = path, renames
        self.rows = rows or self._find_rows(columns)
        self.headings = [heading(text) for text in self.rows.headings]
        headings_line = self.rows.skipped
        self._take_units_row()
        if not any(self.rows):
            raise InputError(f"{path}: has no rows below the headings on line {headings_line}")

    def has(self, column: Column) -> bool:
        return bool(candidates(column, self.headings, self.renames)[0])

    def rename_of(self, column: Column) -> Renamed | None:
        """The user's option that chose this column, if one did."""
        return candidates(column, self.headings, self.renames)[1]

    def place(self, column: Column) -> int:
        places, _ = candidates(column, self.headings, self.renames)
        if not places:
            found = ", ".join(repr(h.text[:40]) for h in self.headings[:40] if h.text)
            raise HeadingError(f"{self.path}: has no column {column.title}, only {found}")
        if len(places) > 1:
            both = " and ".join(f"{i + 1} ({self.headings[i].text!r})" for i in places[:5])
            raise HeadingError(f"{self.path}: columns {both} could each be {column.title}")
        return places[0]

    def fields(self, columns: Sequence[Column], length_unit: str | None = None) -> list[Field]:
        """`length_unit` is for lengths whose unit neither the heading nor a rename gives."""
        fields: list[Field] = []
        for column in columns:
            place = self.place(column)
            found = self.headings[place]
            for other, field in zip(columns, fields, strict=False):
                if field.place == place:
                    both = f"{other.title} and {column.title}"
                    raise InputError(f"{self.path}: column {found.text!r} cannot be both {both}")
            default = length_unit if column.unit == "m" else None
            try:
                factor = scale(column, found, self.rename_of(column), default)
            except ValueError as error:
                raise HeadingError(f"{self.path}: {error}") from None
            fields.append(Field(place, found.text, factor, flags=not column.unit))
        return fields

    def numbers(self, columns: Sequence[Column], gaps: bool = False) -> NDArray[np.float64]:
        """One row a row, in the columns' own units. With `gaps`, an empty cell is NaN."""
        return self.rows.numbers(self.fields(columns), gaps)[0]

    def _find_rows(self, columns: Sequence[Column]) -> Rows:
        best: tuple[int, str, list[Heading]] | None = None
        most, head = (False, 0, 0), head_of(self.path)
        for index, line in enumerate(head):
            if not re.search(r"[^\W\d_eE]", line):
                continue
            for delimiter in DELIMITERS:
                # NumPy writes its headings as a comment.
                cells = cells_of(line.lstrip("#% ")[:20_000], delimiter)
                headings = [heading(cell) for cell in cells]
                named = sum(bool(candidates(c, headings, self.renames)[0]) for c in columns)
                # A title may mention the columns too, but seldom with their units.
                used_below = any(delimiter in later for later in head[index + 1 :])
                score = (used_below, named, sum(h.unit is not None for h in headings))
                if named and score > most:
                    best, most = (index, delimiter, headings), score
        if best is None:
            titles = ", ".join(column.title for column in columns[:4])
            first = next((f"; the first is {line[:600]!r}" for line in head if line.strip()), "")
            raise HeadingError(
                f"{self.path}: no line near the top names columns such as {titles}{first}"
            )
        names = tuple(h.text for h in best[2])
        width = max(i for i, name in enumerate(names) if name) + 1
        return Rows(self.path, best[0] + 1, best[1], names, width)

    def _take_units_row(self) -> None:
        line, cells = next(iter(self.rows), (0, []))
        units = [unit_in(cell) for cell in cells]
        if not any(units) or re.search(r"\d", "".join(cells)):
            return
        for place, (found, unit) in enumerate(zip(self.headings, units, strict=False)):
            if unit and found.unit not in (None, unit):
                raise InputError(f"{self.path}, line {line}: {found.text!r} is not in {unit}")
            self.headings[place] = replace(found, unit=unit or found.unit)
        self.rows = replace(self.rows, skipped=line)
