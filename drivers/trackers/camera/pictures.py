"""Photographs and videos on disk, as pictures to calibrate from."""

from collections.abc import Generator, Iterator
from pathlib import Path

import cv2
import numpy as np

from drivers.errors import InputError
from drivers.trackers.camera.geometry import Image

_PHOTOS = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".webp"}
_FROM_A_VIDEO = 80


def read_pictures(path: Path) -> Generator[tuple[str, Image], None, None]:
    """Named pictures: a photograph, those in a folder, or frames spread over a video."""
    try:
        if path.is_dir():
            photos = sorted(
                file
                for file in path.iterdir()
                if file.suffix.lower() in _PHOTOS and not file.name.startswith(".")
            )
            if not photos:
                raise InputError(f"{path}: holds no photographs, such as PNG or JPEG files")
            yield from ((str(photo), _photo(photo)) for photo in photos)
        elif not path.is_file():
            raise InputError(f"{path}: no such file or folder")
        elif path.suffix.lower() in _PHOTOS:
            yield str(path), _photo(path)
        else:
            yield from _video(path)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read: {error.strerror}") from None


def encode_png(image: Image) -> bytes:
    return cv2.imencode(".png", image)[1].tobytes()


def _photo(path: Path) -> Image:
    # The sensor's own rows and columns count, not the way up that a viewer would show.
    flags = cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION
    data = np.frombuffer(path.read_bytes() if path.is_file() else b"", np.uint8)
    try:
        image = cv2.imdecode(data, flags)
    except cv2.error:
        image = None
    if image is None:
        raise InputError(f"{path}: is damaged, or not a picture")
    return image


def _video(path: Path) -> Iterator[tuple[str, Image]]:
    capture, number = cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG), 0
    try:
        frames = capture.get(cv2.CAP_PROP_FRAME_COUNT)
        step = max(1, int(frames / _FROM_A_VIDEO)) if frames > 0 else 10
        while capture.grab():
            if number % step == 0 and (frame := capture.retrieve())[0]:
                yield f"{path}, frame {number}", frame[1]
            number += 1
    finally:
        capture.release()
    if not number:
        raise InputError(f"{path}: is neither a photograph nor a video that OpenCV can read")
