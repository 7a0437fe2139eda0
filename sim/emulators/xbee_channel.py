"""The air between emulated radios: one frame at a time, and any of them may be lost."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Sequence

from drivers.links.xbee.timing import BACKOFF_SLOT_S, BACKOFF_SLOTS
from sim.emulators.xbee_radio import BROADCAST, RadioEmulator, Request

SENT, NO_ACK, CHANNEL_BUSY, TOO_LARGE = 0x00, 0x01, 0x02, 0x74

_ATTEMPTS = 4
_ACK_S, _ACK_WAIT_S = 0.000544, 0.000864
_LONGEST_WAIT_S = 115 * BACKOFF_SLOT_S  # five backoffs at their longest; then a sender gives up


class Channel:
    """The air that emulated radios share.

    Senders get the air in the order in which they ask. Each receiver loses frames on its own.

    `trouble_s` gives the delay that faults add to all that a radio sends or hears, or infinity.
    """

    def __init__(
        self,
        rng: random.Random,
        loss: float = 0.0,
        trouble_s: Callable[[RadioEmulator], float] = lambda radio: 0.0,
    ) -> None:
        self.radios: list[RadioEmulator] = []
        self.loss = loss
        self.busy_s = 0.0  # in all
        self._rng, self._trouble_s = rng, trouble_s
        self._free_s = -math.inf
        self._delayed: list[tuple[float, int, RadioEmulator, RadioEmulator, Request]] = []
        self._order = itertools.count()

    @property
    def due_s(self) -> float:
        due_s = min([self._next()[0], *(radio.due_s for radio in self.radios)])
        return min(due_s, self._delayed[0][0]) if self._delayed else due_s

    def waitables(self) -> Sequence[object]:
        return [item for radio in self.radios for item in radio.waitables()]

    def poll(self, now: float) -> None:
        # Each event keeps its own time, so a late poll delays bytes but loses no capacity.
        while (turn := self._next())[0] <= now and turn[1]:
            self._transmit(turn[0], turn[1])
        while self._delayed and self._delayed[0][0] <= now:
            at_s, _, receiver, sender, request = heapq.heappop(self._delayed)
            receiver.deliver(at_s, sender, request)
        for radio in self.radios:
            radio.write(now)
            radio.read(now)

    def close(self) -> None:
        for radio in self.radios:
            radio.close()

    def _next(self) -> tuple[float, RadioEmulator | None]:
        turns = [(max(r.requests[0].arrived_s, r.free_s), r) for r in self.radios if r.requests]
        return min(turns, key=lambda turn: turn[0]) if turns else (math.inf, None)

    def _transmit(self, ready_s: float, sender: RadioEmulator) -> None:
        request, settings = sender.take(ready_s), sender.settings
        size = len(request.payload)
        if size > settings.profile.payload_limit:
            sender.confirm(ready_s, request, TOO_LARGE)
            return
        if self._free_s - ready_s > _LONGEST_WAIT_S:
            sender.free_s = ready_s + _LONGEST_WAIT_S
            sender.confirm(sender.free_s, request, CHANNEL_BUSY)
            return
        began_s = self._free_s = max(self._free_s, ready_s)
        status, retries = self._attempt(sender, request)
        self.busy_s += self._free_s - began_s
        sender.free_s = max(self._free_s, ready_s + settings.profile.radio_s(size))
        sender.confirm(self._free_s, request, status, retries)

    def _attempt(self, sender: RadioEmulator, request: Request) -> tuple[int, int]:
        """Use the air for one frame and its repeats; return its status and the retries."""
        settings, broadcast = sender.settings, request.to == BROADCAST
        network, acknowledged = settings.network, request.retry and not broadcast
        deaf = [
            radio
            for radio in self.radios
            if radio is not sender and (broadcast or radio.address == request.to)
            if radio.powered and radio.settings.network == network
        ]
        attempts = _ATTEMPTS if acknowledged else 1
        if broadcast:
            attempts += settings["MT"] + (settings["RR"] + 1 if settings["RR"] else 0)
        for attempt in range(attempts):
            self._free_s += self._rng.randrange(BACKOFF_SLOTS) * BACKOFF_SLOT_S
            self._free_s += settings.profile.air_s(len(request.payload))
            missed = [radio for radio in deaf if not self._reach(sender, radio, request)]
            heard, deaf = len(missed) < len(deaf), missed
            if acknowledged:
                self._free_s += _ACK_S if heard else _ACK_WAIT_S
                if heard:
                    return SENT, attempt
        return (NO_ACK, attempts - 1) if acknowledged else (SENT, 0)

    def _reach(self, sender: RadioEmulator, receiver: RadioEmulator, request: Request) -> bool:
        delay_s = self._trouble_s(sender) + self._trouble_s(receiver)
        if self._rng.random() < self.loss or delay_s == math.inf:
            return False
        if delay_s:
            late = (self._free_s + delay_s, next(self._order), receiver, sender, request)
            heapq.heappush(self._delayed, late)
        else:
            receiver.deliver(self._free_s, sender, request)
        return True
