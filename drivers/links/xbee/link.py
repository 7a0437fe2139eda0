"""One end of the link, on a radio that may be unplugged, reset or drowned in noise at any time.

Nothing can overtake bytes that the port or the radio already holds. So a frame is written only
when the line is about to fall idle and the radio has room, and all others wait in the backlog.
"""

import math
import threading
import time
from collections.abc import Hashable, Mapping, Sequence

from drivers.links.link import EVERYONE, MAX_PAYLOAD, Packet
from drivers.links.xbee import frames, timing
from drivers.links.xbee.backlog import Backlog
from drivers.links.xbee.configure import configure
from drivers.links.xbee.packets import BROADCAST, pack, unpack
from drivers.links.xbee.radio import RadioInfo, RadioSetup
from drivers.serial_line import Port, SerialLine

# By urgency: how far ahead of the line to write, and how many bytes may wait in the radio.
_AHEAD_S = {False: 0.005, True: 0.02}
_ROOM = {False: 190, True: 256}
_STATUS_LOST_S = 0.1
_QUIET_S = 0.05  # longer than a USB adapter holds bytes back
_SILENT_S = 2.0
_RESETS = (b"\0", b"\1")  # modem statuses: power or reset pin, and watchdog
_LOAD_WINDOW_S = 1.0


class XBeeLink:
    """One end of a link over XBee radios, for the station or a vehicle.

    `peers` maps each index that may be heard or addressed to its radio's 64-bit address.

    Packets whose `replaces` key is in `gaps_s` are dropped within that time of the last one sent.
    So is an urgent packet that equals the last, within `echo_gap_s`: the answers to a repeated
    emergency stop would otherwise take the air from the stop itself.
    """

    def __init__(
        self,
        setup: RadioSetup,
        peers: Mapping[int, int],
        echo_gap_s: float = 0.0,
        gaps_s: Mapping[Hashable, float] | None = None,
    ) -> None:
        self._setup, self._echo_gap_s, self._gaps_s = setup, echo_gap_s, gaps_s or {}
        self._passed_s = dict.fromkeys(self._gaps_s, -math.inf)
        self._addresses = {**peers, EVERYONE: BROADCAST}
        self._senders = {address: index for index, address in peers.items()}
        self._profile = timing.PROFILES[setup.protocol, setup.encrypted]
        self._backlog, self._reader = Backlog(), frames.FrameReader(escaped=True)
        self._found: RadioInfo | None = None  # written by the line's thread
        self._radio: RadioInfo | None = None
        self._unconfirmed: dict[int, tuple[float, int]] = {}  # by frame id: when, and how large
        self._frame_id = self._dropped = 0
        self._tail = b""  # what the port has not yet taken of a frame
        self._line_free_s = self._read_s = -math.inf
        self._unanswered_since_s = math.inf
        self._last_urgent = (b"", -math.inf)
        self._busy, self._busy_since_s, self._load = timing.Load(), time.monotonic(), 0.0
        self._line = SerialLine(setup.port, setup.baud, self._prepare)

    @property
    def radio(self) -> RadioInfo | None:
        """What is on the port, while it works."""
        return self._found if self._line.is_open else None

    @property
    def problem(self) -> str | None:
        """Why the radio does not work, once that is known."""
        if self._line.is_open or not self._line.tried:
            return None
        return f"radio on {self._setup.port}: {self._line.problem}"

    @property
    def malformed(self) -> int:
        """Stretches of garbage, and frames from unknown radios or of the wrong size."""
        return self._dropped + self._reader.malformed

    @property
    def load(self) -> float:
        """The share in use of the busiest of air, serial line and radio, over the last second."""
        return self._load

    def send(self, packet: Packet) -> None:
        if not 0 < len(packet.payload) <= MAX_PAYLOAD:
            self._dropped += 1
        elif packet.to in self._addresses and (radio := self._ready()):
            now = time.monotonic()
            if self._admits(now, packet):
                self._backlog.add(now, packet)
                self._write(now, radio)

    def receive(self) -> list[tuple[int, bytes]]:
        """Also moves the backlog on, so call it every few milliseconds."""
        now, received = time.monotonic(), []
        if (elapsed_s := now - self._busy_since_s) >= _LOAD_WINDOW_S:
            self._load = max(self._busy) / elapsed_s
            self._busy, self._busy_since_s = timing.Load(), now
        if radio := self._ready():
            for frame in self._read(now):
                if message := self._take(frame):
                    received.append(message)
            if now - self._unanswered_since_s > _SILENT_S:
                self._line.reopen("it stopped answering; reopening the port")
            self._write(now, radio)
        return received

    def waitables(self) -> Sequence[object]:
        return self._line.waitables()

    def close(self) -> None:
        self._line.close()

    def _admits(self, now: float, packet: Packet) -> bool:
        if packet.urgent:
            payload, sent_s = self._last_urgent
            if payload == packet.payload and now - sent_s < self._echo_gap_s:
                return False
            self._last_urgent = (packet.payload, now)
        elif (key := packet.replaces) in self._gaps_s:
            if now - self._passed_s[key] < self._gaps_s[key]:
                return False
            self._passed_s[key] = now
        return True

    def _prepare(self, port: Port, cancelled: threading.Event) -> None:
        self._found = configure(port, self._setup, cancelled)

    def _ready(self) -> RadioInfo | None:
        radio = self.radio
        if radio and radio is not self._radio:
            # Newly opened: nothing from before the outage may be sent or completed.
            self._radio, self._dropped = radio, self.malformed
            self._backlog, self._reader = Backlog(), frames.FrameReader(radio.api_mode == 2)
            self._unconfirmed, self._tail, self._unanswered_since_s = {}, b"", math.inf
        return radio

    def _read(self, now: float) -> list[bytes]:
        if data := self._line.read():
            self._read_s = now
            return self._reader.feed(data)
        return self._reader.give_up() if now - self._read_s > _QUIET_S else []

    def _take(self, frame: bytes) -> tuple[int, bytes] | None:
        kind = frame[3]
        if kind in frames.SEND_STATUSES:
            self._unanswered_since_s = math.inf
            # The radio works in order, so all earlier frames have left it too.
            while frame[4] in self._unconfirmed:
                del self._unconfirmed[next(iter(self._unconfirmed))]
        elif kind == frames.MODEM_STATUS:
            if frame[4:5] in _RESETS:
                self._line.reopen("it was reset; setting it up again")
        elif kind != frames.AT_REPLY:
            address, payload = (kind in frames.RECEIVED and unpack(frame)) or (0, b"")
            cost = timing.receiving(self._profile, self._setup.baud, len(payload))
            self._busy = self._busy.plus(cost)
            if address in self._senders and 0 < len(payload) <= MAX_PAYLOAD:
                return self._senders[address], payload
            self._dropped += 1
        return None

    def _write(self, now: float, radio: RadioInfo) -> None:
        if self._tail:
            self._tail = self._tail[self._line.write(self._tail) :]
        while not self._tail and (packet := self._backlog.peek(now)):
            if not self._has_room(now, packet):
                return
            self._backlog.remove(packet)
            self._frame_id = self._frame_id % 255 + 1
            data = pack(radio, self._frame_id, self._addresses[packet.to], packet.payload)
            self._tail = data[self._line.write(data) :]
            baud = self._setup.baud
            self._line_free_s = max(self._line_free_s, now) + len(data) * timing.byte_s(baud)
            self._unconfirmed[self._frame_id] = (self._line_free_s, len(data))
            self._unanswered_since_s = min(self._unanswered_since_s, now)
            self._busy = self._busy.plus(timing.sending(self._profile, baud, len(packet.payload)))

    def _has_room(self, now: float, packet: Packet) -> bool:
        if self._line_free_s - now > _AHEAD_S[packet.urgent]:
            return False
        self._unconfirmed = {
            frame_id: sent
            for frame_id, sent in self._unconfirmed.items()
            if now - sent[0] < _STATUS_LOST_S
        }
        # The oldest has left the radio's buffer for its transmitter.
        waiting = sum([size for _, size in self._unconfirmed.values()][1:])
        return waiting + self._profile.sent_bytes(len(packet.payload)) <= _ROOM[packet.urgent]
