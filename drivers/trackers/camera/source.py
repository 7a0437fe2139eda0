"""Stamped frames from a camera, a stream or a video file. Reading blocks."""

import math
import os
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import cv2

from drivers.errors import InputError
from drivers.trackers.camera.geometry import Image

_TIMEOUTS = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, 3000, cv2.CAP_PROP_READ_TIMEOUT_MSEC, 2000]


class Exposure(NamedTuple):
    """One picture, and when it was taken."""

    image: Image
    stamp_s: float  # on time.monotonic's clock


@dataclass(frozen=True)
class SourceSettings:
    """Which camera, stream or video to open, and what to ask of it."""

    source: int | str
    rate_hz: float
    resolution_px: tuple[int, int] | None = None
    pixel_format: str = ""
    capture_delay_s: float = 0.0

    @property
    def label(self) -> str:
        """A name for messages. A URL may hold a password, so only its host is shown."""
        scheme, separator, rest = str(self.source).partition("://")
        if separator:
            return f"{scheme}://{rest.rpartition('@')[2].partition('/')[0].partition('?')[0]}"
        return f"camera {scheme}" if scheme.isdigit() else scheme


class Source:
    """An open camera, stream or video file, read one picture at a time.

    Raises InputError if it cannot be opened. Setting `stop` ends a video's wait for a frame.
    """

    def __init__(self, settings: SourceSettings, stop: threading.Event) -> None:
        self._settings, self._stop = settings, stop
        self.is_video = isinstance(settings.source, str) and os.path.isfile(settings.source)
        self._capture = _open(settings, self.is_video)
        rate_hz = self._capture.get(cv2.CAP_PROP_FPS)
        self._period_s = 1 / (rate_hz if 0 < rate_hz < math.inf else settings.rate_hz)
        self._origin_s: float | None = None
        self._position_s = -math.inf

    def read(self) -> Exposure | None:
        """The next frame; None when the video has ended or the device is gone."""
        try:
            if not self._capture.grab():
                return None
            now, own_s = time.monotonic(), self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
            decoded, image = self._capture.retrieve()
        except cv2.error:
            return None
        if not decoded:
            return None
        if self.is_video:
            return Exposure(image, self._paced(now, own_s))
        # Video4Linux stamps on this very clock, before any queueing. Others use their own.
        stamp_s = own_s if 0 <= now - own_s < 1 else now
        return Exposure(image, stamp_s - self._settings.capture_delay_s)

    def close(self) -> None:
        self._capture.release()

    def _paced(self, now: float, position_s: float) -> float:
        """Wait until the frame is due, by the file's own times or else by its rate."""
        self._position_s = (
            position_s if position_s > self._position_s else self._position_s + self._period_s
        )
        if self._origin_s is None:
            self._origin_s = now - self._position_s
        due_s = self._origin_s + self._position_s
        self._stop.wait(due_s - time.monotonic())
        return due_s


def _open(settings: SourceSettings, is_video: bool) -> cv2.VideoCapture:
    source = str(settings.source)
    if is_video or "://" in source:
        capture = cv2.VideoCapture(source, cv2.CAP_FFMPEG, _TIMEOUTS)
        cause = "is not a video that OpenCV can read" if is_video else "does not answer with video"
    else:
        if not source.isdecimal() and not (
            os.path.exists(source) and Path(source).is_char_device()
        ):
            raise InputError(f"{settings.label}: no such camera or video file")
        capture = cv2.VideoCapture(int(source)) if source.isdecimal() else cv2.VideoCapture(source)
        cause = "cannot be opened; is it plugged in, not in use, and may this user read it?"
        # The format goes first, because it decides which sizes and rates there are.
        if settings.pixel_format:
            capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*settings.pixel_format))
        if settings.resolution_px:
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, settings.resolution_px[0])
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, settings.resolution_px[1])
        capture.set(cv2.CAP_PROP_FPS, settings.rate_hz)
    if not capture.isOpened():
        raise InputError(f"{settings.label}: {cause}")
    return capture
