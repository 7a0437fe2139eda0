"""Reach any instant of a log without holding it in memory.

Opening decodes only the rare records, and notes where in the file each page of the rest lies.
"""

import bisect
import io
import itertools
import math
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import msgspec

from drivers.errors import InputError
from groundstation.logs import container
from groundstation.logs.codec import codec_of
from groundstation.logs.reader import Log
from groundstation.logs.records import (
    AlarmState,
    Event,
    PhaseStart,
    Poses,
    Record,
    Telemetry,
    Truth,
)
from groundstation.logs.topics import kind_of

Rare = Event | AlarmState | PhaseStart
Frequent = Poses | Telemetry

_PAGE_MESSAGES = 300


class _Timed(msgspec.Struct):
    """Only the times of a record, which are quicker to decode than all of it."""

    t_s: float
    received_s: float = 0.0


class _Excerpt(Log):
    """Whole chunks of a log, read as if they were all of it."""

    def __init__(self, data: bytes) -> None:
        self._data, self._size = data, len(data)

    def _open(self) -> BinaryIO:
        return io.BytesIO(self._data)

    def frequent(self, skip: int = 0) -> list[Frequent]:
        records = itertools.islice(self.records(Poses, Telemetry), skip, None)
        return [record for record in records if isinstance(record, Poses | Telemetry)]


class PagedLog(Log):
    """A log that is read a page at a time, so that a replay can jump to any instant.

    Raises InputError. Pages are numbered from 0, in the order they were written.
    """

    def __init__(self, path: Path | str) -> None:
        super().__init__(path)
        self.rare: list[Rare] = []
        self.simulated, self.end_s = self.info.clock == "virtual", self.info.t_s
        self._file = self._open()  # kept, so that moving the file does not end the replay
        self._ends: list[int] = []  # where each page ends in the file
        self._times_s: list[float] = []  # an instant within each
        head = self._scan()
        # The head declares the channels, so it goes in front of every page.
        self._head = self._read(0, head)
        self._in_head = len(_Excerpt(self._head).frequent())
        later = bisect.bisect_right(self._ends, head)
        self._ends = [head, *self._ends[later:], self._size]
        self._times_s = [-math.inf, *self._times_s[later:], self.end_s]
        for number in range(self.pages)[-3:]:
            arrivals_s = [record.received_s for record in self.page(number)]
            self.end_s = max([self.end_s, *filter(math.isfinite, arrivals_s)])

    @property
    def pages(self) -> int:
        return len(self._ends)

    def page_before(self, t_s: float) -> int:
        """A page before which nothing is as late as `t_s`."""
        return max(bisect.bisect_left(self._times_s, t_s) - 1, 0)

    def page(self, number: int) -> list[Frequent]:
        if not number:
            return _Excerpt(self._head).frequent()
        body = self._read(self._ends[number - 1], self._ends[number])
        return _Excerpt(self._head + body).frequent(self._in_head)

    def close(self) -> None:
        self._file.close()

    def _read(self, start: int, end: int) -> bytes:
        try:
            self._file.seek(start)
            return self._file.read(end - start)
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None

    def _scan(self) -> int:
        """Returns where the last declaration of a channel ends."""
        head, last = 0, b""

        def select(topic: str) -> type[Record] | None:
            nonlocal head
            head = self._file.tell()
            return kind_of(topic)

        messages = container.messages(self._file, self._size, select, self._note_damage)
        for count, (kind, last) in enumerate(messages):
            if kind is Event or kind is AlarmState or kind is PhaseStart:
                with suppress(msgspec.DecodeError):
                    record = codec_of(kind).decode(last)
                    self.rare.append(record)
                    self.end_s = max(self.end_s, record.t_s)
            elif kind is Truth:
                self.simulated = True
            if not count % _PAGE_MESSAGES:
                self._note_time(last)
                # The walk reads whole chunks, so the file stands at the end of this one.
                if not self._ends or self._file.tell() > self._ends[-1]:
                    self._ends.append(self._file.tell())
                    self._times_s.append(self.end_s)
        self._note_time(last)
        return head

    def _note_time(self, payload: bytes) -> None:
        with suppress(msgspec.DecodeError):
            timed = msgspec.json.decode(payload, type=_Timed)
            self.end_s = max(self.end_s, timed.t_s, timed.received_s)
