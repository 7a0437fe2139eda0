"""Find the table in a CSV file: its delimiter, its headings and its rows."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.textfile import read_text
from groundstation.lab.csvfile.columns import (
    Column,
    Heading,
    Renamed,
    candidates,
    heading,
    scale,
    unit_in,
)
from groundstation.lab.csvfile.numbers import decimal_mark, number, tidy

MAX_FILE_BYTES = 50_000_000
_DELIMITERS = ",;\t| "
_TITLE_LINES = 100
# A row that begins with a spreadsheet's error, such as #DIV/0!, is still a row.
_COMMENT = re.compile(r"\s*(```|#(?!N/A|##+[,;\t|]|[A-Z/0]+[!?]))")


class HeadingError(InputError):
    """The headings do not say which column is which, or in what unit."""


class Table:
    """The rows below the line that names most of `columns`. Every method raises InputError.

    Title rows, empty rows, comments from # and repeats of the headings are skipped.
    """

    def __init__(
        self, path: Path, columns: Sequence[Column], renames: Sequence[Renamed] = ()
    ) -> None:
        self.path, self._renames = path, renames
        self.applied: set[Renamed] = set()
        lines = read_text(path, MAX_FILE_BYTES).replace("\ufeff", "").split("\n")
        first, self._delimiter, self.headings = self._find_headings(lines, columns)
        self._rows = list(self._read_rows(lines, first + 1))
        self._take_units_row()
        if not self._rows:
            raise InputError(f"{path}: has no rows below the headings on line {first + 1}")

    @property
    def lines(self) -> list[int]:
        """Each row's line in the file, from 1."""
        return [line for line, _ in self._rows]

    def has(self, column: Column) -> bool:
        return bool(candidates(column, self.headings, self._renames)[0])

    def heading_of(self, column: Column) -> str:
        return self.headings[self._place(column)[0]].text

    def texts(self, column: Column) -> list[str]:
        place, _ = self._place(column)
        return [tidy(cells[place]) if place < len(cells) else "" for _, cells in self._rows]

    def keep(self, wanted: Sequence[bool]) -> None:
        """Forget the other rows."""
        self._rows = list(itertools.compress(self._rows, wanted))

    def numbers(self, columns: Sequence[Column], gaps: bool = False) -> NDArray[np.float64]:
        """One row a row, in the columns' own units. With `gaps`, an empty cell is NaN."""
        places, factors = self._places(columns)
        for line, cells in self._rows:
            if len(cells) <= max(places):
                absent = self.headings[min(i for i in places if i >= len(cells))].text
                raise InputError(f"{self.path}, line {line}: the row ends before {absent!r}")
        texts = [(line, [tidy(cells[i]) for i in places]) for line, cells in self._rows]
        try:
            mark = decimal_mark(((n, text) for n, row in texts for text in row), self._delimiter)
        except ValueError as error:
            raise InputError(f"{self.path}, {error}") from None
        values = []
        for line, row in texts:
            for text, column in zip(row, columns, strict=True):
                try:
                    values.append(value := number(text, mark, flags=not column.unit))
                    if not gaps and math.isnan(value):
                        raise ValueError("the value is missing")
                except ValueError as error:
                    where = f"line {line}, column {self.heading_of(column)!r}"
                    raise InputError(f"{self.path}, {where}: {error}") from None
        table: NDArray[np.float64] = np.reshape(values, (-1, len(columns))) * factors
        return table

    def _places(self, columns: Sequence[Column]) -> tuple[list[int], list[float]]:
        places: list[int] = []
        factors = []
        for column in columns:
            place, rename = self._place(column)
            found = self.headings[place]
            if place in places:
                other = columns[places.index(place)].title
                raise InputError(
                    f"{self.path}: column {found.text!r} cannot be both {other} and {column.title}"
                )
            try:
                factors.append(scale(column, found, rename))
            except ValueError as error:
                raise HeadingError(f"{self.path}: {error}") from None
            places.append(place)
        return places, factors

    def _place(self, column: Column) -> tuple[int, Renamed | None]:
        places, rename = candidates(column, self.headings, self._renames)
        if not places:
            found = ", ".join(repr(h.text[:40]) for h in self.headings[:30] if h.text)
            raise HeadingError(f"{self.path}: has no column {column.title}, only {found}")
        if len(places) > 1:
            both = " and ".join(f"{i + 1} ({self.headings[i].text!r})" for i in places[:5])
            raise HeadingError(f"{self.path}: columns {both} could each be {column.title}")
        if rename:
            self.applied.add(rename)
        return places[0], rename

    def _find_headings(
        self, lines: list[str], columns: Sequence[Column]
    ) -> tuple[int, str, list[Heading]]:
        best: tuple[int, str, list[Heading]] | None = None
        most = (0, 0)
        for index, line in enumerate(lines[:_TITLE_LINES]):
            if not re.search(r"[^\W\d_eE]", line):
                continue
            for delimiter in _DELIMITERS:
                # NumPy writes its headings as a comment.
                text = line.lstrip("#% ")[:20_000]
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
                headings = [heading(cell) for cell in cells]
                named = sum(bool(candidates(c, headings, self._renames)[0]) for c in columns)
                # A title may mention the columns too, but seldom with their units.
                score = (named, sum(h.unit is not None for h in headings))
                if named and score > most:
                    best, most = (index, delimiter, headings), score
        if best is None:
            titles = ", ".join(column.title for column in columns)
            raise HeadingError(f"{self.path}: no line near the top names the columns {titles}")
        return best

    def _read_rows(self, lines: list[str], skipped: int) -> Iterator[tuple[int, list[str]]]:
        body = "\n".join("" if _COMMENT.match(line) else line for line in lines[skipped:])
        reader = csv.reader(io.StringIO(body), delimiter=self._delimiter, skipinitialspace=True)
        names, line = [h.text for h in self.headings], skipped + 1
        width = max(i for i, name in enumerate(names) if name) + 1
        try:
            for cells in reader:
                if len(cells) > width and "".join(cells[width:]).strip():
                    raise InputError(
                        f"{self.path}, line {line}: has {len(cells)} values under {width} headings"
                        + ("; does it have decimal commas?" if self._delimiter == "," else "")
                    )
                if "".join(cells).strip() and [cell.strip() for cell in cells] != names:
                    yield line, cells
                line = skipped + reader.line_num + 1
        except csv.Error:
            raise InputError(f"{self.path}, line {line}: a quote is never closed") from None

    def _take_units_row(self) -> None:
        line, cells = self._rows[0] if self._rows else (0, [])
        units = [unit_in(cell) for cell in cells]
        if not any(units) or re.search(r"\d", "".join(cells)):
            return
        for place, (found, unit) in enumerate(zip(self.headings, units, strict=False)):
            if unit and found.unit not in (None, unit):
                raise InputError(f"{self.path}, line {line}: {found.text!r} is not in {unit}")
            self.headings[place] = replace(found, unit=unit or found.unit)
        del self._rows[0]
