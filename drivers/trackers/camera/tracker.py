"""The camera as a Tracker.

    source ──capture thread──▶ newest exposure ──detection thread──▶ frames ──▶ receive()

Capture never waits for detection, so no queue of stale pictures can build up in the device.
OpenCV releases the interpreter's lock while it works.
"""

import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

import cv2

from drivers.errors import InputError
from drivers.trackers.camera.markers import Detector
from drivers.trackers.camera.source import Exposure, Source, SourceSettings
from drivers.trackers.tracker import TrackerFrame

_RETRY_S, _CLOSE_S = 0.25, 4.0


class CameraTracker:
    """The tracker that finds the vehicles' markers in an overhead camera's pictures.

    Opening waits for the first picture, and raises InputError. After that, trouble goes to
    `notify`, from another thread, and a camera that is lost is opened again.
    """

    def __init__(
        self, settings: SourceSettings, detector: Detector, notify: Callable[[str], None]
    ) -> None:
        self.malformed = 0
        self.problem: str | None = None  # why no pictures are coming
        self._settings, self._detector, self._notify = settings, detector, notify
        self._stop, self._fresh = threading.Event(), threading.Condition()
        self._newest: tuple[int, Exposure] | None = None
        self._count = 0
        self._frames: deque[TrackerFrame] = deque(maxlen=64)
        source = self._open()
        self._bell, self._ringer = socket.socketpair()
        self._bell.setblocking(False)
        self._ringer.setblocking(False)
        # Daemons, because a driver that hangs in a read cannot be interrupted.
        self._threads = [
            threading.Thread(target=self._capture, args=[source], name="capture", daemon=True),
            threading.Thread(target=self._detect, name="detection", daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def receive(self) -> list[TrackerFrame]:
        with suppress(BlockingIOError):
            self._bell.recv(4096)
        frames, now = [self._frames.popleft() for _ in range(len(self._frames))], time.monotonic()
        return [frame._replace(latency_s=now - (frame.stamp_s or now)) for frame in frames]

    def waitables(self) -> Sequence[object]:
        return (self._bell,)

    def close(self) -> None:
        self._stop.set()
        with self._fresh:
            self._fresh.notify()
        for thread in self._threads:
            thread.join(_CLOSE_S)
        self._bell.close()
        self._ringer.close()

    def _open(self) -> Source:
        source = Source(self._settings, self._stop)
        try:
            if (first := source.read()) is None:
                raise InputError(f"{self._settings.label}: opens, but gives no picture")
            self._offer(first)
        except BaseException:
            source.close()
            raise
        return source

    def _offer(self, exposure: Exposure) -> None:
        size, known = exposure.image.shape[1::-1], self._detector.calibration.lens.resolution_px
        if size != known:
            raise InputError(
                "{}: gives {}×{} pictures, but the calibration is for {}×{}".format(
                    self._settings.label, *size, *known
                )
            )
        with self._fresh:
            self._count += 1
            self._newest = self._count, exposure
            self._fresh.notify()

    def _capture(self, first: Source) -> None:
        source: Source | None = first
        while source is not None:
            try:
                while (exposure := source.read()) is not None and not self._stop.is_set():
                    self._offer(exposure)
                ending = "the video has ended" if source.is_video else "lost; trying to reopen it"
                self._report(f"{self._settings.label}: {ending}")
            except InputError as error:
                self.malformed += 1
                self._report(str(error))
            finally:
                source.close()
            source = None if source.is_video else self._reopen()

    def _reopen(self) -> Source | None:
        while not self._stop.wait(_RETRY_S):
            try:
                source = self._open()
            except InputError as error:
                self._report(str(error))
            else:
                self._report(None)
                return source
        return None

    def _report(self, problem: str | None) -> None:
        if problem != self.problem and not self._stop.is_set():
            self.problem = problem
            self._notify(problem or f"{self._settings.label}: is back")

    def _detect(self) -> None:
        told: set[int] = set()
        while (newest := self._take()) is not None:
            number, exposure = newest
            try:
                bodies = self._detector.detect(exposure.image)
            except cv2.error:
                self.malformed += 1
                continue
            self._frames.append(TrackerFrame(number, bodies, exposure.stamp_s))
            with suppress(OSError):
                self._ringer.send(b"\0")
            for marker in self._detector.doubts.keys() - told:
                told.add(marker)
                self._notify(f"marker {marker} is ignored while it {self._detector.doubts[marker]}")

    def _take(self) -> tuple[int, Exposure] | None:
        with self._fresh:
            self._fresh.wait_for(lambda: self._newest is not None or self._stop.is_set())
            newest, self._newest = self._newest, None
        return None if self._stop.is_set() else newest
