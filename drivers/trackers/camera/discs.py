"""Colour patterns: a disc's hue names the vehicle, its centre places it, a black dot leads.

   ╭─────╮
   │  + ●│ ──▶ forward
   ╰─────╯

Everything is measured as a ratio of nearby levels, so the brightness of the light drops out.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import cv2
import numpy as np

from drivers.trackers.camera.geometry import Calibration, Image, Points
from drivers.trackers.camera.markers import PAPER, Found

DOT_OFFSET, DOT_RADIUS = 0.5, 0.25  # in radii of the disc
_ARTWORK_PX = 960
_VIVID = np.array([0, 90, 35]), np.array([255, 255, 255])  # hue, saturation, value
_HUE_TOLERANCE_DEG = 25
_MAX_RAGGED = 0.03  # RMS, in radii: beyond this it is no disc, or is partly hidden

_SPOKES = np.exp(2j * np.pi * np.arange(48) / 48)
_RIM = np.linspace(0.82, 1.18, 13)
_STEPS = np.linspace(-0.85, 0.85, 41)
_FACE = _STEPS + 1j * _STEPS[:, None]
_INSIDE = abs(_FACE) < 0.85

Sampler = Callable[[Points], Image]


class ColorDiscs:
    """Draws coloured disc markers for printing, and finds them in a picture.

    `colors` are "#rrggbb", by marker id.
    """

    def __init__(self, colors: Sequence[str], size_m: float) -> None:
        self.size_m = size_m
        self._colors = [tuple(bytes.fromhex(color[1:]))[::-1] for color in colors]
        self._hues = np.array([_hue_deg(np.array(color)) for color in self._colors])

    def artwork(self, marker: int) -> Image:
        steps = ((np.arange(_ARTWORK_PX) + 0.5) * 2 / _ARTWORK_PX - 1) * PAPER
        points = steps + 1j * steps[:, None]
        paper = np.full((*points.shape, 3), 255, np.uint8)
        paper[abs(points) < 1] = self._colors[marker]
        paper[abs(points - DOT_OFFSET) < DOT_RADIUS] = 0
        return paper

    def find(self, image: Image, calibration: Calibration) -> list[Found]:
        blobs = list(_blobs(image, self.size_m * calibration.pixels_per_m))
        # Across one disc, the map from pixels to the table is as good as affine.
        pixels = np.array([pixel for pixel, _ in blobs], dtype=complex)
        nearby = calibration.places(pixels[:, None] + [0, 1, 1j]).tolist()
        found = []
        for (pixel, area_px), (place, right, down) in zip(blobs, nearby, strict=True):
            right, down = right - place, down - place
            pixel_m2 = (right.conjugate() * down).imag
            if not abs(pixel_m2) > 0:
                continue
            radius_m = math.sqrt(area_px * abs(pixel_m2) / math.pi)
            if disc := self._measure(_sampler(image, pixel, right, down), radius_m):
                found.append(disc._replace(position_m=place + disc.position_m))
        return found

    def _measure(self, sample: Sampler, radius_m: float) -> Found | None:
        if (circle := _circle(sample, radius_m)) is None:
            return None
        centre, radius_m = circle
        face = sample(centre + radius_m * _FACE)[_INSIDE]
        color = np.median(face, axis=0)
        apart = abs((self._hues - _hue_deg(color) + 180) % 360 - 180)
        marker = int(apart.argmin())
        if apart[marker] > _HUE_TOLERANCE_DEG or (dot := _dot(face, color)) is None:
            return None
        return Found(marker, centre, dot / abs(dot), 2 * radius_m)


def _hue_deg(color: Image) -> float:
    return float(cv2.cvtColor(color.astype(np.float32)[None, None], cv2.COLOR_BGR2HSV)[0, 0, 0])


def _blobs(image: Image, diameter_px: float) -> Iterator[tuple[complex, float]]:
    """The centre of mass and area of each vivid patch of about the right size."""
    step = max(1, int(diameter_px / 16))
    small = cv2.resize(image, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)
    vivid = cv2.inRange(cv2.cvtColor(small, cv2.COLOR_BGR2HSV), *_VIVID)
    usual = math.pi / 4 * (diameter_px / step) ** 2
    for outline in cv2.findContours(vivid, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
        area = -cv2.contourArea(outline, oriented=True)  # negative for a hole
        if usual / 6 < area < usual * 6:
            moments = cv2.moments(outline)
            centre = complex(moments["m10"], moments["m01"]) / moments["m00"]
            # The outline runs through the outer pixels' centres, half a pixel inside the edge.
            area += cv2.arcLength(outline, closed=True) / 2
            yield centre * step + (step - 1) * (0.5 + 0.5j), area * step**2


def _sampler(image: Image, pixel: complex, right: complex, down: complex) -> Sampler:
    """Reads colours at offsets in metres from `pixel`, given what a step right and down covers."""
    area = (right.conjugate() * down).imag

    def sample(offsets: Points) -> Image:
        columns = pixel.real + (offsets.conjugate() * down).imag / area
        rows = pixel.imag + (right.conjugate() * offsets).imag / area
        maps = columns.astype(np.float32), rows.astype(np.float32)
        return cv2.remap(image, *maps, cv2.INTER_LINEAR).astype(np.float32)

    return sample


def _circle(sample: Sampler, radius_m: float) -> tuple[complex, float] | None:
    """Find the rim on spokes. A disc whose centre is off by c has it at R + Re(c·e^(−iθ))."""
    centre = 0j
    for _ in range(2):
        colors = sample(centre + radius_m * _SPOKES[:, None] * _RIM)
        saturation = 1 - colors.min(axis=2) / np.maximum(colors.max(axis=2), 1)
        inner, outer = np.median(saturation[:, [0, -1]], axis=0)
        if inner - outer < 0.15:
            return None
        covered = np.clip((saturation - outer) / (inner - outer), 0, 1).sum(axis=1)
        rim = _RIM[0] + (covered - 0.5) * (_RIM[1] - _RIM[0])
        shift = complex(2 * (rim * _SPOKES).mean())
        centre, radius_m = centre + radius_m * shift, radius_m * float(rim.mean())
    ragged = np.std(rim - (shift * _SPOKES.conjugate()).real)
    return (centre, radius_m) if ragged < _MAX_RAGGED else None


def _dot(face: Image, color: Image) -> complex | None:
    """The dot's centre of mass, in radii; None unless there is one round dot, off the centre."""
    channel = int(color.argmax())
    darkness = np.clip((0.8 - face[:, channel] / max(color[channel], 1)) / 0.4, 0, 1)
    if not 0.01 < darkness.mean() < 0.3:
        return None
    points, weights = _FACE[_INSIDE], darkness / darkness.sum()
    dot = complex(weights @ points)
    # A uniform disc of area A has a mean square radius of A/2π; anything else has more.
    area = darkness.sum() * (_STEPS[1] - _STEPS[0]) ** 2
    compact = weights @ abs(points - dot) ** 2 < 1.6 * area / math.tau
    return dot if compact and abs(dot) > DOT_OFFSET / 2 else None
