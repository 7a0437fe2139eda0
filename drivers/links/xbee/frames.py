"""Find XBee API frames in a stream that may hold garbage, gaps and corrupt bytes.

    7E | length (2) | type | fields … | checksum

API mode 2 escapes 7E, 7D, 11 and 13 after the first byte, so there a 7E always starts a frame.
In mode 1 it may also be data. Frames are handled whole and unescaped.
"""

import re
from collections.abc import Collection

START = 0x7E
MAX_LENGTH = 140  # the longest header and payload of any supported firmware, with room to spare

AT_REPLY, MODEM_STATUS = 0x88, 0x8A
SEND_STATUSES = (0x89, 0x8B)
RECEIVED_16_BIT = 0x81
RECEIVED = (0x80, 0x90, 0x91)
FROM_RADIO = (AT_REPLY, MODEM_STATUS, *SEND_STATUSES, RECEIVED_16_BIT, *RECEIVED)

_SPECIAL = re.compile(b"[\x7e\x7d\x11\x13]")
_ESCAPED = re.compile(b"\x7d(.)", re.DOTALL)


def build_frame(data: bytes) -> bytes:
    """The frame around a type and its fields."""
    return bytes([START, *len(data).to_bytes(2), *data, 0xFF - sum(data) % 256])


def escape(frame: bytes) -> bytes:
    return frame[:1] + _SPECIAL.sub(lambda found: bytes((0x7D, found[0][0] ^ 0x20)), frame[1:])


class FrameReader:
    """Splits the bytes from a radio into API frames.

    Yields only whole frames of the given types. It never holds more than one frame's bytes.
    """

    def __init__(self, escaped: bool, types: Collection[int] = FROM_RADIO) -> None:
        self.malformed = 0  # stretches of bytes that were skipped
        self._escaped, self._types = escaped, types
        self._pending, self._skipping = b"", False
        self._header = re.compile(b"\x7e\x00[\x02-%c][%s]" % (MAX_LENGTH, re.escape(bytes(types))))

    def feed(self, data: bytes) -> list[bytes]:
        buffer, frames, at = self._pending + data, [], 0
        take = self._take_escaped if self._escaped else self._take_plain
        while at < len(buffer):
            start = buffer.find(START, at)
            if start != at:
                self._skip()
                at = len(buffer) if start < 0 else start
                continue
            frame, end = take(buffer, at)
            if end == at:
                break
            if frame:
                frames.append(frame)
                self._skipping = False
            else:
                self._skip()
            at = end
        self._pending = buffer[at:]
        return frames

    def give_up(self) -> list[bytes]:
        """Call when the line has gone quiet: a false start may be hiding whole frames."""
        frames = []
        while self._pending:
            self._skip()
            self._pending = self._pending[1:]
            frames += self.feed(b"")
        return frames

    def _skip(self) -> None:
        self.malformed += not self._skipping
        self._skipping = True

    def _size(self, head: bytes) -> int | None:
        """The frame's size from its first four bytes, or None if they cannot start one."""
        plausible = head[1] == 0 and 2 <= head[2] <= MAX_LENGTH and head[3] in self._types
        return head[2] + 4 if plausible else None

    def _take_plain(self, buffer: bytes, at: int) -> tuple[bytes | None, int]:
        """A frame or None, and where to go on: at the same place if more bytes are needed."""
        if len(buffer) - at < 4:
            return None, at
        if (size := self._size(buffer[at : at + 4])) is None:
            return None, at + 1
        end = at + size
        if end > len(buffer):
            return None, at
        # One cut frame in 256 passes the checksum with its successor's bytes for a tail.
        spliced = self._header.search(buffer, at + 1, end + 3)
        overlong = end < len(buffer) and buffer[end] != START
        if spliced or overlong or sum(buffer[at + 3 : end]) % 256 != 0xFF:
            return None, at + 1
        return buffer[at:end], end

    def _take_escaped(self, buffer: bytes, at: int) -> tuple[bytes | None, int]:
        following = buffer.find(START, at + 1)
        raw = buffer[at:following] if following > 0 else buffer[at:]
        plain = _ESCAPED.sub(lambda found: bytes((found[1][0] ^ 0x20,)), raw)
        if (len(raw) - len(raw.rstrip(b"\x7d"))) % 2:
            plain = plain[:-1]  # half an escape
        size = self._size(plain) if len(plain) >= 4 else 4
        if size is not None and len(plain) < size:
            return None, following if following > 0 else at
        if size is None or sum(plain[3:size]) % 256 != 0xFF:
            return None, at + len(raw)
        # Bytes left over, or escaped wrongly, show corruption that the checksum can miss.
        frame = plain[:size]
        return frame if raw == escape(frame) else None, at + len(raw)
