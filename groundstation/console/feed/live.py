"""Follow a station, and see each request through to its answer. Nothing here waits."""

import math
import time
from collections.abc import Callable

from drivers.links.keys import KeyFolder
from groundstation.console.feed.run_state import RunState
from groundstation.logs.records import RunInfo
from groundstation.station import protocol as p
from groundstation.station.client import Client

Answered = Callable[[p.Reply], None]

_ANSWER_S = 3.0  # beyond four trips over the link, which the station allows a vehicle
_RADIO_TURN_S = 0.05  # more for each vehicle, where they share one channel
_STOP_LATE_S, _STOP_AGAIN_S = 0.5, 2.0


class Live:
    """The console's connection to a running station, which keeps a `RunState` up to date."""

    def __init__(self, address: str, keys: KeyFolder | None = None) -> None:
        self._client = Client(address, keys=keys)
        self.address = self._client.address
        self.run: RunState | None = None
        self._building: RunState | None = None  # shown once it has a status
        self._heard_s = -math.inf
        self._waiting: dict[int, tuple[float, Answered]] = {}
        self._stop_asked_s: float | None = None
        self._stop_sent_s: float | None = None

    @property
    def connected(self) -> bool:
        return self._client.connected and self.run is self._building

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self._heard_s

    def poll(self) -> None:
        items, now = self._client.poll(), time.monotonic()
        for item in items:
            if isinstance(item, RunInfo):
                self._building = RunState(item)
            elif isinstance(item, p.Reply):
                if waiting := self._waiting.pop(item.id, None):
                    waiting[1](item)
            elif self._building:
                self._building.add(item)
                if isinstance(item, p.Status):
                    self.run, self._heard_s = self._building, now
        if self.run:
            self.run.now = self.run.status.t_s + now - self._heard_s
        for number in [number for number, (due_s, _) in self._waiting.items() if now > due_s]:
            silence = "the station did not answer, so the outcome is unknown"
            self._waiting.pop(number)[1](p.Reply(-1, silence))
        self._send_stop(now)

    def ask(self, request: p.Request, answered: Answered) -> bool:
        """`answered` is called exactly once; with an id of -1 if the station never replied."""
        # A station that only seems lost may still hear, and these are safe to obey late.
        sitting = isinstance(request, p.Float) and not request.on
        wanted = self.connected or sitting or isinstance(request, p.Estop | p.Hold | p.Disarm)
        if not wanted or (number := self._client.request(request)) is None:
            answered(p.Reply(-1, "not sent, because there is no station"))
            return False
        link = self.run.scenario.link if self.run else None
        patience_s = _ANSWER_S + (4 * (link.delay_s + link.jitter_s) if link else 0.0)
        if self.run and link and link.kind == "xbee":
            patience_s += _RADIO_TURN_S * len(self.run.scenario.controlled)
        self._waiting[number] = (time.monotonic() + patience_s, answered)
        return True

    def stop(self) -> None:
        """Send an emergency stop, and keep sending it until the station replies."""
        self._stop_asked_s, self._stop_sent_s = time.monotonic(), None
        self._send_stop(self._stop_asked_s)

    def abandon_stop(self) -> None:
        self._stop_asked_s = None

    @property
    def stop_trouble(self) -> str | None:
        """Why an emergency stop may not have reached the station."""
        if self._stop_asked_s is None:
            return None
        if self._stop_sent_s is None:
            return "NOT SENT: there is no station"
        latched = self.connected and self.run is not None and self.run.status.estop
        if latched or time.monotonic() - self._stop_asked_s < _STOP_LATE_S:
            return None
        return "NOT CONFIRMED: the station does not answer"

    def close(self) -> None:
        self._client.close()

    def _send_stop(self, now: float) -> None:
        def answered(reply: p.Reply) -> None:
            if reply.id > 0 and self._stop_asked_s == asked_s:
                self._stop_asked_s = None

        if (asked_s := self._stop_asked_s) is None:
            return
        # A latched station repeats the stop by itself, until the vehicles answer or time out.
        due = self._stop_sent_s is None or (
            now - self._stop_sent_s > _STOP_AGAIN_S and self.stop_trouble is not None
        )
        if due and self.ask(p.Estop(), answered):
            self._stop_sent_s = now
