"""Ask a program's loop to stop, so that it can leave its hardware safe on the way out."""

import os
import signal
import threading
from contextlib import suppress
from types import FrameType
from typing import Any, Self

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class Stop:
    """Counts Ctrl-C and termination signals inside a `with` block, in place of their usual effect.

    A `supervised` program also stops when its standard input closes. That works on every system,
    and even when the supervisor is killed outright.
    """

    def __init__(self, supervised: bool = False) -> None:
        self.requests = 0
        self._before: dict[int, Any] = {}
        if supervised:
            threading.Thread(target=self._watch_input, daemon=True).start()

    def __bool__(self) -> bool:
        return self.requests > 0

    def __enter__(self) -> Self:
        self._before = {number: signal.signal(number, self._count) for number in _SIGNALS}
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _count(self, number: int, frame: FrameType | None) -> None:
        self.requests += 1

    def _watch_input(self) -> None:
        with suppress(OSError):
            while os.read(0, 4096):
                pass
        self.requests += 1
