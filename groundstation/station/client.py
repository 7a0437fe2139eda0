"""A connection to a running station. No call blocks unless it is given a time-out."""

import itertools
import math
import time
from collections.abc import Sequence
from contextlib import suppress

import msgspec
import zmq
from msgspec.structs import replace

from drivers.links.keys import OPERATOR_KEY, KeyFolder
from drivers.links.sockets import Connector
from drivers.waiting import has_message, wait_readable
from groundstation.logs.records import RunInfo
from groundstation.station import protocol as p

DEFAULT_ADDRESS = "tcp://127.0.0.1:7410"
LOST_S = 1.0
_HELLO_S, _SEARCH_S = 0.5, 0.05
_MAX_BATCHES = 500  # a poll


class Client:
    """Use it from one thread, and call `poll` several times a second to stay subscribed."""

    def __init__(
        self, address: str = DEFAULT_ADDRESS, *, records: bool = True, keys: KeyFolder | None = None
    ) -> None:
        # It lingers, so that a last request such as a stop still leaves.
        self._connector = Connector(address, {zmq.LINGER: 100}, keys, OPERATOR_KEY)
        self.address, self._socket = self._connector.address, self._connector.socket
        self._decode = msgspec.json.Decoder(list[p.FeedItem]).decode
        self._records, self._ids = records, itertools.count(1)
        self._greeted_s = self._heard_s = -math.inf
        self._known_id = 0  # the station that `info` came from
        self._introduced = False
        self._supervising = False
        self.info: RunInfo | None = None
        self.status: p.Status | None = None

    @property
    def connected(self) -> bool:
        return time.monotonic() - self._heard_s < LOST_S

    def waitables(self) -> Sequence[object]:
        return (self._socket,)

    def supervise(self) -> None:
        """From now on, the fleet holds if this client goes silent without closing."""
        if not self._supervising:
            self._supervising = True
            self._greet()

    def request(self, request: p.Request) -> int | None:
        """Send, and return the id that the Reply will carry; None if there is no station."""
        number, seen_s = next(self._ids), self.status.t_s if self.status else None
        return number if self.tell(replace(request, id=number, seen_s=seen_s)) else None

    def tell(self, request: p.Request) -> bool:
        """Send as it is. Returns False if there is no station."""
        with suppress(zmq.Again):
            self._socket.send(msgspec.json.encode(request), zmq.DONTWAIT)
            return True
        return False

    def poll(self, timeout_s: float = 0.0) -> list[p.FeedItem]:
        """All that has arrived. A RunInfo among it means that a (new) station has been found."""
        now = time.monotonic()
        if now - self._greeted_s > (_HELLO_S if self.connected else _SEARCH_S):
            self._greet()
        if timeout_s:
            wait_readable(
                self.waitables(), min(timeout_s, _HELLO_S if self.connected else _SEARCH_S)
            )
        items: list[p.FeedItem] = []
        for _ in range(_MAX_BATCHES):
            if not has_message(self._socket):
                break
            with suppress(msgspec.DecodeError):
                items += [item for item in self._decode(self._socket.recv()) if self._note(item)]
        return items

    def close(self) -> None:
        self.tell(p.Goodbye())
        self._connector.close()

    def _greet(self) -> None:
        self._greeted_s = time.monotonic()
        self.tell(
            p.Hello(
                start_id=self._known_id,
                records=self._records,
                supervising=self._supervising,
                edition=p.EDITION,
            )
        )

    def _note(self, item: p.FeedItem) -> bool:
        if isinstance(item, RunInfo):
            self._introduced, news = (
                True,
                self.info is None or item.started_utc != self.info.started_utc,
            )
            self.info = item
            return news
        if isinstance(item, p.Status):
            if self._introduced:
                self._known_id, self._introduced = item.start_id, False
            if item.start_id != self._known_id:
                return False
            self.status, self._heard_s = item, time.monotonic()
        return True
