"""What the worker process tells the driver, as one line of JSON each.

    [seconds, {name: [position, x axis] or null}]    a frame; null is a hidden body
    null                                             a frame that made no sense
    "reason"                                         why no frames come

A library can hang for ever while it holds the interpreter's lock, where no Python thread or
signal handler runs. The fault handler's timer needs no lock, so that is what ends the process.
"""

import faulthandler
import json
import math
import time
from typing import TextIO

from drivers.trackers.tracker import Vector3

Poses = dict[str, tuple[Vector3, Vector3] | None]


class Output:
    """Writes the lines, and ends this process after `timeout_s` without a frame."""

    def __init__(self, file: TextIO, timeout_s: float) -> None:
        self._file, self._timeout_s, self._wound_s = file, timeout_s, -math.inf

    def wind(self) -> None:
        if (now_s := time.monotonic()) - self._wound_s > self._timeout_s / 10:
            self._wound_s = now_s
            faulthandler.dump_traceback_later(self._timeout_s, exit=True)

    def frame(self, stamp_s: float, poses: Poses) -> None:
        self._write([stamp_s, poses])
        self.wind()

    def malformed(self) -> None:
        self._write(None)

    def problem(self, reason: str) -> None:
        self._write(reason)

    def _write(self, value: object) -> None:
        print(json.dumps(value), file=self._file, flush=True)  # fails once the station is gone
