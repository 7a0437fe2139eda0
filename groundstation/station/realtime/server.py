"""The station's socket for consoles, scripts and the simulator.

Each message from a client is one JSON request, and each message to it a JSON list. A client that
does not keep up loses messages; it can never hold the station back.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import cast

import msgspec
import zmq

from drivers.links.keys import KeyFolder
from drivers.links.sockets import Listener
from drivers.waiting import has_message
from groundstation.logs.records import Record, RunInfo
from groundstation.station import protocol as p
from groundstation.station.editions import for_edition

_FORGET_S = 2.0
_STALE_S = 2.0
_MAX_REQUESTS = 200  # a step
_MAX_REQUEST_BYTES = 1 << 20
_ALWAYS_WANTED = (p.Estop, p.Hold, p.Disarm, p.Note, p.SimTruth)


@dataclass
class _Client:
    heard_s: float
    hello: p.Hello


class _Numbered(msgspec.Struct):
    id: int = 0


class Server:
    """Takes in requests, and keeps every subscribed client fed."""

    def __init__(self, address: str, start_id: int, keys: KeyFolder | None = None) -> None:
        options: dict[int, int | bytes] = {zmq.SNDHWM: 200, zmq.MAXMSGSIZE: _MAX_REQUEST_BYTES}
        purpose = "consoles (is another station running?)"
        self._listener = Listener(address, purpose, options, keys, keys.operators() if keys else ())
        self._socket = self._listener.socket
        self._start_id = start_id
        self._decode = msgspec.json.Decoder(p.AnyRequest).decode
        self._clients: dict[Hashable, _Client] = {}
        self.malformed = 0

    def waitables(self) -> Sequence[object]:
        return self._listener.waitables()

    def receive(self, now: float, info: RunInfo) -> list[tuple[Hashable, p.Request]]:
        requests: list[tuple[Hashable, p.Request]] = []
        self._listener.admit()
        for _ in range(_MAX_REQUESTS):
            if not has_message(self._socket):
                break
            client, *parts = self._socket.recv_multipart()
            request = self._parse(client, b"".join(parts))
            if isinstance(request, p.Hello) and request.protocol > p.PROTOCOL:
                refusal = (
                    f"this station speaks protocol {p.PROTOCOL}, not {request.protocol}: upgrade it"
                )
                self.send(client, [p.Reply(request.id, refusal)])
            elif isinstance(request, p.Hello):
                self._clients[client] = _Client(now, request)
                if request.start_id != self._start_id:
                    self.send(client, for_edition([info], request.edition))
            elif isinstance(request, p.Goodbye):
                self._clients.pop(client, None)
            elif request is None:
                self.malformed += 1
            elif isinstance(request, _ALWAYS_WANTED) or self._fresh(now, request):
                requests.append((client, request))
            else:
                self.send(
                    client, [p.Reply(request.id, "the request arrived too late, so it was ignored")]
                )
        return requests

    def lost_supervisor(self, now: float) -> bool:
        """Forget silent clients. Returns whether one of them was flying the fleet."""
        silent = [key for key, client in self._clients.items() if now - client.heard_s > _FORGET_S]
        return any([self._clients.pop(key).hello.supervising for key in silent])  # noqa: C419

    def send(self, client: Hashable, items: Sequence[p.FeedItem]) -> None:
        self._send(client, msgspec.json.encode(items))

    def publish(self, records: list[Record], news: Sequence[p.FeedItem]) -> None:
        """`news` goes to all, and `records` to those that asked for them."""
        encoded: dict[tuple[bool, int], bytes] = {}
        for key, client in self._clients.items():
            full, edition = wanted = (client.hello.records, client.hello.edition)
            if wanted not in encoded:
                told = for_edition(news, edition)
                encoded[wanted] = msgspec.json.encode([*records, *told] if full else told)
            self._send(key, encoded[wanted])

    def close(self) -> None:
        self._listener.close()

    def _send(self, client: Hashable, data: bytes) -> None:
        self._socket.send_multipart([cast(bytes, client), data], zmq.DONTWAIT)

    def _fresh(self, now: float, request: p.Request) -> bool:
        """A station that was frozen must not wake up to old orders."""
        return request.seen_s is None or 0 <= now - request.seen_s < _STALE_S

    def _parse(self, client: Hashable, data: bytes) -> p.Request | None:
        try:
            request: p.Request = self._decode(data)
            return request
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            try:
                number = msgspec.json.decode(data, type=_Numbered).id
            except (msgspec.DecodeError, ValueError, RecursionError):
                return None
            self.send(client, [p.Reply(number, f"invalid request: {error}")])
            return None
