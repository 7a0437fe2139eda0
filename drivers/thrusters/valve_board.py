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
    """The board on `port`: a device, a pseudo-terminal or "socket://host:port".

    With `bearing`, the board must also have a valve for the air bearings. Without it, that valve
    is never opened.
    """

    def __init__(
        self, port: str, outputs: int, baud: int = 115200, *, bearing: bool = False
    ) -> None:
        if not 1 <= outputs <= MAX_THRUSTERS:
            raise InputError(f"a valve board has 1 to {MAX_THRUSTERS} outputs, not {outputs}")
        self.drives_bearing = bearing
        self._bearing_open = self._bearing_missing = False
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
        elif self._bearing_missing:
            reason = (
                "the model has a [bearing], but the board has no bearing valve; load the current "
                "firmware with BEARING_PIN set, or remove [bearing] from the model"
            )
        else:
            return None
        return f"valve board on {self._name}: {reason}"

    def set_bearing(self, open: bool) -> None:
        self._bearing_open = self.drives_bearing and bool(open)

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
            if self._bearing_missing:  # a vehicle that cannot sit down must not set off
                levels = [0.0] * self._outputs
            steps = bytes(round(level * FULL) if 0 <= level <= 1 else 0 for level in levels)
            self._send(steps, self._bearing_open)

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

    def _send(self, levels: bytes, bearing_open: bool = False) -> None:
        sequence = (self._sequence + 1) % 256
        frame = encode_command(Command(sequence, levels, bearing_open))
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
                self._bearing_missing = self.drives_bearing and not message.has_bearing
                # Dated by its command, so that a board that lags ever further is noticed.
                self._answered_s = self._sent_s[message.sequence]
                following_s = self._sent_s[(message.sequence + 1) % 256]
                caught_up = message.sequence == self._sequence
                self._unanswered_since_s = math.inf if caught_up else following_s
        if not self._line.is_open:
            self._unanswered_since_s, self._answered_s = math.inf, -math.inf
