"""Which station this vehicle follows, and how its clock differs from ours.

A ping sent at t₀ and answered at t₁ with the station's time T gives the offset T − (t₀ + t₁)/2,
wrong by half the difference between the two delays. The quickest exchanges are averaged.
Whatever the delays, the offset lies between T − t₁ and T − t₀. If ours does not, one of the clocks
has jumped, as the station's does when its computer sleeps, and the earlier exchanges are void.
"""

import math
from collections import deque

from onboard.protocol.messages import Ping, Pong

_SAMPLES, _ENOUGH = 16, 3
_LONGEST_TRIP_S = 5.0
_JUMP_S = 0.02
_TAKE_OVER_S = 1.0  # of silence, before another station is listened to


class StationClock:
    """The station's time is this vehicle's plus `offset_s`, once `synchronised`."""

    def __init__(self, boot_id: int) -> None:
        self.start_id: int | None = None
        self.retired: set[int] = set()
        self.offset_s = self.delay_s = 0.0
        self.digest = 0
        self.heard_s = -math.inf
        self._boot_id, self._pinged_s = boot_id, -math.inf
        self._samples: deque[tuple[float, float]] = deque(maxlen=_SAMPLES)

    @property
    def synchronised(self) -> bool:
        return len(self._samples) >= _ENOUGH

    def ping(self, now: float) -> Ping | None:
        settled = len(self._samples) == _SAMPLES and now - self.heard_s < _TAKE_OVER_S
        if now - self._pinged_s < (1.0 if settled else 0.19):
            return None
        self._pinged_s = now
        return Ping(self._boot_id, now)

    def pong(self, now: float, pong: Pong) -> bool:
        """Returns whether this answer made the vehicle follow another station."""
        trip_s = now - pong.ping_s
        if pong.boot_id != self._boot_id or not 0 <= trip_s < _LONGEST_TRIP_S:
            return False
        changed = pong.start_id != self.start_id
        if changed:
            if pong.start_id in self.retired or now - self.heard_s < _TAKE_OVER_S:
                return False
            if self.start_id is not None:
                self.retired.add(self.start_id)
            self.start_id, self.heard_s = pong.start_id, now
            self._samples.clear()
        doubt_s = _JUMP_S + max([trip for trip, _ in self._quickest()], default=0.0)
        if not pong.t_s - now - doubt_s <= self.offset_s <= pong.t_s - pong.ping_s + doubt_s:
            self._samples.clear()
        self.digest, self.delay_s = pong.digest, trip_s / 2
        self._samples.append((trip_s, pong.t_s - (pong.ping_s + now) / 2))
        quickest = self._quickest()
        self.offset_s = sum(offset for _, offset in quickest) / len(quickest)
        return changed

    def _quickest(self) -> list[tuple[float, float]]:
        return sorted(self._samples)[: (len(self._samples) + 1) // 2]
