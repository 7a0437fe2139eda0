"""A script's connection to a running station."""

import threading
import time
from collections import deque

from drivers.links.keys import KeyFolder
from groundstation.script.session import FleetError, Sink
from groundstation.station import protocol as p
from groundstation.station.client import Client

_POLL_S = 0.005
_BACKLOG = 100_000  # records, for a script that is busy elsewhere


class LiveSession:
    """Carries a script's requests to a running station.

    A thread keeps the connection alive, so that a busy script does not look dead.
    """

    def __init__(self, address: str, keys: KeyFolder | None, timeout_s: float, sink: Sink) -> None:
        self._client, self._sink = Client(address, keys=keys), sink
        self._arrived: deque[p.FeedItem] = deque(maxlen=_BACKLOG)
        deadline = time.monotonic() + timeout_s
        while self._client.info is None or self._client.status is None:
            if time.monotonic() > deadline:
                self._client.close()
                raise FleetError(
                    f"no station answers at {address}; is it running, and are the keys right?"
                )
            self._arrived += self._client.poll(0.05)
        self.info, self._start_id = self._client.info, self._client.status.start_id
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def status(self) -> p.Status:
        self._poll()
        status = self._client.status
        assert status is not None
        while self._arrived:
            self._sink(self._arrived.popleft())
        if status.start_id != self._start_id:
            raise FleetError("the station has restarted: connect again")
        if not self._client.connected:
            raise FleetError(f"the station at {self._client.address} is lost")
        return status

    def send(self, request: p.Request, commanding: bool) -> int:
        with self._lock:
            if commanding:
                self._client.supervise()
            number = self._client.request(request)
        if number is None:
            raise FleetError(f"the station at {self._client.address} is lost")
        return number

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._client.close()

    def _poll(self) -> None:
        with self._lock:
            self._arrived += self._client.poll()

    def _listen(self) -> None:
        while not self._closing.wait(_POLL_S):
            self._poll()
