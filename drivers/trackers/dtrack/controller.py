"""The DTrack controller's command channel, which starts and stops the measurement."""

import socket
import time
from contextlib import suppress

from drivers.errors import InputError

COMMAND_PORT = 50105
_MAX_ANSWER = 200


class Measurement:
    """Has the controller measuring until `close`, and then leaves it as it was found."""

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        name = f"the DTrack controller at {host}:{port}"
        try:
            self._socket = socket.create_connection((host, port), timeout_s)
        except OSError as error:
            raise InputError(f"cannot connect to {name}: {error.strerror or error}") from None
        try:
            self._started = self._start()
        except OSError as error:
            self._socket.close()
            silent = isinstance(error, TimeoutError)
            reason = f"no answer in {timeout_s:g} s" if silent else error.strerror or error
            raise InputError(f"cannot start tracking on {name}: {reason}") from None

    def close(self) -> None:
        if self._started:
            self._started = False
            with suppress(OSError):  # a controller that has gone must not spoil the shutdown
                self._ask("tracking stop")
        self._socket.close()

    def _start(self) -> bool:
        answer = self._ask("get system access")
        if answer != "dtrack2 set system access full":
            raise ConnectionError(
                f"full access was refused ({answer!r}); disconnect the DTrack front end, "
                "or start tracking there and configure no controller here"
            )
        if self._ask("get status active") == "dtrack2 set status active mea":
            return False  # someone else's measurement, which is not ours to stop
        answer = self._ask("tracking start")
        if answer != "dtrack2 ok":
            raise ConnectionError(f"it answered {answer!r}")
        return True

    def _ask(self, command: str) -> str:
        deadline = time.monotonic() + self._timeout_s
        self._socket.settimeout(self._timeout_s)
        self._socket.sendall(f"dtrack2 {command}\0".encode("ascii"))
        answer = b""
        while b"\0" not in answer:
            if len(answer) > _MAX_ANSWER:
                raise ConnectionError("its answer is not in DTrack's format")
            self._socket.settimeout(max(deadline - time.monotonic(), 1e-3))
            chunk = self._socket.recv(_MAX_ANSWER)
            if not chunk:
                raise ConnectionError("it closed the connection")
            answer += chunk
        return answer.partition(b"\0")[0].decode("ascii", "replace").strip()
