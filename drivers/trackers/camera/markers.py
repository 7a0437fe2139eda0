"""What both kinds of marker offer, and the detector that decides which sightings to trust."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple, Protocol

from drivers.trackers.camera.geometry import Calibration, Image
from drivers.trackers.tracker import TrackedBody

PAPER = 4 / 3  # a marker's artwork, with its white margin, is this many times its size
_SIZE_TOLERANCE = 0.2


class Found(NamedTuple):
    """One marker seen in a picture, placed on the table."""

    id: int
    position_m: complex
    forward: complex  # of length 1
    size_m: float


class Markers(Protocol):
    """A kind of marker, which can be printed and then found in a picture."""

    size_m: float

    def artwork(self, marker: int) -> Image:
        """The square to print. Forward is to the right."""

    def find(self, image: Image, calibration: Calibration) -> list[Found]: ...


class Detector:
    """Finds the markers with these `ids`. No pose is better than a wrong one, so a marker that
    shows twice or has the wrong size is left out, and `doubts` says why."""

    def __init__(self, markers: Markers, calibration: Calibration, ids: Iterable[int]) -> None:
        self.calibration, self._markers, self._ids = calibration, markers, frozenset(ids)
        self.doubts: dict[int, str] = {}

    def detect(self, image: Image) -> tuple[TrackedBody, ...]:
        size_m, doubts, fitting = self._markers.size_m, {}, []
        for found in self._markers.find(image, self.calibration):
            if found.id not in self._ids:
                continue
            if abs(found.size_m / size_m - 1) < _SIZE_TOLERANCE:
                fitting.append(found)
            else:
                doubts[found.id] = (
                    f"measures {found.size_m:.3f} m, but tracker.camera.marker_size_m is {size_m:g}"
                )
        counts, bodies = Counter(found.id for found in fitting), []
        for marker, at, forward, _ in sorted(fitting, key=lambda found: found.id):
            if counts[marker] > 1:
                doubts[marker] = f"shows {counts[marker]} times"
                continue
            doubts.pop(marker, None)
            position = (at.real, at.imag, self.calibration.marker_height_m)
            bodies.append(TrackedBody(marker, position, (forward.real, forward.imag, 0.0)))
        self.doubts = doubts
        return tuple(bodies)
