"""Drive a valve board over a serial port, without ever holding up the control loop."""

import math
import time
from collections.abc import Sequence

from drivers.errors import InputError
from drivers.serial_line import SerialLine
from drivers.thrusters.board import MAX_THRUSTERS, Readings
from drivers.thrusters.valve_protocol import (
    FRAME_SIZE,
    FULL,
    VERSION,
    WATCHDOG_S,
    Answer,
    Command,
    FrameReader,
    encode_command,
)

_RECENT_S = 0.5
_PROBE_S = 0.1
_REOPEN_SILENT_S = 5.0  # longer than the boot of a board that resets when its port is opened


class ValveBoard:
    """The board on `port`: a device, a pseudo-terminal or "socket://host:port"."""

    def __init__(self, port: str, outputs: int, baud: int = 115200) -> None:
        if not 1 <= outputs <= MAX_THRUSTERS:
            raise InputError(f"a valve board has 1 to {MAX_THRUSTERS} outputs, not {outputs}")
        self._name = port
        self._outputs = outputs
        self._reader = FrameReader()
        self._readings: Readings | None = None
        self._board_outputs = MAX_THRUSTERS
        self._sequence = 0
        self._sent_s = [-math.inf] * 256  # by sequence number
        self._unanswered_since_s = math.inf
        self._answered_s = self._probed_s = -math.inf
        self._line = SerialLine(port, baud)

    @property
    def problem(self) -> str | None:
        """Why the board is not responding, or None while it is."""
        if not self._line.is_open:
            reason = self._line.problem
        elif (version := self._reader.foreign_version) is not None:
            reason = f"its firmware speaks protocol version {version}, not {VERSION}"
        elif self._board_outputs < self._outputs:
            reason = f"it has {self._board_outputs} outputs, but {self._outputs} are needed"
        elif time.monotonic() - self._answered_s > _RECENT_S:
            reason = "no answer; check its power, firmware and baud rate"
        else:
            return None
        return f"valve board on {self._name}: {reason}"

    def write(self, levels: Sequence[float]) -> None:
        if len(levels) != self._outputs:
            raise ValueError(f"{len(levels)} levels given for {self._outputs} outputs")
        self._take_answers()
        now_s = time.monotonic()
        waited_s = now_s - self._unanswered_since_s
        if waited_s > _REOPEN_SILENT_S:
            self._line.reopen("no answer; reopening the port")
            self._unanswered_since_s = math.inf
        elif waited_s > WATCHDOG_S:
            # Levels would pile up in buffers and fire late, so only ask whether the board is back.
            if now_s - self._probed_s >= _PROBE_S:
                self._probed_s = now_s
                self._send(bytes(self._outputs))
        elif self._line.unsent() < 2 * FRAME_SIZE:
            self._send(bytes(round(level * FULL) if 0 <= level <= 1 else 0 for level in levels))

    def read(self) -> Readings | None:
        self._take_answers()
        readings, self._readings = self._readings, None
        return readings

    def responding(self) -> bool:
        self._take_answers()
        return self.problem is None

    def close(self) -> None:
        self._send(bytes(self._outputs))
        self._line.close()

    def _send(self, levels: bytes) -> None:
        sequence = (self._sequence + 1) % 256
        frame = encode_command(Command(sequence, levels))
        # What the port does not take is dropped, as it would only be sent late.
        if self._line.write(frame) == len(frame):
            self._sequence = sequence
            self._sent_s[sequence] = time.monotonic()
            self._unanswered_since_s = min(self._unanswered_since_s, self._sent_s[sequence])

    def _take_answers(self) -> None:
        for message in self._reader.feed(self._line.read()):
            # Neither an echo nor an answer left over from an earlier program shows a live board.
            if isinstance(message, Answer) and self._sent_s[message.sequence] > -math.inf:
                self._readings, self._board_outputs = message.readings, message.outputs
                # Dated by its command, so that a board that lags ever further is noticed.
                self._answered_s = self._sent_s[message.sequence]
                following_s = self._sent_s[(message.sequence + 1) % 256]
                caught_up = message.sequence == self._sequence
                self._unanswered_since_s = math.inf if caught_up else following_s
        if not self._line.is_open:
            self._unanswered_since_s, self._answered_s = math.inf, -math.inf
