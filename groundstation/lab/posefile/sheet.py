"""A text file of poses, once its format has said which columns hold what."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from groundstation.lab.csvfile import Field, Rows, Table
from groundstation.lab.csvfile.numbers import number, tidy
from groundstation.lab.posefile.reading import Reading
from groundstation.lab.posefile.rotation import Floats
from groundstation.lab.posefile.samples import Samples
from groundstation.lab.posefile.track import Track, track

UNNAMED = "body"
_UNIX_S = 1e6  # later times are dates


@dataclass(frozen=True)
class Clock:
    """The columns that give each row's time. With neither, the rows are counted."""

    time: Field | None = None
    frame: Field | None = None
    rate_hz: float | None = None
    stamp: Field | None = None  # in ROS, the sender's time, beside the recorder's

    @property
    def fields(self) -> list[Field]:
        return [field for field in (self.time, self.frame, self.stamp) if field]

    def samples(self, path: Path, table: Floats, lines: NDArray[np.int64]) -> Samples:
        """`table` has the columns of `fields`, and then the values."""
        columns, recorder_s = dict(zip(self.fields, table.T, strict=False)), None
        if not np.isfinite(table[:, : len(columns)]).any() and columns:
            raise InputError(f"{path}: no row has a time in {self.fields[0].title!r}")
        frames = columns[self.frame] if self.frame else np.arange(len(table), dtype=float)
        if self.time:
            name, t = self.time.title, columns[self.time]
            if self.frame and self.rate_hz:
                # Times may be rounded to a millisecond, where frame numbers are exact.
                exact = t[0] + (frames - frames[0]) / self.rate_hz
                t = exact if 2e-6 < np.abs(exact - t).max() < 1.01e-3 else t
        elif self.rate_hz:
            name = f"frames at {self.rate_hz:g} Hz"
            t = (frames - np.nanmin(frames)) / self.rate_hz
        else:
            raise InputError(
                f"{path}: has no times and no frame rate; add --rate, as in --rate 100"
            )
        if self.stamp:
            stamps, recorder_s = columns[self.stamp], 0.0
            if usable_stamps(stamps):
                name, t, recorder_s = self.stamp.title, stamps, float(np.nanmedian(t - stamps))
        origin_s = float(np.nanmin(t))
        t = np.round(t - origin_s, 6 if abs(origin_s) > _UNIX_S else 12)
        values = table[:, len(columns) :]
        return Samples(path, name, origin_s, t, values, lines, to_recorder_s=recorder_s)


def usable_stamps(stamps: Floats) -> bool:
    """Many ROS nodes leave the stamp at zero, or set it once."""
    return bool(np.all(stamps[1:] != 0) and np.mean(np.diff(stamps, prepend=0) != 0) > 0.5)


@dataclass(frozen=True)
class BodyColumns:
    """Where one body's poses are. An axis of the position is None if the file leaves it out."""

    position: Sequence[Field | None]
    rotation: str
    angles: Sequence[Field]
    only: tuple[int, str] | None = None  # its rows have this text in this place
    clock: Clock | None = None  # if it has its own


@dataclass(frozen=True)
class Sheet:
    """`layout` is asked only about the body that is read, so that others may be ambiguous."""

    format: str
    rows: Rows
    clock: Clock
    bodies: list[str]
    layout: Callable[[str], Sequence[BodyColumns]]
    reading: Reading
    usual_up: str = "z"
    table: Table | None = None  # where the headings are the user's, and may include valves
    sparse: bool = False  # a row holds one topic, and leaves the others blank

    @property
    def path(self) -> Path:
        return self.rows.path

    def track(self, body: str) -> Track:
        layout = self.layout(body)
        parts = [self._samples(columns) for columns in layout]
        first = min(parts, key=lambda part: part.origin_s)
        raw = replace(
            first,
            t=np.concatenate([part.t + (part.origin_s - first.origin_s) for part in parts]),
            values=np.concatenate([part.values for part in parts]),
            lines=np.concatenate([part.lines for part in parts]),
        )
        raw = raw.take(np.argsort(raw.lines, kind="stable"))
        if self.sparse:
            raw = raw.take(np.flatnonzero(np.isfinite(raw.values).any(axis=1)))
        return track(body, raw, layout[0].rotation, self.usual_up, self.reading.up_axis)

    def _samples(self, body: BodyColumns) -> Samples:
        clock = body.clock or self.clock
        fields = [*clock.fields, *filter(None, body.position), *body.angles]
        table, lines = replace(self.rows, only=body.only).numbers(fields, gaps=True)
        if not len(lines):
            raise InputError(f"{self.path}: has no rows below its headings")
        found = clock.samples(self.path, table, lines)
        if body.only and clock.time and not clock.stamp:  # another body may have the first row
            first_s = self.rows.numbers([clock.time], gaps=True, most=1)[0].item()
            if (earlier_s := found.origin_s - first_s) > 0:
                found = replace(found, origin_s=first_s, t=found.t + earlier_s)
        values = found.values
        for axis, field in enumerate(body.position):
            if field is None:
                values = np.insert(values, axis, np.nan, axis=1)
        return replace(found, values=values)


def positive(text: str) -> float | None:
    """A rate from a header, with either decimal mark; None if it is none."""
    try:
        value = number(tidy(text).replace(",", "."), ".", flags=False)
    except ValueError:
        return None
    return value if value > 0 else None


def settled(path: Path, option: str, stated: object, given: object) -> None:
    """Raises InputError if an option contradicts what the file says."""
    if stated and given and stated != given:
        raise InputError(f"{path}: its header contradicts {option}; leave that option out")


def distinct(name: str, taken: Mapping[str, object]) -> str:
    """Two bodies may have one name."""
    found, count = name, 1
    while found in taken:
        found = f"{name} ({(count := count + 1)})"
    return found
