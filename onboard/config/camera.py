"""`[tracker.camera]`: an overhead camera. Loading it needs neither OpenCV nor its files."""

import colorsys
import itertools
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Meta

from drivers.errors import InputError
from onboard.config.values import Section, ShortSeconds

if TYPE_CHECKING:
    from drivers.trackers.camera.markers import Markers

Pixels = Annotated[int, Meta(ge=120, le=8192)]
Dictionary = Literal[
    "4x4_50", "4x4_100", "4x4_250", "4x4_1000",
    "5x5_50", "5x5_100", "5x5_250", "5x5_1000",
    "6x6_50", "6x6_100", "6x6_250", "6x6_1000",
    "7x7_50", "7x7_100", "7x7_250", "7x7_1000",
]  # fmt: skip

# Red, green, blue, yellow, magenta and cyan.
COLORS = ("#e02020", "#20b030", "#2848e0", "#f0d818", "#e020c8", "#18c8d8")
_HUES_APART_DEG = 25


class CameraSettings(Section, frozen=True):
    source: Annotated[int, Meta(ge=0, le=99)] | str = 0  # a device, a video file or a stream's URL
    calibration: str = ""
    resolution_px: tuple[Pixels, Pixels] | None = None  # by default the calibration's
    pixel_format: str = ""  # four characters, such as "MJPG"; by default the device's choice
    capture_delay_s: ShortSeconds = 0.02  # from mid-exposure until the computer stamps the frame
    markers: Literal["aruco", "color"] = "aruco"
    marker_size_m: Annotated[float, Meta(ge=0.01, le=1)] = 0.15  # the square's side, or diameter
    dictionary: Dictionary = "4x4_50"
    colors: Annotated[tuple[str, ...], Meta(min_length=1, max_length=14)] = COLORS  # by body id

    def __post_init__(self) -> None:
        if not re.fullmatch("([ -~]{4})?", self.pixel_format):
            raise ValueError('pixel_format must be four characters, such as "MJPG"')
        hues = [(color, _hue_deg(color)) for color in self.colors]
        for (a, hue_a), (b, hue_b) in itertools.combinations(hues, 2):
            if abs((hue_a - hue_b + 180) % 360 - 180) < _HUES_APART_DEG:
                raise ValueError(f"colors {a} and {b} need hues {_HUES_APART_DEG}° apart")

    def check_bodies(self, bodies: Sequence[int | str], up_axis: str) -> list[int]:
        """The vehicles' marker ids. Raises InputError for what a camera cannot track."""
        if up_axis != "z":
            raise InputError('tracker.up_axis: a camera\'s is always "z"')
        if self.markers == "aruco":
            key, count = "dictionary", int(self.dictionary.partition("_")[2])
        else:
            key, count = "colors", len(self.colors)
        for i, body in enumerate(bodies):
            if isinstance(body, str) or body >= count:
                raise InputError(
                    f"vehicle[{i}].body: tracker.camera.{key} has markers 0 to {count - 1}, "
                    f"not {body!r}"
                )
        return [int(body) for body in bodies]

    def marker_set(self) -> "Markers":
        """Needs OpenCV."""
        from drivers.trackers.camera.aruco import ArucoMarkers
        from drivers.trackers.camera.discs import ColorDiscs

        if self.markers == "aruco":
            return ArucoMarkers(self.dictionary, self.marker_size_m)
        return ColorDiscs(self.colors, self.marker_size_m)


def _hue_deg(color: str) -> float:
    if not re.fullmatch("#[0-9a-fA-F]{6}", color):
        raise ValueError(f'colors must be written like "#e02020", not {color[:40]!r}')
    hue, saturation, value = colorsys.rgb_to_hsv(*(c / 255 for c in bytes.fromhex(color[1:])))
    if saturation < 0.5 or value < 0.3:
        raise ValueError(f"colors must be vivid, and {color} is too pale or dark")
    return 360 * hue
