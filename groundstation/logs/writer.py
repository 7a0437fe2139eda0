"""Write records to an MCAP file, in the caller's thread."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from mcap.writer import Writer
from msgspec.structs import replace

from drivers.errors import InputError
from groundstation.logs import foxglove
from groundstation.logs.codec import codec_of
from groundstation.logs.forms import Schema, to_json
from groundstation.logs.framing import frame_quickly
from groundstation.logs.index import SpooledIndex
from groundstation.logs.records import LOG_FORMAT, Event, Record, RunInfo, Telemetry
from groundstation.logs.scene import SCENE_TOPICS, Scene
from groundstation.logs.topics import INCOMPLETE, TOPICS

# A crash loses the open chunk, and closing a large one stalls the caller.
CHUNK_BYTES = 64 * 1024


class LogWriter:
    """A new log that begins with `info`. An existing file or a failed write raises InputError.

    `complete=False` marks it as the copy of a log that was cut short or damaged.
    """

    def __init__(self, path: Path, info: RunInfo, complete: bool = True) -> None:
        self.path = path
        started = datetime.fromisoformat(info.started_utc)
        started = started if started.tzinfo else started.replace(tzinfo=UTC)
        self._epoch_ns = round(started.timestamp() * 1e6) * 1000
        self._encoders = {kind: codec_of(kind).encode for kind in TOPICS}
        self._scene = Scene(info.scenario, self._draw, self._time_ns)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb")
        except OSError as error:
            if isinstance(error, FileExistsError) and path.exists():
                raise InputError(f"{path} already exists; logs are never overwritten") from None
            raise InputError(f"cannot create {path}: {error.strerror}") from None
        self._mcap = Writer(self._file, chunk_size=CHUNK_BYTES)
        frame_quickly(self._mcap)
        self._index = SpooledIndex(self._mcap)
        self._schemas: dict[type, int] = {}
        self._scene_channels: dict[str, int] = {}
        self._channels: dict[type[Record] | str, int] = {}  # telemetry goes by vehicle name
        try:
            self._declare(info, complete)
            # The info of an older log may be passed, but what is written here is today's format.
            self.write(replace(info, format=max(info.format, LOG_FORMAT)))
            self.flush()
            self._scene.begin(info.t_s)
        except OSError as error:
            raise self._abandon(error) from None

    def write(self, record: Record) -> None:
        if self._file.closed:
            raise InputError(f"cannot write {self.path}: the log is closed")
        time_ns, payload = self._time_ns(record.t_s), self._encoders[type(record)](record)
        try:
            if isinstance(record, Telemetry):
                channel = self._channels.get(record.vehicle) or self._add_vehicle(record.vehicle)
            else:
                channel = self._channels[type(record)]
            self._mcap.add_message(channel, time_ns, payload, time_ns)
            self._scene.add(record)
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
            self._scene.end()
            self._mcap.finish()  # type: ignore[no-untyped-call]
            self._file.close()
            self._index.close()
        except OSError as error:
            raise self._abandon(error) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _time_ns(self, t_s: float) -> int:
        try:
            return max(self._epoch_ns + round(t_s * 1e9), 0)
        except (ValueError, OverflowError):
            return self._epoch_ns

    def _draw(self, topic: str, time_ns: int, message: foxglove.Message) -> None:
        self._mcap.add_message(self._scene_channels[topic], time_ns, to_json(message), time_ns)

    def _declare(self, info: RunInfo, complete: bool) -> None:
        """Declare every channel at the start, so that no later chunk depends on another."""
        names = info.scenario.names
        self._mcap.start()
        for kind, topic in TOPICS.items():
            self._add_schema("hoverfleet", kind, codec_of(kind).form.schema(names))
            if kind is not Telemetry:
                self._channels[kind] = self._register(topic, kind)
        for index in info.scenario.controlled:
            self._add_vehicle(names[index])
        for topic, drawn in SCENE_TOPICS.items():
            if drawn not in self._schemas:
                self._add_schema("foxglove", drawn, foxglove.schema_of(drawn))
            self._scene_channels[topic] = self._register(topic, drawn)
        if not complete:
            self._register(INCOMPLETE, Event)

    def _add_schema(self, package: str, kind: type, schema: Schema) -> None:
        name = f"{package}.{kind.__name__}"
        self._schemas[kind] = self._mcap.register_schema(name, "jsonschema", to_json(schema))

    def _add_vehicle(self, name: str) -> int:
        self._channels[name] = self._register(TOPICS[Telemetry] + name, Telemetry)
        return self._channels[name]

    def _register(self, topic: str, kind: type) -> int:
        return self._mcap.register_channel(topic, "json", self._schemas[kind])

    def _abandon(self, error: OSError) -> InputError:
        # Anything written after a partial record would be unreachable.
        for file in (self._file, self._index):
            with suppress(OSError):
                file.close()
        return InputError(f"cannot write {self.path}: {error.strerror or error}")
