"""What a column's heading says: which quantity it holds, and in which unit."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from drivers.errors import InputError

# For each unit that a result is given in, the spellings of each multiple of it.
_MULTIPLES: dict[str, dict[float, str]] = {
    "s": {1: "s sec secs second seconds", 1e-3: "ms msec", 1e-6: "us usec", 1e-9: "ns nsec"},
    "m": {
        1: "m metre metres meter meters",
        0.01: "cm centimetres centimeters",
        1e-3: "mm millimetres millimeters",
        0.0254: "in inch inches",
        0.3048: "ft",
    },
    "rad": {1: "rad radian radians", 1e-3: "mrad", math.pi / 180: "deg degree degrees"},
    "ut": {1: "ut", 1e-3: "nt", 100: "gauss", 0.1: "mg mgauss"},
    "": {0.01: "percent pct"},
}
_UNITS = {
    spelling: (base, factor)
    for base, multiples in _MULTIPLES.items()
    for factor, spellings in multiples.items()
    for spelling in spellings.split()
}
_SYMBOLS = str.maketrans({"°": " deg", "º": " deg", "%": " percent", "µ": "u", "μ": "u"})


@dataclass(frozen=True)
class Column:
    """A quantity to read. `unit` is that of the result, and "" for a share from 0 to 1.

    `aliases` are other names for it. `fallbacks` are tried in turn if no such column is there.
    """

    name: str
    unit: str
    aliases: tuple[str, ...] = ()
    fallbacks: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return f"{self.name}_{self.unit}" if self.unit else self.name


@dataclass(frozen=True)
class Heading:
    """A heading as it is written, and taken apart."""

    text: str
    stem: str  # lower case, without unit, spaces or punctuation
    unit: str | None


@dataclass(frozen=True)
class Renamed:
    """The user's word that the column headed `theirs` is `ours`, such as x_mm."""

    ours: Heading
    theirs: Heading

    def places(self, headings: Sequence[Heading]) -> list[int]:
        theirs = self.theirs
        return [i for i, h in enumerate(headings) if h.text == theirs.text] or [
            i
            for i, h in enumerate(headings)
            if h.stem == theirs.stem and theirs.unit in (None, h.unit)
        ]


@functools.lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Understands x_mm, X [mm], x (mm), x/mm, x in mm and xMm alike."""
    plain = unicodedata.normalize("NFKC", text[:200].translate(_SYMBOLS)).strip()
    if plain.isalnum():
        plain = re.sub(r"(?<=[a-zXY])(?=[A-Z])", " ", plain)
    words = re.findall(r"[^\W_]+", plain.lower())
    unit = words.pop() if len(words) > 1 and words[-1] in _UNITS else None
    if unit and len(words) > 1 and words[-1] == "in":
        words.pop()
    return Heading(text.strip(), "".join(words), unit)


def unit_in(cell: str) -> str | None:
    """The unit that is the whole of this cell, as in a row of units below the headings."""
    found = heading(f"x {cell}")
    return found.unit if found.stem == "x" else None


def factor_of(unit: str, base: str) -> float | None:
    """How many of `base` the unit in this cell is; None if it is no such unit."""
    found, factor = _UNITS.get(unit_in(unit) or "", ("?", 0.0))
    return factor if found == base else None


def parse_renames(settings: Iterable[str], columns: Sequence[Column]) -> list[Renamed]:
    """Read OURS=THEIRS options."""
    renames = []
    known = {heading(n).stem: heading(c.name).stem for c in columns for n in (c.name, *c.aliases)}
    for setting in settings:
        ours, _, theirs = map(heading, setting.partition("="))
        if not theirs.stem or ours.stem not in known:
            titles = ", ".join(dict.fromkeys(column.title for column in columns))
            raise InputError(f"--column {setting!r}: expected NAME=HEADING, with NAME in {titles}")
        renames.append(Renamed(replace(ours, stem=known[ours.stem]), theirs))
    return renames


def candidates(
    column: Column, headings: Sequence[Heading], renames: Sequence[Renamed]
) -> tuple[list[int], Renamed | None]:
    """The places of the headings that fit `column` best, and the rename that chose them."""
    for rename in renames:
        if rename.ours.stem == heading(column.name).stem and (places := rename.places(headings)):
            return places, rename
    for names in [(column.name, *column.aliases), *((name,) for name in column.fallbacks)]:
        stems = {heading(name).stem for name in names}
        if places := [i for i, h in enumerate(headings) if h.stem in stems]:
            return places, None
    return [], None


def scale(column: Column, found: Heading, rename: Renamed | None, default: str | None) -> float:
    """What to multiply the column by. Raises ValueError rather than guess a unit."""
    said = rename.ours.unit if rename else None
    # "x_m=Pos [mm]" only names our column, but "x_cm=Pos [mm]" contradicts the file.
    if found.unit and said not in (None, column.unit) and _UNITS[said or ""] != _UNITS[found.unit]:
        raise ValueError(f"column {found.text!r} is in {found.unit}, but --column says {said}")
    unit = found.unit or said or default
    if unit and default and _UNITS[unit] != _UNITS[default]:
        raise ValueError(f"column {found.text!r} is in {unit}, but --length-unit says {default}")
    if unit is None and not column.unit:
        return 1.0
    if unit is None or _UNITS[unit][0] != column.unit:
        choices = [spellings.split()[0] for spellings in _MULTIPLES[column.unit].values()]
        if unit:
            raise ValueError(f"column {found.text!r} cannot be in {unit}")
        raise ValueError(
            f"column {found.text!r} gives no unit; end the heading with its unit "
            f"({', '.join(choices)}), as in {column.title}"
        )
    return _UNITS[unit][1]
