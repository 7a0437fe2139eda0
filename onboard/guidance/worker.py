"""Keep an object in a process of its own, and call its methods without ever waiting for them.

A thread would not do: C code can hold the interpreter's lock, or crash the whole process.
"""

import faulthandler
import os
import pickle
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from msgspec import Struct

_SIZE = struct.Struct("<Q")
_PATIENCE_S = 0.5  # for an idle worker to end by itself, so that it can flush its files
_SERVE = "import sys; sys.path[:] = sys.argv[2:]; from {} import serve; serve(sys.argv[1])"
# When its input closes, as it does even if we are killed, this kills its own process group.
_WATCH = ("/bin/sh", "-c", "read line; kill -s KILL 0")


class Result(Struct, frozen=True):
    """What a call returned, or why it failed. After one that is `fatal`, the process is gone."""

    value: Any = None
    error: str | None = None
    fatal: bool = False


def attempt(function: Callable[..., Any], *arguments: Any) -> Result:
    """Run a user's code here and now."""
    try:
        return Result(function(*arguments))
    except (Exception, SystemExit) as error:
        return Result(error=f"{type(error).__name__}: {error}")


class Worker:
    """Builds `make(*arguments)` in another process. That is its first call, and has a Result.

    It takes one call at a time: `call` only while it is `alive` and not `busy`.
    """

    def __init__(self, make: Callable[..., object], *arguments: Any) -> None:
        self._recipe = (make, arguments)
        self._processes: list[subprocess.Popen[bytes]] = []  # the last one does the work
        self._dying: list[subprocess.Popen[bytes]] = []
        self._socket: socket.socket | None = None
        self._failure: Result | None = None
        self._unsent, self._received = bytearray(), bytearray()
        self.busy = False
        self.restart()

    @property
    def alive(self) -> bool:
        return self._socket is not None

    def waitables(self) -> list[object]:
        """What turns readable when there is a Result."""
        return [self._socket] if self._socket else []

    def restart(self) -> None:
        self._kill()
        try:
            self._spawn()
        except OSError as error:
            self._kill()
            self._failure = Result(error=f"a process that could not start: {error}", fatal=True)
        else:
            self._send(self._recipe)

    def call(self, method: str, *arguments: Any) -> None:
        self._send((method, arguments))

    def poll(self, wait_s: float = 0.0) -> Result | None:
        """The call's Result once it is there, or the news that the process has died."""
        self._dying = [process for process in self._dying if process.poll() is None]
        if self._socket is None:
            failure, self._failure = self._failure, None
            return failure
        self._flush()
        if select.select([self._socket], [], [], wait_s)[0] and not self._receive(self._socket):
            return self._died()
        if (body := _take(self._received)) is None:
            # A process that the user's code started may keep the socket open.
            return None if self._processes[-1].poll() is None else self._died()
        self.busy = False
        result: Result = pickle.loads(body)
        if result.fatal:
            self._kill()
        return result

    def close(self) -> None:
        if self._socket and not self.busy:
            self._socket.close()
            with suppress(subprocess.TimeoutExpired):
                self._processes[-1].wait(_PATIENCE_S)
        self._kill()
        for process in self._dying:
            process.wait()

    def _spawn(self) -> None:
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        serve = [sys.executable, "-u", "-P", "-c", _SERVE.format(__name__)]
        with theirs:
            if sys.platform == "win32":
                child = subprocess.Popen([*serve, "", *sys.path], stdin=subprocess.PIPE, bufsize=0)
                self._processes.append(child)
                child.stdin.write(theirs.share(child.pid).hex().encode() + b"\n")
                return
            watcher = subprocess.Popen(_WATCH, stdin=subprocess.PIPE, process_group=0)
            self._processes.append(watcher)
            child = subprocess.Popen(
                [*serve, str(theirs.fileno()), *sys.path],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=watcher.pid,
            )
            self._processes.append(child)

    def _kill(self) -> None:
        if self._socket:
            self._socket.close()
        if self._processes and sys.platform != "win32":
            with suppress(OSError):  # the watcher is not yet reaped, so the group is still ours
                os.killpg(self._processes[0].pid, signal.SIGKILL)
        for process in self._processes:
            process.kill()
            if process.stdin:
                process.stdin.close()
        self._dying += self._processes
        self._processes, self._socket, self._failure, self.busy = [], None, None, False
        self._unsent, self._received = bytearray(), bytearray()

    def _died(self) -> Result:
        code, how = self._processes[-1].poll(), ""
        if code is not None:
            how = f" ({signal.strsignal(-code)})" if code < 0 else f" (exit code {code})"
        self._kill()
        return Result(error=f"a crash or exit of its process{how}", fatal=True)

    def _send(self, message: object) -> None:
        self._unsent += _framed(message)
        self.busy = True
        self._flush()

    def _flush(self) -> None:
        if self._socket and self._unsent:
            with suppress(OSError):  # full, or dead: `poll` finds out
                del self._unsent[: self._socket.send(self._unsent)]

    def _receive(self, connection: socket.socket) -> bool:
        try:
            data = connection.recv(1 << 16)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        self._received += data
        return bool(data)


def serve(descriptor: str) -> None:
    """The worker's side."""
    faulthandler.enable()
    if sys.platform == "win32":
        connection = socket.fromshare(bytes.fromhex(input()))
        threading.Thread(target=_end_with_input, daemon=True).start()
    else:
        connection = socket.socket(fileno=int(descriptor))
    connection.setblocking(True)
    received, resident = bytearray(), None
    with connection, suppress(ConnectionError):
        while data := connection.recv(1 << 16):
            received += data
            if (body := _take(received)) is None:
                continue
            what, arguments = pickle.loads(body)
            if resident is None:
                made = attempt(what, *arguments)
                resident, result = made.value, Result(None, made.error, made.error is not None)
            else:
                result = attempt(getattr(resident, what), *arguments)
            connection.sendall(_framed(result))


def _end_with_input() -> None:
    with suppress(OSError):
        os.read(0, 1)
    os._exit(1)


def _framed(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _SIZE.pack(len(body)) + body


def _take(received: bytearray) -> bytes | None:
    """Remove the first message, if all of it is there."""
    if len(received) < _SIZE.size:
        return None
    end = _SIZE.size + _SIZE.unpack_from(received)[0]
    if len(received) < end:
        return None
    body = bytes(received[_SIZE.size : end])
    del received[:end]
    return body
