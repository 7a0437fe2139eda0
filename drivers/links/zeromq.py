"""The link over ZeroMQ and TCP: the station binds a ROUTER, each vehicle connects a DEALER.

A message is one part of 1 to MAX_PAYLOAD bytes. A vehicle's routing id carries its index, and an
empty message announces it on every new connection. Nothing is kept for an absent peer, so
`Packet.replaces` and `Packet.urgent` have no queue to act on. A peer that was only frozen still
finds what its kernel had accepted: messages that must not act late need their own expiry.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import zmq

from drivers.errors import InputError
from drivers.links.keys import KeyFolder
from drivers.links.link import EVERYONE, MAX_PAYLOAD, STATION, Packet
from drivers.links.sockets import Connector, Endpoint, Listener
from drivers.waiting import has_message

MAX_PARTS_PER_RECEIVE = 1024
_ROUTING_IDS = [b"vehicle-%d" % index for index in range(STATION)]
_INDICES = {routing_id: index for index, routing_id in enumerate(_ROUTING_IDS)}
_OPTIONS: dict[int, int | bytes] = {
    zmq.HEARTBEAT_IVL: 200,
    zmq.HEARTBEAT_TIMEOUT: 1000,
    zmq.SNDHWM: 256,
    zmq.RCVHWM: 0,  # unlimited: a full receive queue would stop heartbeats being read as well
}
# As plain numbers: combining ZeroMQ's flags costs more than sending.
_NOW, _NOW_AND_MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)


class _ZmqEnd:
    """What both ends share. Use one from a single thread."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.malformed = 0
        self.problem: str | None = None  # ZeroMQ reconnects by itself
        self.load: float | None = None
        self._endpoint, self._socket = endpoint, endpoint.socket
        self._parts: list[zmq.Frame] = []

    def waitables(self) -> Sequence[object]:
        return self._endpoint.waitables()

    def close(self) -> None:
        self._endpoint.close()

    def _accepts(self, payload: bytes) -> bool:
        fits = 0 < len(payload) <= MAX_PAYLOAD
        self.malformed += not fits
        return fits

    def _messages(self, parts: int) -> Iterator[list[zmq.Frame]]:
        """Waiting messages of so many parts. The budget counts parts, as a message has no limit."""
        for _ in range(MAX_PARTS_PER_RECEIVE):
            if not self._parts and not has_message(self._socket):
                return
            part = self._socket.recv(_NOW, copy=False)
            if len(self._parts) <= parts:
                self._parts.append(part)
            if not part.more:
                message, self._parts = self._parts, []
                if len(message) == parts:
                    yield message
                else:
                    self.malformed += 1


class ZmqStationLink(_ZmqEnd):
    """The station's end, listening on "tcp://host:port" or "host:port".

    With `keys`, `owners` names the one key that may speak for each vehicle.
    """

    def __init__(
        self, address: str, keys: KeyFolder | None = None, owners: Mapping[int, str] | None = None
    ) -> None:
        self._owners = dict(owners or {}) if keys else None
        options: dict[int, int | bytes] = {
            # A restarted vehicle takes over its index before the old connection has died.
            zmq.ROUTER_HANDOVER: 1,
            # Far larger messages cost their sender the connection instead of costing us the memory.
            zmq.MAXMSGSIZE: 65536,
        }
        allowed = keys.present((owners or {}).values()) if keys else ()
        self._listener = Listener(address, "vehicles", {**_OPTIONS, **options}, keys, allowed)
        super().__init__(self._listener)
        self.address = self._listener.address
        self._known: set[int] = set()

    def send(self, packet: Packet) -> None:
        """Send to one vehicle, or to every one that `receive` has seen connect."""
        if not self._accepts(packet.payload):
            return
        for index in self._known if packet.to == EVERYONE else self._known & {packet.to}:
            # A ROUTER drops, peer by peer, what an absent or full one cannot take.
            self._socket.send(_ROUTING_IDS[index], _NOW_AND_MORE)
            self._socket.send(packet.payload, _NOW)

    def receive(self) -> list[tuple[int, bytes]]:
        self._listener.admit()
        received = []
        for routing_id, body in self._messages(parts=2):
            index, payload = _INDICES.get(routing_id.bytes), body.bytes
            if index is None or (payload and not self._speaks_for(index, body)):
                self.malformed += 1
                continue
            self._known.add(index)
            if payload and self._accepts(payload):
                received.append((index, payload))
        return received

    def _speaks_for(self, index: int, body: zmq.Frame) -> bool:
        return self._owners is None or body.get("User-Id") == self._owners.get(index)


class ZmqVehicleLink(_ZmqEnd):
    """A vehicle's end. With `keys`, it proves itself by the one called `key`."""

    def __init__(
        self, address: str, index: int, keys: KeyFolder | None = None, key: str = ""
    ) -> None:
        if not 0 <= index < STATION:
            raise InputError(f"vehicle index {index} is not from 0 to {STATION - 1}")
        options = {**_OPTIONS, zmq.ROUTING_ID: _ROUTING_IDS[index], zmq.PROBE_ROUTER: 1}
        super().__init__(Connector(address, options, keys, key))

    def send(self, packet: Packet) -> None:
        """Send to the station, the only peer that this end has."""
        if packet.to in (STATION, EVERYONE) and self._accepts(packet.payload):
            with suppress(zmq.Again):
                self._socket.send(packet.payload, _NOW)

    def receive(self) -> list[tuple[int, bytes]]:
        payloads = [part.bytes for (part,) in self._messages(parts=1)]
        return [(STATION, payload) for payload in payloads if self._accepts(payload)]
