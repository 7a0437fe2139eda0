"""Receive poses from OptiTrack's Motive, over NatNet."""

import math
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

from drivers.address import resolve_address
from drivers.errors import InputError
from drivers.trackers.natnet import packet as p
from drivers.trackers.natnet import sockets
from drivers.trackers.natnet.frame import NatNetFrame, parse_frame
from drivers.trackers.natnet.names import parse_names
from drivers.trackers.tracker import TrackerFrame

_RETRY_S = 0.5
_SILENT_S = 1.0
_KEEP_ALIVE_S = 1.0
_LONGEST_LATENCY_S = 1.0
_REORDERED_FRAMES = 30  # a frame number further back than this means a restart
_MAX_DATAGRAMS_PER_RECEIVE = 256


class NatNet:
    """A client of the Motive at `server`, "host[:port]", which may come and go at any time.

    `interface` is this computer's address on Motive's network; by default, the one that routes
    there. `group`, `data_port` and `version` override what Motive announces. A group is joined
    only with `multicast`. `receive` also does the talking, so call it several times a second.
    """

    def __init__(
        self,
        server: str,
        *,
        interface: str | None = None,
        multicast: bool = False,
        group: str | None = None,
        data_port: int | None = None,
        version: p.Version | None = None,
    ) -> None:
        if group is not None and not sockets.is_group(group):
            raise InputError(f"{group!r} is not a multicast group, such as {p.GROUP}")
        self.malformed = 0
        self.info: p.ServerInfo | None = None
        self.names: dict[int, str] = {}
        self._server = resolve_address(server, default_port=p.COMMAND_PORT)
        self._interface = (
            resolve_address(interface, default_port=0, listening=True)[0]
            if interface
            else sockets.interface_towards(self._server)
        )
        self._multicast, self._group, self._data_port = multicast, group, data_port
        self._forced_version = version
        # One multicast stream serves every client, so none may choose its layout.
        self._hello = p.connect_request(None if multicast else version or p.PREFERRED)
        self._commands = sockets.unicast_socket(self._interface, 0)
        self._data: socket.socket | None = None
        self._stream: tuple[str | None, int] | None = None  # what `_data` listens to
        self._fault: str | None = None
        self._last: NatNetFrame | None = None
        self._names_due = True
        self._frame_s = self._answered_s = -math.inf
        self._asked_s: dict[bytes, float] = {}
        self._listen()
        self._ask(self._hello, time.monotonic(), _RETRY_S)

    @property
    def problem(self) -> str | None:
        """Why no frames arrive, or None while they do."""
        if time.monotonic() - self._frame_s < _SILENT_S:
            return None
        info = self.info
        if info and info.version < p.OLDEST:
            reason = f"its NatNet {p.dotted(info.version)} is older than {p.dotted(p.OLDEST)}"
        elif info and info.multicast not in (None, self._multicast):
            theirs, ours = ("multicast", "Unicast") if info.multicast else ("unicast", "Multicast")
            reason = (
                f"it streams by {theirs}; set its transmission type to {ours}, "
                f"or tracker.natnet.multicast to {str(info.multicast).lower()}"
            )
        elif self._fault:
            reason = self._fault
        elif info:
            reason = "it answers but sends no frames; check its transmission type and the firewall"
        else:
            reason = "no answer; check tracker.natnet.server, and that Motive is streaming"
        return "Motive at {}:{}: {}".format(*self._server, reason)

    def receive(self) -> list[TrackerFrame]:
        now_s, frames = time.monotonic(), []
        for data in self._datagrams():
            try:
                if frame := self._take(data, now_s):
                    frames.append(frame)
            except ValueError:
                self.malformed += 1
        self._converse(now_s)
        return frames

    def waitables(self) -> Sequence[object]:
        """They change as Motive comes and goes."""
        return self._sockets()

    def close(self) -> None:
        self._stop_listening()
        self._commands.close()

    @property
    def _version(self) -> p.Version | None:
        return self._forced_version or (self.info.version if self.info else None)

    def _sockets(self) -> list[socket.socket]:
        return [self._commands] if self._data is None else [self._commands, self._data]

    def _datagrams(self) -> Iterator[bytes]:
        for udp in self._sockets():
            for _ in range(_MAX_DATAGRAMS_PER_RECEIVE):
                try:
                    data, (host, _) = udp.recvfrom(p.MAX_DATAGRAM)
                except ConnectionError:
                    continue  # how Windows reports that a request found no listener
                except OSError:
                    break
                if host == self._server[0]:
                    yield data
                else:
                    self.malformed += 1  # such as a second Motive on the same group

    def _take(self, data: bytes, now_s: float) -> TrackerFrame | None:
        kind, version = p.open_packet(data)[0], self._version
        if kind == p.SERVER_INFO:
            self.info, self._answered_s = p.parse_server_info(data), now_s
            self._listen()
        elif version is None or version < p.OLDEST:
            return None
        elif kind == p.DESCRIPTIONS:
            self.names, self._names_due = parse_names(data, version), False
        elif kind == p.FRAME:
            try:
                return self._deliver(parse_frame(data, version), now_s)
            except ValueError as error:
                self._fault = f"a frame does not read as NatNet {p.dotted(version)}: {error}"
                if version > p.NEWEST:
                    self._fault += f"; versions up to {p.dotted(p.NEWEST)} are supported"
                raise
        return None

    def _deliver(self, frame: NatNetFrame, now_s: float) -> TrackerFrame | None:
        last = self._last
        if last and last.number - _REORDERED_FRAMES <= frame.number <= last.number:
            return None  # a copy from the other socket, or overtaken on the way
        if last and frame.number < last.number:
            # Motive restarted between two calls, perhaps with other bodies under the same ids.
            self.names, self._names_due = {}, True
            self._ask(self._hello, now_s, _RETRY_S)
        if frame.models_changed or (last and frame.ids != last.ids):
            self._names_due = True
        self._last, self._frame_s, self._fault = frame, now_s, None
        rate = self.info.ticks_per_s if self.info else None
        latency_s = frame.latency_ticks / rate if rate and frame.latency_ticks is not None else None
        if latency_s is not None and latency_s > _LONGEST_LATENCY_S:
            latency_s = None  # a recorded take that is played back keeps its old exposure times
        bodies = tuple(body._replace(name=self.names.get(body.id)) for body in frame.bodies)
        return TrackerFrame(frame.number, bodies, frame.stamp_s, latency_s)

    def _converse(self, now_s: float) -> None:
        silent = now_s - self._frame_s >= _SILENT_S
        if silent and (self._last or (self.info and now_s - self._answered_s > 2 * _SILENT_S)):
            # Whatever answers next may be another version, with other bodies.
            self.info, self.names, self._last, self._names_due = None, {}, None, True
            self._fault = None
            if not self._multicast:
                self._stop_listening()  # a Motive on this computer will want that port
        if silent or self.info is None:
            self._ask(self._hello, now_s, _RETRY_S)
        elif not self._multicast or self.info.multicast is False:
            modern = self.info.version >= (3, 0)
            alive = p.packet(p.KEEP_ALIVE) if modern else self._hello
            self._ask(alive, now_s, _KEEP_ALIVE_S)
        if self._names_due and self._last:
            self._ask(p.packet(p.NAMES_REQUEST), now_s, _RETRY_S)

    def _ask(self, request: bytes, now_s: float, every_s: float) -> None:
        if now_s - self._asked_s.get(request, -math.inf) >= every_s:
            self._asked_s[request] = now_s
            with suppress(OSError):  # the network may come back
                self._commands.sendto(request, self._server)

    def _listen(self) -> None:
        """Open the data socket, once it is known where frames will go."""
        info = self.info
        if info is None and not (self._multicast and self._forced_version):
            return
        announced = info.group if info and info.group and sockets.is_group(info.group) else None
        group = (self._group or announced or p.GROUP) if self._multicast else None
        port = self._data_port or (info and info.data_port) or p.DATA_PORT
        if (group, port) == self._stream:
            return
        self._stop_listening()
        try:
            if group:
                self._data = sockets.multicast_socket(self._interface, group, port)
            else:
                self._data = sockets.unicast_socket(self._interface, port)
            self._stream = group, port
        except InputError as error:
            # Unicast frames usually come to the socket that asked, so that port is only a spare.
            if group:
                self._fault = str(error)

    def _stop_listening(self) -> None:
        if self._data is not None:
            self._data.close()
        self._data = self._stream = None
