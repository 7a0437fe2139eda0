"""Send what a law passes to `view.record`, within the bandwidth that the link can spare."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

from drivers.links.link import STATION, Packet
from onboard.protocol import messages as m
from onboard.protocol import wire

MAX_NAMES, MAX_NAME_BYTES = 256, 255  # a byte holds a name's code, and another its size
MESSAGES_PER_STEP = 32
_FIRST_GAP_S, _LONGEST_GAP = 0.25, 32  # between repeats of a name; the longest in first gaps


@dataclass
class _Repeat:
    """When a part of a name is next sent. Nothing acknowledges it, so it is repeated for good."""

    message: m.RecordedName
    due_s: float = -math.inf
    gaps: int = 1


class Recorder:
    """Turns a law's recorded values into packets.

    `spare_hz` is how many messages a second a radio can spare; None for a link with room. Only the
    newest value of each name waits, and names take turns, so that a value recorded once is not
    crowded out by those recorded in every step.
    """

    def __init__(self, boot_id: int, step_hz: float, spare_hz: float | None) -> None:
        self._boot_id, self._precise = boot_id, spare_hz is None
        self._rate_hz = min(MESSAGES_PER_STEP * step_hz, spare_hz or math.inf)
        self._per_step, self._credit = self._rate_hz / step_hz, 1.0
        self._codes: dict[str, int] = {}
        self._names: list[_Repeat] = []
        self._waiting: dict[int, tuple[float, float]] = {}  # time and value, by code
        self._start_id = self._total = self._announced = 0
        self._names_turn = True

    def packets(
        self, start_id: int | None, t_s: float, values: Mapping[str, float]
    ) -> list[Packet]:
        """Call once a control step, with the station that the vehicle follows and its time."""
        if start_id is None or not (values or self._codes):
            return []
        if start_id != self._start_id:
            self._start_id, self._total, self._announced = start_id, 0, 0
            self._names, self._waiting = [_Repeat(name.message) for name in self._names], {}
        for name, value in values.items():
            code = self._code(name)
            self._total += code is None or code in self._waiting
            if code is not None:
                self._waiting[code] = (t_s, value)
        # Credit is not saved up, since a burst would hold back the telemetry behind it.
        self._credit = min(self._credit, 1.0) + self._per_step
        packets = []
        while self._credit >= 1 and (message := self._next(t_s)):
            self._credit -= 1
            packets.append(Packet(STATION, wire.encode(message)))
        return packets

    def _code(self, name: str) -> int | None:
        if name not in self._codes and len(self._codes) < MAX_NAMES:
            code = self._codes[name] = len(self._codes)
            text, step = _fitted(name), wire.NAME_BYTES_PER_MESSAGE
            for first in range(0, len(text) or 1, step):
                part = text[first : first + step]
                self._names.append(
                    _Repeat(m.RecordedName(self._boot_id, code, len(text), first, part))
                )
        return self._codes.get(name)

    def _next(self, t_s: float) -> m.Message | None:
        has_news = bool(self._waiting) or self._total != self._announced
        name = min(self._names, key=lambda name: name.due_s)
        if name.due_s <= t_s and (self._names_turn or not has_news):
            # On a slow link the gaps grow, so that repeats come to take little of it.
            name.due_s = t_s + name.gaps * max(_FIRST_GAP_S, len(self._names) / self._rate_hz)
            name.gaps, self._names_turn = min(2 * name.gaps, _LONGEST_GAP), False
            return name.message
        self._names_turn = True
        return self._values(t_s) if has_news else None

    def _values(self, t_s: float) -> m.RecordedValues:
        """The value that has waited longest, with others of its step. With none, just the count."""
        t_s, _ = next(iter(self._waiting.values()), (t_s, 0.0))
        codes = [code for code, (at_s, _) in self._waiting.items() if at_s == t_s]
        del codes[wire.VALUES_PER_MESSAGE[self._precise] :]
        self._announced = self._total = self._total + len(codes)
        values = tuple((code, self._waiting.pop(code)[1]) for code in codes)
        return m.RecordedValues(
            self._start_id, self._boot_id, t_s, self._total, self._precise, values
        )


def _fitted(name: str) -> bytes:
    """As UTF-8. One that is too long ends in a checksum, which keeps it apart from others."""
    text = name.encode(errors="backslashreplace")
    if len(text) <= MAX_NAME_BYTES:
        return text
    ending = f"…{zlib.crc32(text):08x}".encode()
    return text[: MAX_NAME_BYTES - len(ending)].decode(errors="ignore").encode() + ending
