"""A serial port that never holds up a control loop, and reopens itself after an unplug."""

import os
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress

import serial

from drivers.address import split_address
from drivers.errors import InputError

_RETRY_S = 0.2
_RETRY_REFUSED_S = 1.0


class Port:
    """One open connection to a serial device.

    A device, a pseudo-terminal or "socket://host:port". Only `open` and `close` may wait.

    Reading or writing raises OSError once the port is lost.
    """

    def __init__(self, url: str, baud: int) -> None:
        self.is_socket = url.startswith("socket://")
        if self.is_socket:
            split_address(url.removeprefix("socket://"))
        elif not url or "://" in url or "\0" in url:
            raise InputError(f"serial port {url!r} is neither a device nor socket://host:port")
        if not 0 < baud < 2**31:
            raise InputError(f"serial port {url}: {baud} is not a baud rate")
        self.baud = baud
        self._serial = serial.serial_for_url(
            url, baud, timeout=0, write_timeout=0, exclusive=True, do_not_open=True
        )
        self._socket: socket.socket | None = None

    def open(self) -> None:
        """Raises InputError."""
        try:
            self._serial.baudrate = self.baud
            self._serial.open()
            if self.is_socket:
                self._socket = socket.socket(fileno=socket.dup(self._serial.fileno()))
                self._socket.setblocking(False)
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except Exception as error:  # pyserial lets termios.error and others through
            cause = error.__context__ or error
            reason = "another program has it" if isinstance(cause, BlockingIOError) else cause
            raise InputError(f"cannot open the port: {reason}") from None

    def try_baud(self, baud: int) -> bool:
        """Change speed until the port is next opened. False if the port cannot."""
        try:
            self._serial.baudrate = baud
        except Exception:  # as in `open`
            return False
        return True

    def read(self) -> bytes:
        return self._serial.read(4096)

    def write(self, data: bytes) -> int:
        """How many bytes the port took."""
        try:
            # On a full buffer, pyserial's own non-blocking write spins (except on Windows).
            if self._socket is not None:
                return self._socket.send(data)
            if os.name == "posix":
                return os.write(self._serial.fileno(), data)
            return self._serial.write(data) or 0
        except (BlockingIOError, serial.SerialTimeoutException):
            return 0

    def unsent(self) -> int:
        return 0 if self.is_socket else self._serial.out_waiting

    def waitables(self) -> Sequence[object]:
        """Empty for a serial port on Windows, which can only be polled."""
        return (self._serial.fileno(),) if self.is_socket or os.name == "posix" else ()

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None
        with suppress(OSError):
            self._serial.close()


class SerialLine:
    """A port that never waits and reopens itself.

    pyserial can take seconds to open or close, so a thread does both. The port is the caller's
    while `is_open`, and the thread's otherwise. After each opening the thread calls `prepare`,
    which may take its time until the event is set, and raises InputError to refuse the device.
    """

    def __init__(
        self, url: str, baud: int, prepare: Callable[[Port, threading.Event], None] | None = None
    ) -> None:
        self._port, self._prepare = Port(url, baud), prepare
        self.is_open = False
        self.problem = "the port is still opening"
        self._tried, self._released, self._closing = (threading.Event() for _ in range(3))
        self._thread = threading.Thread(target=self._keep_open, name=f"port {url}", daemon=True)
        self._thread.start()
        self._tried.wait(1.0)  # so that a port that is there takes the very first write

    @property
    def tried(self) -> bool:
        """Whether the first attempt to open it has ended."""
        return self._tried.is_set()

    def read(self) -> bytes:
        if self.is_open:
            try:
                return self._port.read()
            except OSError as error:
                self.reopen(f"the port was lost: {error}")
        return b""

    def unsent(self) -> int:
        """Bytes still waiting for the wire."""
        if self.is_open:
            with suppress(OSError):
                return self._port.unsent()
        return 0

    def write(self, data: bytes) -> int:
        """How many bytes went out. The rest is not kept."""
        if self.is_open:
            try:
                return self._port.write(data)
            except OSError as error:
                self.reopen(f"the port was lost: {error}")
        return 0

    def waitables(self) -> Sequence[object]:
        return self._port.waitables() if self.is_open else ()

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
            pause_s = _RETRY_S
            try:
                self._port.open()
                if self._prepare:
                    pause_s = _RETRY_REFUSED_S
                    self._prepare(self._port, self._closing)
            except InputError as error:
                self.problem = str(error)
                self._tried.set()
            else:
                pause_s, self.is_open = _RETRY_S, True
                self._tried.set()
                self._released.wait()
                self._released.clear()
            self._port.close()
            self._closing.wait(pause_s)
