"""Find out whether a radio answers in API mode, and if it does not, why."""

import threading
import time
from collections.abc import Iterator

from drivers.errors import InputError
from drivers.links.xbee.frames import AT_REPLY, FrameReader, build_frame
from drivers.links.xbee.timing import BAUDS
from drivers.serial_line import Port

POLL_S = 0.002
_FACTORY_BAUD = 9600
_ANSWER_S = 0.2
_GUARD_S = 1.1  # a radio takes "+++" only between two silences of a second


def api_mode(port: Port, cancelled: threading.Event) -> int:
    """1 or 2. Raises InputError saying what to set, or OSError."""
    probe, baud = _Probe(port, cancelled), port.baud
    set_baud = f"BD={BAUDS.index(baud) + 3:X} ({baud} baud)"
    for _ in range(5):
        if mode := probe.ask_mode(baud):
            return mode
    # The speed behind a socket is not ours to change.
    others = [] if port.is_socket else [other for other in BAUDS if other != baud]
    for other in others:
        if probe.ask_mode(other):
            raise InputError(
                f"it runs at {other} baud, not {baud}; "
                f"set {set_baud} on the radio, or link.xbee.baud = {other}"
            )
    for speed in (baud, _FACTORY_BAUD) if _FACTORY_BAUD in others else (baud,):
        # A radio that was only starting up must not wait for the whole search.
        if mode := probe.ask_mode(baud):
            return mode
        if probe.has_command_mode(speed):
            if mode := probe.ask_mode(baud):
                return mode
            wanted = "AP=2" if speed == baud else f"AP=2 and {set_baud}"
            raise InputError(
                f"it is in transparent mode at {speed} baud; set {wanted} on the radio, "
                "and save with WR"
            )
    raise InputError(
        f"no answer; check its power and wiring, that no login console uses the port, "
        f"and that it has AP=2 and {set_baud}"
    )


class _Probe:
    """Tries a radio at one speed after another, in API mode and in command mode."""

    def __init__(self, port: Port, cancelled: threading.Event) -> None:
        self._port, self._cancelled = port, cancelled

    def ask_mode(self, baud: int) -> int | None:
        if not self._port.try_baud(baud):
            return None
        # The id tells a late answer from one at this speed. Neither frame needs an escape, so
        # both read alike in either mode.
        query = bytes([BAUDS.index(baud) + 1]) + b"AP"
        self._port.write(build_frame(b"\x08" + query))
        reader = FrameReader(escaped=True, types=(AT_REPLY,))
        for data in self._listen(_ANSWER_S):
            for frame in reader.feed(data):
                if frame[4:-1] in (query + b"\0\1", query + b"\0\2"):
                    return frame[-2]
        return None

    def has_command_mode(self, baud: int) -> bool:
        if not self._port.try_baud(baud):
            return False
        b"".join(self._listen(_GUARD_S))
        self._port.write(b"+++")
        if not self._says_ok(_GUARD_S + 2 * _ANSWER_S):
            return False
        self._port.write(b"ATCN\r")
        self._says_ok(_ANSWER_S)
        return True

    def _says_ok(self, within_s: float) -> bool:
        heard = b""
        return any(b"OK\r" in (heard := heard[-2:] + data) for data in self._listen(within_s))

    def _listen(self, duration_s: float) -> Iterator[bytes]:
        deadline_s, late = time.monotonic() + duration_s, False
        while not late:
            if self._cancelled.wait(POLL_S):
                raise InputError("the port is closed")
            late = time.monotonic() > deadline_s
            yield self._port.read()
