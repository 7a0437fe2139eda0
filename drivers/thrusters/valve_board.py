"""Drive a valve board over a serial port, without ever holding up the control loop."""

import math
import os
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

import serial

from drivers.address import split_address
from drivers.errors import InputError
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
_RETRY_S = 0.2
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
        self._line = _Line(port, baud)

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
        if self._line.write(encode_command(Command(sequence, levels))):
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


class _Line:
    """A port that never waits and reopens itself.

    pyserial can take seconds to open or close, so a thread does both. The port is the caller's
    while `is_open`, and the thread's otherwise.
    """

    def __init__(self, url: str, baud: int) -> None:
        self._is_socket = url.startswith("socket://")
        if self._is_socket:
            split_address(url.removeprefix("socket://"))
        elif not url or "://" in url or "\0" in url:
            raise InputError(f"serial port {url!r} is neither a device nor socket://host:port")
        if not 0 < baud < 2**31:
            raise InputError(f"serial port {url}: {baud} is not a baud rate")
        self.is_open = False
        self.problem = "the port is still opening"
        self._port = serial.serial_for_url(
            url, baud, timeout=0, write_timeout=0, exclusive=True, do_not_open=True
        )
        self._socket: socket.socket | None = None
        self._tried, self._released, self._closing = (threading.Event() for _ in range(3))
        self._thread = threading.Thread(target=self._keep_open, name=f"port {url}", daemon=True)
        self._thread.start()
        self._tried.wait(1.0)  # so that a port that is there takes the very first write

    def read(self) -> bytes:
        if self.is_open:
            try:
                return self._port.read(4096)
            except OSError as error:
                self.reopen(f"the port was lost: {error}")
        return b""

    def unsent(self) -> int:
        """Bytes still waiting for the wire."""
        if self.is_open and not self._is_socket:
            with suppress(OSError):
                return self._port.out_waiting
        return 0

    def write(self, data: bytes) -> bool:
        """Whether all of it went out. The rest is dropped, as it would only be sent late."""
        if not self.is_open:
            return False
        try:
            # On a full buffer, pyserial's own non-blocking write spins (except on Windows).
            if self._socket is not None:
                return self._socket.send(data) == len(data)
            if os.name == "posix":
                return os.write(self._port.fileno(), data) == len(data)
            return self._port.write(data) == len(data)
        except (BlockingIOError, serial.SerialTimeoutException):
            return False
        except OSError as error:
            self.reopen(f"the port was lost: {error}")
            return False

    def reopen(self, reason: str) -> None:
        if self.is_open:
            self.problem, self.is_open = reason, False
            self._released.set()

    def close(self) -> None:
        self._closing.set()
        self._released.set()
        self._thread.join(2.0)  # a stuck device must not hang the shutdown
        self.problem, self.is_open = "the port is closed", False

    def _keep_open(self) -> None:
        while not self._closing.is_set():
            try:
                self._open()
            except Exception as error:  # pyserial lets termios.error and others through
                cause = error.__context__ or error
                locked = isinstance(cause, BlockingIOError)
                reason = "another program has it" if locked else cause
                self.problem = f"cannot open the port: {reason}"
                self._tried.set()
            else:
                self.is_open = True
                self._tried.set()
                self._released.wait()
                self._released.clear()
            if self._socket is not None:
                self._socket.close()
            with suppress(OSError):
                self._port.close()
            self._closing.wait(_RETRY_S)

    def _open(self) -> None:
        self._port.open()
        if self._is_socket:
            self._socket = socket.socket(fileno=socket.dup(self._port.fileno()))
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
