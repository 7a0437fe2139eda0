"""The device's end of a serial line, behind a pseudo-terminal."""

import os
import string
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from drivers.errors import InputError


class PtyEndpoint:
    """A pseudo-terminal that clients open through a symbolic link at `path`. No call blocks."""

    def __init__(self, path: str) -> None:
        if sys.platform == "win32":
            raise InputError(f"{path}: Windows has no pseudo-terminals; use socket://host:port")
        import tty

        self.port = path
        self._link = Path(path).absolute()
        # The client's side stays open here too, or ours would read as hung up between clients.
        self._device, self._client = os.openpty()
        self._closed = False
        self._terminal = os.ttyname(self._client)
        tty.setraw(self._client)
        os.set_blocking(self._device, False)
        try:
            if self._link_is_abandoned():
                self._link.unlink()
            self._link.symlink_to(self._terminal)
        except OSError as error:
            self.close()
            taken = isinstance(error, FileExistsError)
            reason = "it already exists; choose another path" if taken else error.strerror
            raise InputError(f"cannot emulate a serial port at {path}: {reason}") from None

    def read(self) -> bytes:
        try:
            return os.read(self._device, 65536)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> None:
        """Like a UART, it loses what nobody takes."""
        with suppress(BlockingIOError):
            os.write(self._device, data)

    def runs_at(self, baud: int) -> bool:
        """Whether the client has set this speed. True if the system has no name for it."""
        import termios

        speed = getattr(termios, f"B{baud}", None)
        return speed is None or termios.tcgetattr(self._client)[5] == speed

    def waitables(self) -> Sequence[object]:
        return (self._device,)

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        with suppress(OSError):
            if os.readlink(self._link) == self._terminal:
                self._link.unlink()
        os.close(self._device)
        os.close(self._client)

    def _link_is_abandoned(self) -> bool:
        """Whether a killed emulator left it. Links to devices, plugged in or not, never count."""
        if not self._link.is_symlink():
            return False
        target = os.readlink(self._link)
        if target.rstrip(string.digits) != self._terminal.rstrip(string.digits):
            return False
        if target == self._terminal or not os.path.exists(target):
            return True
        # Terminal numbers are reused: one that is newer than the link belongs to someone else.
        return os.stat(target).st_ctime_ns > self._link.lstat().st_mtime_ns
