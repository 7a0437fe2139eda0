"""Write records to an MCAP file, in the caller's thread."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import msgspec
from mcap.writer import Writer

from drivers.errors import InputError
from groundstation.logs.index import SpooledIndex
from groundstation.logs.records import Record, RunInfo, Telemetry
from groundstation.logs.topics import TOPICS, schema_of

# A crash loses the open chunk, and closing a large one stalls the caller.
CHUNK_BYTES = 64 * 1024


class LogWriter:
    """A new log that begins with `info`. An existing file or a failed write raises InputError."""

    def __init__(self, path: Path, info: RunInfo) -> None:
        self.path = path
        started = datetime.fromisoformat(info.started_utc)
        started = started if started.tzinfo else started.replace(tzinfo=UTC)
        self._epoch_ns = round(started.timestamp() * 1e6) * 1000
        self._encode = msgspec.json.Encoder(enc_hook=_from_numpy).encode
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb")
        except OSError as error:
            if isinstance(error, FileExistsError) and path.exists():
                raise InputError(f"{path} already exists; logs are never overwritten") from None
            raise InputError(f"cannot create {path}: {error.strerror}") from None
        self._mcap = Writer(self._file, chunk_size=CHUNK_BYTES)
        self._index = SpooledIndex(self._mcap)
        self._schemas: dict[type[Record], int] = {}
        self._channels: dict[type[Record] | str, int] = {}  # telemetry goes by vehicle name
        try:
            self._declare(info)
        except OSError as error:
            raise self._abandon(error) from None
        self.write(info)
        self.flush()

    def write(self, record: Record) -> None:
        if self._file.closed:
            raise InputError(f"cannot write {self.path}: the log is closed")
        try:
            time_ns = max(self._epoch_ns + round(record.t_s * 1e9), 0)
        except (ValueError, OverflowError):
            time_ns = self._epoch_ns
        try:
            if isinstance(record, Telemetry):
                channel = self._channels.get(record.vehicle) or self._add_vehicle(record.vehicle)
            else:
                channel = self._channels[type(record)]
            self._mcap.add_message(channel, time_ns, self._encode(record), time_ns)
        except OSError as error:
            raise self._abandon(error) from None

    def flush(self) -> None:
        """Hand everything to the operating system, where it outlives this process."""
        try:
            self._mcap.flush()  # type: ignore[no-untyped-call]
        except OSError as error:
            raise self._abandon(error) from None

    def close(self) -> None:
        """Write the index and close. Does nothing a second time, or after a failure."""
        if self._file.closed:
            return
        try:
            self._mcap.finish()  # type: ignore[no-untyped-call]
            self._file.close()
            self._index.close()
        except OSError as error:
            raise self._abandon(error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _declare(self, info: RunInfo) -> None:
        """Declare every channel at the start, so that no later chunk depends on another."""
        names = info.scenario.names
        self._mcap.start()
        for kind, topic in TOPICS.items():
            schema = msgspec.json.encode(schema_of(kind, names))
            name = f"hoverfleet.{kind.__name__}"
            self._schemas[kind] = self._mcap.register_schema(name, "jsonschema", schema)
            if kind is not Telemetry:
                self._channels[kind] = self._register(topic, kind)
        for index in info.scenario.controlled:
            self._add_vehicle(names[index])

    def _add_vehicle(self, name: str) -> int:
        self._channels[name] = self._register(TOPICS[Telemetry] + name, Telemetry)
        return self._channels[name]

    def _register(self, topic: str, kind: type[Record]) -> int:
        return self._mcap.register_channel(topic, "json", self._schemas[kind])

    def _abandon(self, error: OSError) -> InputError:
        # Anything written after a partial record would be unreachable.
        for file in (self._file, self._index):
            with suppress(OSError):
                file.close()
        return InputError(f"cannot write {self.path}: {error.strerror or error}")


def _from_numpy(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a log cannot hold a {type(value).__name__}")
