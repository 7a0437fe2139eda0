"""What all NatNet packets share: the header, the protocol's versions, and the handshake.

A packet is a 16-bit type, a 16-bit length and a payload. Numbers are little-endian.
"""

import re
import socket
import struct
from typing import Any, NamedTuple

Version = tuple[int, int]

OLDEST, NEWEST = (2, 7), (4, 5)
SIZED = (4, 1)  # from here on, sections and descriptions state their size
PREFERRED = (4, 1)  # the bitstream to ask for: the newest checked against the vendor's client
CONNECT, SERVER_INFO, NAMES_REQUEST, DESCRIPTIONS, FRAME, KEEP_ALIVE = 0, 1, 4, 5, 7, 10
COMMAND_PORT, DATA_PORT, GROUP = 1510, 1511, "239.255.42.99"
MAX_DATAGRAM = 65_539

HEADER = struct.Struct("<HH")
SENDER = struct.Struct("<256s4B4B")  # a name, the program's version and NatNet's
OPTIONS = struct.Struct("<x2B4x")  # after a client's SENDER: the bitstream that it wants
STREAM = struct.Struct("<QH?4s")  # ticks a second, data port, multicast or not, group
_COUNT = struct.Struct("<i")


class ServerInfo(NamedTuple):
    """Motive's answer to a connect request."""

    program: str
    version: Version
    # Servers before 3.0 do not tell the rest.
    ticks_per_s: int | None = None
    data_port: int | None = None
    multicast: bool | None = None
    group: str | None = None


class Cursor:
    """Reads a payload from front to back. Running past its end is a ValueError."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def left(self) -> int:
        return len(self._data) - self._at

    def skip(self, size: int) -> int:
        """Returns where the skipped bytes begin."""
        if size > self.left:
            raise ValueError("it ends too early")
        self._at += size
        return self._at - size

    def take(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack_from(self._data, self.skip(layout.size))

    def part(self, size: int) -> "Cursor":
        return Cursor(self._data[self.skip(size) : self._at])

    def count(self) -> int:
        """A number of items or bytes to come, which what is left must be able to hold."""
        count: int = self.take(_COUNT)[0]
        if not 0 <= count <= self.left:
            raise ValueError(f"a count of {count} cannot fit")
        return count

    def text(self) -> str:
        end = self._data.find(0, self._at)
        if end < 0:
            raise ValueError("a name has no end")
        return self._data[self.skip(end + 1 - self._at) : end].decode("utf-8", "replace")


def packet(kind: int, payload: bytes = b"") -> bytes:
    return HEADER.pack(kind, len(payload)) + payload


def open_packet(data: bytes) -> tuple[int, Cursor]:
    """One datagram's type and payload."""
    payload = Cursor(data)
    kind, length = payload.take(HEADER)
    # A frame's four closing bytes carry nothing, and a frame has been recorded that lacks them.
    if length != payload.left and (kind, length) != (FRAME, payload.left + 4):
        raise ValueError(f"its header declares {length} bytes, but {payload.left} follow")
    return kind, payload


def connect_request(bitstream: Version | None = None) -> bytes:
    """By unicast, a newer Motive streams in the layout of the version `bitstream`."""
    sender = SENDER.pack(b"Hoverfleet", 0, 0, 0, 0, *NEWEST, 0, 0)
    return packet(CONNECT, sender + OPTIONS.pack(*bitstream) if bitstream else sender)


def parse_server_info(data: bytes) -> ServerInfo:
    kind, payload = open_packet(data)
    if kind != SERVER_INFO:
        raise ValueError(f"it is of type {kind}, not server info")
    name, *numbers = payload.take(SENDER)
    name = re.sub(rb"[^ -~]", b"?", name.partition(b"\0")[0]).decode()  # junk follows the NUL
    program, version = f"{name} {numbers[0]}.{numbers[1]}", (numbers[4], numbers[5])
    if version < (3, 0) or not payload.left:
        return ServerInfo(program, version)
    rate, port, multicast, group = payload.take(STREAM)
    return ServerInfo(
        program, version, rate or None, port or None, multicast, socket.inet_ntoa(group)
    )


def parse_version(text: str) -> Version:
    """From "3", "3.0" or "3.0.0.0"; ValueError unless that version is supported."""
    match = re.fullmatch(r"([0-9]{1,3})(?:\.([0-9]{1,3}))?(?:\.[0-9]{1,3}){0,2}", text.strip())
    version = (int(match[1]), int(match[2] or 0)) if match else (0, 0)
    if not OLDEST <= version <= NEWEST:
        raise ValueError(
            f"{text[:24]!r} is not a NatNet version from {dotted(OLDEST)} to {dotted(NEWEST)}"
        )
    return version


def dotted(version: Version) -> str:
    return "{}.{}".format(*version)
