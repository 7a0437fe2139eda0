"""Put names to the values that a vehicle's law records, and count those that are lost."""

from collections import deque

from groundstation.logs.records import Recorded
from onboard.protocol.messages import RecordedName, RecordedValues

MAX_HELD = 20_000  # values that wait for their name, or for the next report


class RecordedInbox:
    """Holds recorded values until their names are known and a report can take them to the log.

    A message that has been overtaken is given `patience_s` to arrive before it counts as dropped.
    """

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._parts: dict[int, dict[int, bytes]] = {}  # by code, then by first byte
        self._names: dict[int, str] = {}
        self._held: dict[int, list[tuple[float, float | None]]] = {}  # by code
        self._room = MAX_HELD
        self._recent: deque[tuple[float, int, int]] = deque()  # arrival, total, values kept
        self._kept = 0
        self.total = 0  # recorded so far, whether or not they arrived
        self.dropped: int | None = None  # None until the law records something

    def add_name(self, part: RecordedName) -> None:
        parts = self._parts.setdefault(part.code, {})
        parts[part.first] = part.text
        text = b"".join(parts[first] for first in sorted(parts))
        if len(text) == part.size:
            self._names[part.code] = text.decode(errors="replace")

    def add_values(self, now: float, message: RecordedValues) -> None:
        if any(total == message.total for _, total, _ in self._recent):
            return  # a radio that misses an acknowledgement sends a frame twice
        kept = message.values[: self._room]
        for code, value in kept:
            self._held.setdefault(code, []).append((message.t_s, value))
        self._room -= len(kept)
        self._recent.append((now, message.total, len(kept)))

    def take(self, now: float) -> tuple[Recorded, ...] | None:
        """The values whose names are known, in order of time. Also brings `dropped` up to date."""
        if not self._recent and not self._held:
            return None
        while self._recent and now - self._recent[0][0] > self._patience_s:
            _, total, kept = self._recent.popleft()
            self.total, self._kept = max(self.total, total), self._kept + kept
        late = sum(kept for _, total, kept in self._recent if total <= self.total)
        self.dropped = max(self.total - self._kept - late, 0)
        ready = [
            Recorded(t_s, self._names[code], value)
            for code in sorted(self._held.keys() & self._names.keys())
            for t_s, value in self._held.pop(code)
        ]
        self._room += len(ready)
        return tuple(sorted(ready, key=lambda sample: sample.t_s)) or None
