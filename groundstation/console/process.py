"""The console as a child of `demo` or `up`, which ends when they do. Imports no Qt."""

import os
import subprocess
import sys
from collections.abc import Callable
from typing import Self

from groundstation.station.client import Client
from groundstation.station.protocol import FeedItem

_PATIENCE_S = 5.0


class ConsoleProcess:
    """A console that runs beside a flight, in a process of its own.

    With `ends_run`, closing the window stops the flight; otherwise it changes nothing.
    """

    wants_records = False

    def __init__(self, address: str, law: str, ends_run: bool, say: Callable[[str], None]) -> None:
        self._ends_run, self._say, self._noticed = ends_run, say, False
        options = [f"--station={address}", f"--law={law}", "--supervised"]
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "groundstation", "console", *options],
            stdin=subprocess.PIPE,  # it closes even if this process is killed, and the child ends
            stdout=2,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        assert self._child.stdin is not None
        self._child.stdin.close()
        try:
            self._child.wait(_PATIENCE_S)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()

    def show(self, client: Client, items: list[FeedItem]) -> bool:
        code = self._child.poll()
        if code is None:
            return True
        if not self._noticed:
            self._noticed = True
            if code:
                self._say(f"The console ended with exit code {code}.")
            if not self._ends_run:
                self._say(f"Still flying. To watch: hoverfleet console --station {client.address}")
        return not self._ends_run
