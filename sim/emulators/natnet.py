"""Stands in for Motive, streaming by unicast."""

import struct
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from drivers.address import resolve_address
from drivers.trackers.natnet import packet as p
from drivers.trackers.natnet.sockets import unicast_socket
from drivers.trackers.tracker import TrackedBody, TrackerFrame
from sim.emulators.natnet_format import format_frame, format_names, format_server_info

CLIENT_TIMEOUT_S = 5.0
_MAX_REQUESTS_PER_POLL = 64


class NatNetEmulator:
    """Takes requests on `address`, "host[:port]", and streams to clients that keep in touch.

    `names` describes the bodies by id. `latency_s` is reported for frames that carry none.
    From 4.0 on, a client that asks for an older bitstream than `version` gets it.
    """

    def __init__(
        self,
        address: str,
        names: Mapping[int, str],
        *,
        version: p.Version = p.NEWEST,
        y_up: bool = False,
        latency_s: float | None = None,
    ) -> None:
        local = resolve_address(address, default_port=p.COMMAND_PORT, listening=True)
        self._socket = unicast_socket(*local)
        host, port = self._socket.getsockname()
        self.address = f"{host}:{port}"
        self._version, self._y_up, self._latency_s = version, y_up, latency_s
        self._info = format_server_info(version, port)
        self._names, self._renamed = dict(names), False
        self._clients: dict[tuple[str, int], float] = {}  # when each was last heard
        self._bitstreams: dict[tuple[str, int], p.Version] = {}
        self._poses: dict[int, TrackedBody] = {}

    def rename(self, names: Mapping[int, str]) -> None:
        self._names, self._renamed = dict(names), True

    def send(self, frame: TrackerFrame) -> None:
        """As in Motive, a body that was seen before stays in the stream with its last pose."""
        seen = {body.id: body for body in frame.bodies}
        hidden = [body for body in self._poses.values() if body.id not in seen]
        self._poses |= seen
        if frame.latency_s is None:
            frame = frame._replace(latency_s=self._latency_s)
        for client, version in self._bitstreams.items():
            data = format_frame(
                frame, version, y_up=self._y_up, hidden=hidden, models_changed=self._renamed
            )
            self._send(data, client)
        self._renamed = False

    def poll(self) -> None:
        now_s = time.monotonic()
        for _ in range(_MAX_REQUESTS_PER_POLL):
            try:
                data, client = self._socket.recvfrom(p.MAX_DATAGRAM)
                # The vendor's client sends a byte more than its header declares.
                kind = p.HEADER.unpack_from(data)[0]
            except (ConnectionError, struct.error):
                continue
            except OSError:
                break
            if kind == p.CONNECT or client in self._clients:
                self._clients[client] = now_s
            if kind == p.CONNECT:
                self._bitstreams[client] = self._bitstream(data)
                self._send(self._info, client)
            elif kind == p.NAMES_REQUEST:
                version = self._bitstreams.get(client, self._version)
                self._send(format_names(self._names, version), client)
        for client, heard_s in list(self._clients.items()):
            if now_s - heard_s >= CLIENT_TIMEOUT_S:
                del self._clients[client], self._bitstreams[client]

    def waitables(self) -> Sequence[object]:
        return (self._socket,)

    def close(self) -> None:
        self._socket.close()

    def _bitstream(self, request: bytes) -> p.Version:
        options = request[p.HEADER.size + p.SENDER.size :].ljust(p.OPTIONS.size, b"\0")
        major, minor = p.OPTIONS.unpack_from(options)
        if self._version >= (4, 0) and p.OLDEST <= (major, minor) < self._version:
            return major, minor
        return self._version

    def _send(self, data: bytes, client: tuple[str, int]) -> None:
        with suppress(OSError):  # Motive sends, heard or not
            self._socket.sendto(data, client)
