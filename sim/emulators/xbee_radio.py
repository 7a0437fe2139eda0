"""The serial side of an emulated XBee: API frames at the pace of its baud rate."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from drivers.links.xbee.frames import FrameReader, build_frame, escape
from drivers.links.xbee.timing import byte_s
from sim.emulators.pty_endpoint import PtyEndpoint
from sim.emulators.socket_endpoint import SocketEndpoint
from sim.emulators.xbee_settings import Protocol, Settings

BROADCAST = 0xFFFF
BUFFER_BYTES = 256  # each way; with no flow control, what does not fit is lost

_AT, _AT_QUEUED, _SEND_LEGACY, _SEND = 0x08, 0x09, 0x00, 0x10
_THINKING_S = 0.003  # before answering a command
_GUARD_S = 1.0
_HOST_BUFFER_BYTES = 4096


class Request(NamedTuple):
    """A frame that waits for the air."""

    arrived_s: float
    size: int  # on the serial line
    legacy: bool
    frame_id: int
    to: int
    retry: bool
    payload: bytes


class RadioEmulator:
    """A radio on "socket://host:port", or behind a pseudo-terminal linked at the path `port`.

    `saved` holds the parameters that differ from the factory's, such as {"AP": 2, "BD": 7}.
    """

    def __init__(
        self, port: str, address: int, protocol: Protocol, saved: Mapping[str, int]
    ) -> None:
        self.port, self.address = port, address
        self.settings = Settings(protocol, address, saved)
        self.requests = deque[Request]()
        self.free_s = -math.inf  # when its transmitter can take the next request
        self.overflows = 0
        self._output = deque[tuple[float, bytes]]()
        self._in_free_s = self._out_free_s = -math.inf
        self._typed: bytes | None = None  # the unfinished line, while in command mode
        self._endpoint: PtyEndpoint | SocketEndpoint | None = None
        self.plug_in()

    @property
    def powered(self) -> bool:
        return self._endpoint is not None

    @property
    def due_s(self) -> float:
        return self._output[0][0] if self._output else math.inf

    def plug_in(self) -> None:
        is_socket = self.port.startswith("socket://")
        self._endpoint = SocketEndpoint(self.port) if is_socket else PtyEndpoint(self.port)
        self.port = self._endpoint.port
        self._restart()

    def close(self) -> None:
        """Unplug it: the port vanishes, and with the power go all settings not written."""
        if self._endpoint is not None:
            self._endpoint.close()
        self._endpoint = None
        self._restart()

    def reset(self, now: float) -> None:
        """A dip in the supply, which leaves the port open."""
        self._restart()
        self._emit(now, b"\x8a\0")

    def waitables(self) -> Sequence[object]:
        return self._endpoint.waitables() if self._endpoint else ()

    def read(self, now: float) -> None:
        """Take what the host has written, dating each frame by when its last byte would arrive."""
        data = self._endpoint.read() if self._endpoint else b""
        if not data or not self._in_tune():
            return
        each_s, silent_s = byte_s(self.settings.baud), now - self._in_free_s
        if -silent_s > _HOST_BUFFER_BYTES * each_s:
            self.overflows += 1
            return
        self._in_free_s = max(self._in_free_s, now) + len(data) * each_s
        if self._typed is not None:
            self._type(self._typed + data)
        elif data == b"+++" and silent_s >= _GUARD_S:
            self._typed = b""
            self.output(now + _GUARD_S, b"OK\r")
        elif self.settings["AP"]:
            frames = self._reader.give_up() if silent_s > _GUARD_S else []
            frames += self._reader.feed(data)
            sizes = [len(self._on_the_line(frame)) for frame in frames]
            arrived_s = self._in_free_s - sum(sizes) * each_s
            for frame, size in zip(frames, sizes, strict=True):
                arrived_s += size * each_s
                self._obey(max(arrived_s, now), frame[3:-1], size)

    def write(self, now: float) -> None:
        """Hand the host whatever has crossed the line by now."""
        data = b""
        while self._output and self._output[0][0] <= now:
            data += self._output.popleft()[1]
        if data and self._endpoint:
            self._endpoint.write(data if self._in_tune() else b"\xf8" * len(data))

    def output(self, at_s: float, data: bytes) -> None:
        """Put any bytes on the line to the host, after those already waiting."""
        each_s = byte_s(self.settings.baud)
        if (self._out_free_s - at_s) / each_s > BUFFER_BYTES:
            self.overflows += 1
            return
        self._out_free_s = max(self._out_free_s, at_s) + len(data) * each_s
        self._output.append((self._out_free_s, data))

    def take(self, at_s: float) -> Request:
        """The next request. Those that found the buffer full while it waited are lost."""
        kept, held = list[Request](), 0
        while self.requests and self.requests[0].arrived_s <= at_s:
            request = self.requests.popleft()
            if not kept or held + request.size <= BUFFER_BYTES:
                kept.append(request)
                held += request.size
            else:
                self.overflows += 1
        self.requests.extendleft(reversed(kept))
        return self.requests.popleft()

    def deliver(self, at_s: float, sender: "RadioEmulator", request: Request) -> None:
        source, options = sender.address.to_bytes(8), b"\2" if request.to == BROADCAST else b"\0"
        short = sender.settings["MY"] if sender.settings.protocol == "802.15.4" else 0xFFFE
        strength = b"\x28"
        if self.settings["AO"] == 0:
            head = b"\x90" + source + b"\xff\xfe"
        elif self.settings["AO"] == 1:
            head = b"\x91" + source + b"\xff\xfe\xe8\xe8\x00\x11\xc1\x05"
        elif short < 0xFFFE:
            head = b"\x81" + short.to_bytes(2) + strength
        else:
            head = b"\x80" + source + strength
        self._emit(at_s, head + options + request.payload)

    def confirm(self, at_s: float, request: Request, status: int, retries: int = 0) -> None:
        if request.frame_id and request.legacy:
            self._emit(at_s, bytes((0x89, request.frame_id, status)))
        elif request.frame_id:
            self._emit(at_s, bytes((0x8B, request.frame_id, 0xFF, 0xFE, retries, status, 0)))

    def _restart(self) -> None:
        self.settings.reset()
        self.requests.clear()
        self._output.clear()
        self._typed = None
        self._listen()

    def _listen(self) -> None:
        self._escaped = self.settings["AP"] == 2
        self._reader = FrameReader(self._escaped, (_AT, _AT_QUEUED, _SEND_LEGACY, _SEND))

    def _in_tune(self) -> bool:
        endpoint = self._endpoint
        return not isinstance(endpoint, PtyEndpoint) or endpoint.runs_at(self.settings.baud)

    def _on_the_line(self, frame: bytes) -> bytes:
        return escape(frame) if self._escaped else frame

    def _emit(self, at_s: float, data: bytes) -> None:
        if self.settings["AP"] and self.powered:
            self.output(at_s, self._on_the_line(build_frame(data)))

    def _obey(self, at_s: float, data: bytes, size: int) -> None:
        kind = data[0]
        if kind in (_AT, _AT_QUEUED) and len(data) >= 4:
            status, value = self.settings.command(data[2:4].decode("latin-1").upper(), data[4:])
            if data[1]:
                self._emit(at_s + _THINKING_S, bytes((0x88, *data[1:4], status)) + value)
            if kind == _AT:
                self.settings.apply()
            if self._escaped != (self.settings["AP"] == 2):
                self._listen()
        elif len(data) >= (head := 11 if kind == _SEND_LEGACY else 14):
            to, retry = int.from_bytes(data[2:10]), not data[head - 1] & 1
            legacy = kind == _SEND_LEGACY
            self.requests.append(Request(at_s, size, legacy, data[1], to, retry, data[head:]))

    def _type(self, text: bytes) -> None:
        *lines, rest = text.split(b"\r")
        self._typed = rest[-BUFFER_BYTES:]
        for line in lines:
            self.output(self._in_free_s + _THINKING_S, self._answer(line.upper()) + b"\r")

    def _answer(self, line: bytes) -> bytes:
        if line == b"ATCN":
            self._typed = None
            self.settings.apply()
            self._listen()
            return b"OK"
        try:
            value = int(line[4:], 16).to_bytes(16) if line[4:] else b""
        except (ValueError, OverflowError):
            return b"ERROR"
        status, read = self.settings.command(line[2:4].decode("latin-1"), value)
        if status or not line.startswith(b"AT"):
            return b"ERROR"
        return b"%X" % int.from_bytes(read) if read else b"OK"
