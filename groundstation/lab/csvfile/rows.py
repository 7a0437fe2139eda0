"""The rows of a table, read from the file each time, so that only the wanted columns are held."""

import csv
import itertools
import math
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.textfile import OTHER_CODE_PAGE, UNREADABLE, read_lines, warn_if_doubtful
from groundstation.lab.csvfile.columns import heading
from groundstation.lab.csvfile.numbers import decimal_mark, number, tidy

MAX_FILE_BYTES, MAX_ROWS = 2_000_000_000, 2_000_000
DELIMITERS = ",;\t| "
_HEAD_LINES = 100
# A row that begins with a spreadsheet's error, such as #DIV/0!, is still a row.
_COMMENT = re.compile(r"\s*(```|#(?!N/A|##+[,;\t|]|[A-Z/0]+[!?]))")


def lines_of(path: Path) -> Iterator[str]:
    return (line.replace("\ufeff", "") for line, _ in read_lines(path, MAX_FILE_BYTES))


def head_of(path: Path) -> list[str]:
    """The lines in which titles and headings are looked for."""
    return list(itertools.islice(lines_of(path), _HEAD_LINES))


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def find_row(
    head: list[str], fits: Callable[[list[str]], bool]
) -> tuple[int, str, list[str]] | None:
    """The index, delimiter and cells of the first line whose headings' stems fit."""
    for index, line in enumerate(head):
        if re.search(r"[^\W\d_eE]", line):
            for delimiter in DELIMITERS:
                cells = cells_of(line, delimiter)
                if fits([heading(cell).stem for cell in cells]):
                    return index, delimiter, cells
    return None


def rows_above(head: list[str], index: int, delimiter: str) -> list[list[str]]:
    """The cells of the lines before `index` that are not empty."""
    return [cells for line in head[:index] if any(cells := cells_of(line, delimiter))]


def checked_name(path: Path, name: str) -> str:
    """A name from the file that is about to be shown or matched. Raises InputError if garbled."""
    if UNREADABLE in name:
        raise InputError(f"{path}: the name {name[:40]!r} {OTHER_CODE_PAGE}")
    if not name.isascii():
        head = itertools.islice(read_lines(path, MAX_FILE_BYTES), _HEAD_LINES)
        if any(guessed and name in line for line, guessed in head):
            warn_if_doubtful(path, name)
    return unicodedata.normalize("NFC", name)


@dataclass(frozen=True)
class Field:
    """A column by its place from 0, and the factor that turns its numbers into SI units."""

    place: int
    title: str
    factor: float = 1.0
    flags: bool = False  # true and false may stand for 1 and 0
    optional: bool = False  # whatever is no number is a gap


@dataclass(frozen=True)
class Rows:
    """The rows after the first `skipped` lines, less empty rows, comments from # and repeats of
    the headings. Every method raises InputError."""

    path: Path
    skipped: int
    delimiter: str
    headings: tuple[str, ...]
    width: int
    ragged: bool = False  # a row may leave out its last, empty cells
    until: re.Pattern[str] | None = None  # the first cell of the row that ends the table
    only: tuple[int, str] | None = None  # the rows wanted have this text in this place

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line in the file, from 1, and its cells."""
        body: Iterator[str] = itertools.islice(lines_of(self.path), self.skipped, None)
        if self.delimiter == " ":
            body = (line.replace("\t", " ") for line in body)
        texts = ("" if _COMMENT.match(line) else line + "\n" for line in body)
        reader = csv.reader(texts, delimiter=self.delimiter, skipinitialspace=True)
        line, names = self.skipped + 1, list(self.headings)
        try:
            for cells in reader:
                # A quote left open swallows every later row into one cell.
                if cells and cells[-1].endswith("\n") and cells[-1].count("\n") > 1:
                    raise csv.Error
                if self.until and cells and self.until.fullmatch(cells[0].strip()):
                    return
                if len(cells) > self.width and "".join(cells[self.width :]).strip():
                    raise InputError(
                        f"{self.path}, line {line}: has {len(cells)} values under {self.width} "
                        f"headings{'; does it have decimal commas?' * (self.delimiter == ',')}"
                    )
                if any(map(str.strip, cells)) and not _repeats(cells, names) and self._wants(cells):
                    yield line, cells
                line = self.skipped + reader.line_num + 1
        except csv.Error:
            raise InputError(f"{self.path}, line {line}: a quote is never closed") from None

    def texts(self, place: int) -> Iterator[str]:
        return (_text(cells, place) for _, cells in self)

    def names(self, place: int) -> list[str]:
        """The different texts in a column, in the order in which they first appear.

        Either every row has one or none has: a row without could be anyone's.
        """
        firsts: dict[str, int] = {}
        for line, cells in self:
            firsts.setdefault(_text(cells, place), line)
        if "" in firsts and len(firsts) > 1:
            where = f"line {firsts['']}, column {self.headings[place]!r}"
            raise InputError(f"{self.path}, {where}: the name is missing")
        return [checked_name(self.path, name) for name in firsts if name]

    def numbers(
        self, fields: Sequence[Field], gaps: bool = False, most: int | None = None
    ) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """A row of values for each of the first `most` rows, and their lines in the file.

        With `gaps`, an empty cell is NaN.
        """
        places = [field.place for field in fields]
        needed = [field for field in fields if not field.optional]
        cells_in_turn = ((n, _text(cells, f.place)) for n, cells in self for f in needed)
        try:
            mark = decimal_mark(cells_in_turn, self.delimiter)
        except ValueError as error:
            raise InputError(f"{self.path}, {error}") from None
        values, lines = array("d"), array("q")
        for line, cells in itertools.islice(self, most):
            row = _plain(cells, places) if mark == "." else None
            values.extend(row or [self._number(line, cells, f, mark, gaps) for f in fields])
            lines.append(line)
            if len(lines) > MAX_ROWS:
                raise InputError(f"{self.path}: has too many rows; the limit is {MAX_ROWS:,}")
        table = np.frombuffer(values).reshape(-1, len(fields))
        table *= [field.factor for field in fields]
        return table, np.frombuffer(lines, np.int64)

    def _wants(self, cells: list[str]) -> bool:
        return self.only is None or _text(cells, self.only[0]) == self.only[1]

    def _number(self, line: int, cells: list[str], field: Field, mark: str, gaps: bool) -> float:
        if field.place >= len(cells) and not (self.ragged or field.optional):
            raise InputError(f"{self.path}, line {line}: the row ends before {field.title!r}")
        try:
            value = number(_text(cells, field.place), mark, field.flags)
            if not gaps and math.isnan(value):
                raise ValueError("the value is missing")
        except ValueError as error:
            if field.optional:
                return math.nan
            raise InputError(f"{self.path}, line {line}, column {field.title!r}: {error}") from None
        return value


def _text(cells: list[str], place: int) -> str:
    return tidy(cells[place]) if place < len(cells) else ""


def _repeats(cells: list[str], names: list[str]) -> bool:
    return bool(names) and cells[0].strip() == names[0] and [c.strip() for c in cells] == names


def _plain(cells: list[str], places: list[int]) -> list[float] | None:
    """The short way, for a row of ordinary numbers."""
    try:
        texts = [cells[place] for place in places]
        row = list(map(float, texts))
    except (ValueError, IndexError):
        return None
    return row if sum(map(abs, row)) < 1e30 and "_" not in "".join(texts) else None
