"""Render flat sheets over a table: ray casting in linear light, then the sensor's faults."""

import math
import random
from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from drivers.trackers.camera.geometry import Image
from sim.camera.optics import Array, Optics

BLUR_PX = 0.8  # σ of the lens and the pixel's own area
NOISE_LEVELS = 3.0  # σ in each channel, of 255
_FLICKER = 0.03
_GAMMA = 2.2
_INK, _PAPER = 0.04, 0.85  # the share of light that a print's black and white reflect
_TEXELS_PER_PIXEL = 3
_SPARE_NOISE = 1 << 18

Window = tuple[slice, slice]


class Texture(NamedTuple):
    """What is printed on a sheet, and how large its pixels are."""

    texels: Array  # reflectance times cover in blue, green and red; then cover
    texel_m: float


class Sheet(NamedTuple):
    """A flat printed thing, such as a marker, placed in the scene."""

    texture: Texture
    center_m: Array
    right: Array  # unit vectors
    up: Array
    smear_m: Array | None = None  # how far it moves during the exposure


def lying(texture: Texture, at: complex, height_m: float, yaw_rad: float = 0.0) -> Sheet:
    cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
    center = np.array([at.real, at.imag, height_m])
    return Sheet(texture, center, np.array([cos, sin, 0]), np.array([-sin, cos, 0]))


def printed(artwork: Image, width_m: float, pixel_m: float) -> Texture:
    """Artwork on paper, as sharp as a camera sees it whose pixels cover `pixel_m` there."""
    levels = _INK + (_PAPER - _INK) * np.linspace(0, 1, 256, dtype=np.float32) ** _GAMMA
    rows, columns = artwork.shape[:2]
    # Both sides shrink by the same whole share, or the print would be stretched.
    unit = math.gcd(rows, columns)
    parts = math.ceil(_TEXELS_PER_PIXEL * width_m / pixel_m * unit / columns)
    size = parts * columns // unit, parts * rows // unit
    small = cv2.resize(cv2.LUT(artwork, levels), size, interpolation=cv2.INTER_AREA)
    return _blurred(np.dstack([small, np.ones_like(small[..., 0])]), width_m / size[0], pixel_m)


def disc(radius_m: float, reflectance: float, pixel_m: float, cover: float = 1.0) -> Texture:
    texel_m = pixel_m / _TEXELS_PER_PIXEL
    reach = math.ceil(radius_m / texel_m)
    steps = np.arange(-reach, reach + 1, dtype=np.float32) * texel_m
    inside = (np.hypot(steps, steps[:, None]) < radius_m).astype(np.float32) * cover
    return _blurred(np.dstack([inside * reflectance] * 3 + [inside]), texel_m, pixel_m)


def _blurred(texels: Array, texel_m: float, pixel_m: float) -> Texture:
    sigma = BLUR_PX * pixel_m / texel_m
    edge = math.ceil(3 * sigma)
    padded = np.pad(texels, ((edge, edge), (edge, edge), (0, 0)))
    return Texture(cv2.GaussianBlur(padded, (0, 0), sigma), texel_m)


class Renderer:
    """Makes the pictures that a camera would take of sheets above the table.

    The empty table is rendered once; a frame redraws only the windows that sheets cover.
    """

    def __init__(self, optics: Optics, size_m: tuple[float, float], rng: random.Random) -> None:
        self.optics, generator = optics, np.random.default_rng(rng.getrandbits(64))
        self._light = _light(optics, size_m, rng)
        self._scene = _table(optics, size_m, generator)
        self._empty = _encode(self._scene * self._light)
        noise = generator.standard_normal(self._empty.size + _SPARE_NOISE, dtype=np.float32)
        self._noise = np.rint(noise * NOISE_LEVELS).astype(np.int8)

    def render(self, sheets: Iterable[Sheet], rng: random.Random) -> Image:
        """Later sheets cover earlier ones."""
        placed = [(sheet, window) for sheet in sheets if (window := self._window(sheet))]
        bare = [(window, self._scene[window].copy()) for _, window in placed]
        for sheet, window in placed:
            self._draw(sheet, window)
        image = self._empty.copy()
        for _, window in placed:
            image[window] = _encode(self._scene[window] * self._light[window])
        for window, patch in bare:
            self._scene[window] = patch
        # Drawing four million numbers for each frame would take longer than all the rest.
        start = rng.randrange(_SPARE_NOISE)
        noise = self._noise[start : start + image.size].reshape(image.shape)
        gain = 1 + rng.uniform(-_FLICKER, _FLICKER)
        return cv2.add(cv2.convertScaleAbs(image, alpha=gain), noise, dtype=cv2.CV_8U)

    def _window(self, sheet: Sheet) -> Window | None:
        rows, columns = np.array(sheet.texture.texels.shape[:2]) * sheet.texture.texel_m / 2
        outline = np.array([(u * columns, v * rows) for u in (-1, 0, 1) for v in (-1, 0, 1)])
        pixels = self.optics.pixels(sheet.center_m + outline @ [sheet.right, sheet.up])
        width, height = self.optics.resolution_px
        left, right = max(0, int(pixels.real.min()) - 3), min(width, int(pixels.real.max()) + 4)
        top, bottom = max(0, int(pixels.imag.min()) - 3), min(height, int(pixels.imag.max()) + 4)
        return (slice(top, bottom), slice(left, right)) if left < right and top < bottom else None

    def _draw(self, sheet: Sheet, window: Window) -> None:
        texels, texel_m = sheet.texture
        across, down = sheet.right * texel_m, -sheet.up * texel_m
        rows, columns = texels.shape[:2]
        corner = sheet.center_m - (across * (columns - 1) + down * (rows - 1)) / 2
        shifts = [0.0] if sheet.smear_m is None else [k / 3 * sheet.smear_m for k in (-1, 0, 1)]
        views = []
        for shift in shifts:
            at = self.optics.on_plane(self.optics.rays[window], corner + shift, across, down)
            views.append(cv2.remap(texels, at[..., 0], at[..., 1], cv2.INTER_LINEAR))
        seen = views[0] if len(views) == 1 else np.mean(views, axis=0)
        clear = cv2.cvtColor(1 - seen[..., 3], cv2.COLOR_GRAY2BGR)
        self._scene[window] = self._scene[window] * clear + cv2.cvtColor(seen, cv2.COLOR_BGRA2BGR)


def _encode(radiance: Array) -> Image:
    return cv2.convertScaleAbs(cv2.pow(radiance, 1 / _GAMMA), alpha=255)


def _surface(optics: Optics, rays: Array) -> tuple[Array, Array]:
    at = optics.on_plane(rays, np.zeros(3), *np.eye(3)[:2])
    return at[..., 0], at[..., 1]


def _light(optics: Optics, size_m: tuple[float, float], rng: random.Random) -> Array:
    """A warm lamp, cool daylight from one side, a beam's shadow, and the lens's vignetting."""
    rays = np.ascontiguousarray(optics.rays[::4, ::4])
    x, y = _surface(optics, rays)
    at = x / size_m[0] + 1j * y / size_m[1]
    lamp_at = complex(rng.uniform(-0.3, 0.3), rng.uniform(-0.3, 0.3))
    lamp = 0.15 + 0.7 / (1 + (abs(at - lamp_at) / 0.4) ** 2) ** 1.5
    daylight = 0.3 * np.clip(0.5 + (at * np.exp(1j * rng.uniform(0, math.tau))).real, 0, 1)
    from_beam = (at * np.exp(1j * rng.uniform(0, math.tau))).real - rng.uniform(-0.25, 0.25)
    shade = 1 - 0.5 * np.exp(-((from_beam / 0.05) ** 4))
    light = (lamp * shade)[..., None] * [0.72, 0.9, 1.0] + daylight[..., None] * [1.0, 0.9, 0.75]
    light /= (1 + 0.5 * (rays**2).sum(axis=2, keepdims=True)) ** 2
    return np.asarray(cv2.resize(light.astype(np.float32), optics.resolution_px))


def _table(optics: Optics, size_m: tuple[float, float], generator: np.random.Generator) -> Array:
    """Mottled gray panels with seams, on a darker floor with coloured things lying about."""
    x, y = _surface(optics, optics.rays)
    width, height = size_m
    on_table = (abs(x) < width / 2) & (abs(y) < height / 2)
    seams = np.minimum(abs(x - np.rint(x)), abs(y - np.rint(y))) < 0.003
    mottle = cv2.resize(generator.uniform(0.9, 1.1, (30, 40)).astype(np.float32), x.shape[::-1])
    levels = np.where(on_table, np.where(seams, 0.2, 0.5), 0.15).astype(np.float32)
    scene = cv2.cvtColor(levels * mottle, cv2.COLOR_GRAY2BGR)
    for side, color in ((-1, (0.04, 0.04, 0.6)), (1, (0.6, 0.1, 0.04))):
        box_y = generator.uniform(-0.4, 0.4) * height
        scene[(abs(side * x - width / 2 - 0.25) < 0.07) & (abs(y - box_y) < 0.09)] = color
    return cv2.GaussianBlur(scene, (0, 0), BLUR_PX)
