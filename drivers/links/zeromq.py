"""The link over ZeroMQ and TCP: the station binds a ROUTER, each vehicle connects a DEALER.

A message is one part of 1 to MAX_PAYLOAD bytes. A vehicle's routing id carries its index, and an
empty message announces it on every new connection. Nothing is kept for an absent peer, so
`Packet.replaces` and `Packet.urgent` have no queue to act on. A peer that was only frozen still
finds what its kernel had accepted: messages that must not act late need their own expiry.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import zmq

from drivers.address import listen_error, resolve_address, split_address
from drivers.errors import InputError
from drivers.links.link import EVERYONE, MAX_PAYLOAD, STATION, Packet
from drivers.waiting import has_message

MAX_PARTS_PER_RECEIVE = 1024
_ROUTING_IDS = [b"vehicle-%d" % index for index in range(STATION)]
_INDICES = {routing_id: index for index, routing_id in enumerate(_ROUTING_IDS)}


class _ZmqEnd:
    """What both ends share. Use one from a single thread."""

    def __init__(self, kind: int) -> None:
        self.malformed = 0
        self._parts: list[bytes] = []
        self._context = zmq.Context()  # its own, so that closing also ends ZeroMQ's threads
        self._socket = self._context.socket(kind)
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.HEARTBEAT_IVL, 200)
        self._socket.setsockopt(zmq.HEARTBEAT_TIMEOUT, 1000)
        self._socket.setsockopt(zmq.SNDHWM, 256)
        # Unlimited: a full receive queue would stop heartbeats being read as well.
        self._socket.setsockopt(zmq.RCVHWM, 0)

    def waitables(self) -> Sequence[object]:
        return (self._socket,)

    def close(self) -> None:
        self._socket.close()
        self._context.term()

    def _accepts(self, payload: bytes) -> bool:
        fits = 0 < len(payload) <= MAX_PAYLOAD
        self.malformed += not fits
        return fits

    def _messages(self, parts: int) -> Iterator[list[bytes]]:
        """Waiting messages of so many parts. The budget counts parts, as a message has no limit."""
        for _ in range(MAX_PARTS_PER_RECEIVE):
            if not has_message(self._socket):
                return
            part = self._socket.recv(zmq.DONTWAIT)
            if len(self._parts) <= parts:
                self._parts.append(part)
            if not self._socket.getsockopt(zmq.RCVMORE):
                message, self._parts = self._parts, []
                if len(message) == parts:
                    yield message
                else:
                    self.malformed += 1


class ZmqStationLink(_ZmqEnd):
    """The station's end, listening on "tcp://host:port" or "host:port"."""

    def __init__(self, address: str) -> None:
        host, port = resolve_address(_without_scheme(address), listening=True)
        super().__init__(zmq.ROUTER)
        self._known: set[int] = set()
        # A restarted vehicle takes over its index without waiting for the old connection to die.
        self._socket.setsockopt(zmq.ROUTER_HANDOVER, 1)
        # Far larger messages cost their sender the connection instead of costing us the memory.
        self._socket.setsockopt(zmq.MAXMSGSIZE, 65536)
        try:
            self._socket.bind(f"tcp://{host}:{port or '*'}")
        except zmq.ZMQError as error:
            self.close()
            raise listen_error("vehicles", address, error.errno, error.strerror) from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, packet: Packet) -> None:
        """Send to one vehicle, or to every one that `receive` has seen connect."""
        if not self._accepts(packet.payload):
            return
        for index in self._known if packet.to == EVERYONE else self._known & {packet.to}:
            # A ROUTER drops, peer by peer, what an absent or full one cannot take.
            self._socket.send(_ROUTING_IDS[index], zmq.DONTWAIT | zmq.SNDMORE)
            self._socket.send(packet.payload, zmq.DONTWAIT)

    def receive(self) -> list[tuple[int, bytes]]:
        received = []
        for routing_id, payload in self._messages(parts=2):
            index = _INDICES.get(routing_id)
            if index is None:
                self.malformed += 1
                continue
            self._known.add(index)
            if payload and self._accepts(payload):
                received.append((index, payload))
        return received


class ZmqVehicleLink(_ZmqEnd):
    """A vehicle's end. It connects, and reconnects, whenever the station is there."""

    def __init__(self, address: str, index: int) -> None:
        # ZeroMQ looks the name up at each attempt, so the network may come up after the vehicle.
        host, port = split_address(_without_scheme(address))
        if not 0 <= index < STATION:
            raise InputError(f"vehicle index {index} is not from 0 to {STATION - 1}")
        super().__init__(zmq.DEALER)
        self._socket.setsockopt(zmq.ROUTING_ID, _ROUTING_IDS[index])
        self._socket.setsockopt(zmq.IMMEDIATE, 1)  # no queue while disconnected
        self._socket.setsockopt(zmq.PROBE_ROUTER, 1)
        # The system's own limits would delay rejoining after a partition by many seconds.
        self._socket.setsockopt(zmq.CONNECT_TIMEOUT, 1000)
        self._socket.setsockopt(zmq.HANDSHAKE_IVL, 2000)
        try:
            self._socket.connect(f"tcp://{host}:{port}")
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to a station at {address}: {error}") from None

    def send(self, packet: Packet) -> None:
        """Send to the station, the only peer that this end has."""
        if packet.to in (STATION, EVERYONE) and self._accepts(packet.payload):
            with suppress(zmq.Again):
                self._socket.send(packet.payload, zmq.DONTWAIT)

    def receive(self) -> list[tuple[int, bytes]]:
        return [(STATION, data) for (data,) in self._messages(parts=1) if self._accepts(data)]


def _without_scheme(address: str) -> str:
    rest = address.removeprefix("tcp://")
    if "://" in rest:
        raise InputError(f"link address {address!r} must have the form tcp://host:port")
    return rest
