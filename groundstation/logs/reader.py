"""Read a log, whether closed, cut short or still being written."""

import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, TypeVar, overload

import msgspec
from mcap.writer import MCAP0_MAGIC

from drivers.errors import InputError
from groundstation.logs import container
from groundstation.logs.codec import Codec, codec_of
from groundstation.logs.records import LOG_FORMAT, Event, Record, RunInfo
from groundstation.logs.topics import INCOMPLETE, LOG_NAME, TOPICS, kind_of

R = TypeVar("R", bound=Record)


class Log:
    """The log at `path`, or in that run folder, as it stood when opened. Raises InputError.

    `complete` is False for a log cut short or a copy of one, and turns False if reading meets a
    damaged part.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        with self._open() as file:
            self._size = file.seek(0, 2)
            file.seek(0)
            magic = file.read(len(MCAP0_MAGIC))
            if not magic:
                raise InputError(f"{self.path} is empty")
            if not MCAP0_MAGIC.startswith(magic):
                raise InputError(f"{self.path} is not a log: it is not an MCAP file")
            self.complete = container.is_finished(file, self._size)
        self.info = self._read_info()

    @cached_property
    def start_s(self) -> float:
        """Station time of the scenario's start, or of the first record if it never started."""
        starts = (event.t_s for event in self.records(Event) if event.kind == "start")
        return next(filter(math.isfinite, starts), self.info.t_s)

    @overload
    def records(self, kind: type[R], /) -> Iterator[R]: ...
    @overload
    def records(self, *types: type[Record]) -> Iterator[Record]: ...
    def records(self, *types: Any) -> Iterator[Record]:
        """Stream the records of these types, or of all, in the order they were written."""
        for codec, payload in self._messages(types or tuple(TOPICS)):
            try:
                yield codec.decode(payload)
            except msgspec.DecodeError:
                self._note_damage()

    def _open(self) -> BinaryIO:
        try:
            if self.path.is_dir():
                self.path /= LOG_NAME
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"{self.path} is not a log: it is not a regular file")
            return self.path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None

    def _messages(self, types: tuple[type[Record], ...]) -> Iterator[tuple[Codec, bytes]]:
        def select(topic: str) -> Codec | None:
            if topic == INCOMPLETE:
                self._note_damage()
            kind = kind_of(topic)
            return codec_of(kind) if kind and kind in types else None

        with self._open() as file:
            yield from container.messages(file, self._size, select, self._note_damage)

    def _note_damage(self) -> None:
        self.complete = False

    def _read_info(self) -> RunInfo:
        for codec, payload in self._messages((RunInfo,)):
            try:
                # The format comes first, since a newer one may have changed everything else.
                found = msgspec.json.decode(payload, type=_Versioned).format
                if found > LOG_FORMAT:
                    raise InputError(
                        f"{self.path} has log format {found}, and this version reads up to "
                        f"{LOG_FORMAT}: upgrade Hoverfleet"
                    )
                info: RunInfo = codec.decode(payload)
            except msgspec.DecodeError as error:
                raise InputError(f"{self.path}: unreadable /run message: {error}") from None
            return info
        if self.complete:
            raise InputError(f"{self.path} is not a Hoverfleet log: it has no /run message")
        raise InputError(f"{self.path} is cut short or damaged before its /run message")


class _Versioned(msgspec.Struct):
    """The one field that the /run message of every format has."""

    format: int
