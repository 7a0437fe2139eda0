"""Record from a thread, so that the disk can never hold up control."""

import threading
import time
from collections import deque
from pathlib import Path
from typing import Self

from drivers.errors import InputError
from groundstation.logs.records import Record, RunInfo
from groundstation.logs.writer import LogWriter

QUEUE_RECORDS = 50_000
FLUSH_S = 0.25
DRAIN_S = 0.02  # short batches, since encoding holds the interpreter lock
STALL_S = 2.0
CLOSE_S = 5.0


class BackgroundWriter:
    """A log whose `write` neither blocks nor raises: trouble shows in `problem` instead.

    Only creating it raises InputError. Call it from one thread, and leave records unchanged
    once they are written.
    """

    def __init__(self, path: Path, info: RunInfo) -> None:
        self._writer = LogWriter(path, info)
        self._queue: deque[Record] = deque()
        self._closing = threading.Event()
        self._progress_s = time.monotonic()
        self._cause: str | None = None
        # Each count is changed by one thread only, so none needs a lock.
        self._dropped = 0
        self._failed = 0
        self._unflushed = 0
        self._thread = threading.Thread(target=self._run, name="log writer", daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str | None:
        """What is wrong, or None. A stall that lost nothing clears; a loss stays."""
        if self._cause is not None:
            return f"{self._cause}; records lost: {self._dropped + self._failed}"
        if self._thread.is_alive() and time.monotonic() - self._progress_s > STALL_S:
            return f"the disk has stalled while writing {self._writer.path}; records lost: 0"
        return None

    def write(self, record: Record) -> None:
        if self._closing.is_set():
            return
        if len(self._queue) < QUEUE_RECORDS:
            self._queue.append(record)
        else:
            self._dropped += 1
            self._cause = self._cause or f"the disk is too slow for {self._writer.path}"

    def close(self) -> None:
        """Write what is queued, giving up once the disk has made no progress for `CLOSE_S`."""
        if self._closing.is_set():
            return
        self._closing.set()
        called_s = time.monotonic()
        while self._thread.is_alive():
            self._thread.join(DRAIN_S)
            if time.monotonic() - max(self._progress_s, called_s) > CLOSE_S:
                self._dropped += len(self._queue) + self._unflushed
                self._cause = f"the disk has stalled, so {self._writer.path} is left unfinished"
                return

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run(self) -> None:
        try:
            self._record()
        except InputError as error:
            self._failed += self._unflushed
            self._cause = str(error)
            closing = False
            while not closing:
                closing = self._closing.wait(DRAIN_S)
                while self._queue:
                    self._queue.popleft()
                    self._failed += 1

    def _record(self) -> None:
        flushed_s = time.monotonic()
        # `closing` is read first: once it is set, nothing more joins the queue.
        while not self._closing.is_set() or self._queue:
            if self._queue:
                self._store(self._queue.popleft())
            else:
                self._closing.wait(DRAIN_S)
            self._progress_s = time.monotonic()
            if self._progress_s - flushed_s >= FLUSH_S:
                self._writer.flush()
                self._unflushed, flushed_s = 0, self._progress_s
        self._writer.close()

    def _store(self, record: Record) -> None:
        self._unflushed += 1
        try:
            self._writer.write(record)
        except (TypeError, ValueError) as error:
            self._unflushed -= 1
            self._failed += 1
            self._cause = f"a {type(record).__name__} record could not be encoded: {error}"
