"""Stands in for Qualisys Track Manager (QTM), streaming 6DOF matrices over TCP.

A packet is a 32-bit length, a 32-bit type and a payload. Numbers are little-endian.
"""

import math
import socket
import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from xml.sax.saxutils import escape

from drivers.address import listen_error, resolve_address
from drivers.trackers.motioncapture.tracker import PORTS
from drivers.trackers.tracker import TrackedBody, TrackerFrame

ERROR, COMMAND, XML, DATA, NO_DATA, EVENT = 0, 1, 2, 3, 4, 6
_SETTINGS_CHANGED, _MATRICES = 11, 5  # an event; a component of a frame
_HEADER, _BODY = struct.Struct("<II"), struct.Struct("<12f")


@dataclass
class _Client:
    unread: bytearray = field(default_factory=bytearray)
    version: str = "1.1"
    streaming: bool = False


class QualisysEmulator:
    """Listens on the port after that of `address`, "host[:base port]", as QTM does.

    `names` lists the bodies, in the order in which frames carry them.
    """

    def __init__(
        self, address: str, names: Sequence[str], *, y_up: bool = False, newest: int = 25
    ) -> None:
        host, base = resolve_address(address, default_port=PORTS["qualisys"], listening=True)
        try:
            self._listener = socket.create_server((host, base and base + 1))
        except OSError as error:
            raise listen_error("QTM", f"{host}:{base + 1}", error.errno, error.strerror) from None
        self._listener.setblocking(False)
        self.address = f"{host}:{self._listener.getsockname()[1] - 1}"
        self.names, self._y_up = list(names), y_up
        self._versions = [f"1.{minor}" for minor in range(8, newest + 1)]
        self._clients: dict[socket.socket, _Client] = {}

    def rename(self, names: Sequence[str]) -> None:
        """Change the list of bodies, and say so to every client."""
        self.names = list(names)
        for tcp in list(self._clients):
            self._send(tcp, EVENT, bytes([_SETTINGS_CHANGED]))

    def send(self, frame: TrackerFrame) -> None:
        seen = {body.name: body for body in frame.bodies}
        bodies = b"".join(self._body(seen.get(name)) for name in self.names)
        micros = round(1e6 * (frame.stamp_s or 0.0))
        head = struct.pack("<qII", micros, frame.number % 2**32, 1)
        component = struct.pack("<III4x", 16 + len(bodies), _MATRICES, len(self.names))
        self.stream(DATA, head + component + bodies)

    def stream(self, kind: int, payload: bytes) -> None:
        """Send any packet to the clients that asked for frames."""
        for tcp, client in list(self._clients.items()):
            if client.streaming:
                self._send(tcp, kind, payload)

    def poll(self) -> None:
        with suppress(OSError):
            tcp = self._listener.accept()[0]
            tcp.setblocking(False)
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients[tcp] = _Client()
            self._send(tcp, COMMAND, b"QTM RT Interface connected\0")
        for tcp, client in list(self._clients.items()):
            try:
                self._read(tcp, client)
            except BlockingIOError:
                pass
            except OSError:
                self._drop(tcp)

    def waitables(self) -> Sequence[object]:
        return (self._listener, *self._clients)

    def close(self) -> None:
        for tcp in (self._listener, *self._clients):
            self._drop(tcp)

    def _read(self, tcp: socket.socket, client: _Client) -> None:
        if not (data := tcp.recv(4096)):
            raise ConnectionError
        client.unread += data
        while len(client.unread) >= _HEADER.size:
            size = _HEADER.unpack_from(client.unread)[0]
            if not _HEADER.size <= size <= 4096:
                raise ConnectionError
            if len(client.unread) < size:
                break
            command = client.unread[_HEADER.size : size].rstrip(b"\0").decode("ascii", "replace")
            del client.unread[:size]
            kind, reply = self._answer(client, command.lower().split())
            self._send(tcp, kind, reply.encode() + b"\0" if reply else b"")

    def _answer(self, client: _Client, words: list[str]) -> tuple[int, str]:
        match words:
            case ["version", version] if version in self._versions:
                client.version = version
                return COMMAND, f"Version set to {version}"
            case ["version", _]:
                return ERROR, "Version NOT supported"
            case ["getparameters", "6d"]:
                bodies = "".join(f"<Body><Name>{escape(name)}</Name></Body>" for name in self.names)
                root = f"QTM_Parameters_Ver_{client.version}"
                return XML, f"<{root}><The_6D>{bodies}</The_6D></{root}>"
            case ["streamframes", "allframes", "6d"]:
                client.streaming = True
                return NO_DATA, ""
        return ERROR, "Parse Error"

    def _body(self, body: TrackedBody | None) -> bytes:
        if body is None:
            return _BODY.pack(*[math.nan] * 12)
        x, y, z = body.x_axis
        others = (0, 1, 0, -z, 0, x) if self._y_up else (-y, x, 0, 0, 0, 1)
        return _BODY.pack(*(1000 * metres for metres in body.position_m), x, y, z, *others)

    def _send(self, tcp: socket.socket, kind: int, payload: bytes) -> None:
        try:
            tcp.sendall(_HEADER.pack(_HEADER.size + len(payload), kind) + payload)
        except OSError:  # gone, or so far behind that its buffer is full
            self._drop(tcp)

    def _drop(self, tcp: socket.socket) -> None:
        self._clients.pop(tcp, None)
        tcp.close()
