"""The simulated camera's true geometry, which no detector is ever told."""

import math
import random
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

FIELD_OF_VIEW_RAD = math.radians(65)  # across the frame's width, before distortion
_BARREL = -0.16
_TILT_RAD = math.radians(6)
_SPARE = 1.1  # the view over the table's size, so that a crooked mount still sees the corners


class Optics:
    """A camera hung by hand above a table of `size_m`: off centre, tilted and turned.

    A point d of the sensor, in focal lengths, sees along d/(1 + λ|d|²). That is not the polynomial
    that calibration fits, so the fit has a model error, as it has with a real lens.
    """

    def __init__(
        self, size_m: tuple[float, float], resolution_px: tuple[int, int], rng: random.Random
    ) -> None:
        self.resolution_px = width, height = resolution_px
        self.focal_px = width / 2 / math.tan(FIELD_OF_VIEW_RAD / 2) * rng.uniform(0.98, 1.02)
        off_centre = complex(rng.uniform(-1, 1), rng.uniform(-1, 1)) * 0.01 * width
        self._center = complex(width - 1, height - 1) / 2 + off_centre
        self._barrel = _BARREL * rng.uniform(0.9, 1.1)
        distance_m = _SPARE * self.focal_px * max(size_m[0] / width, size_m[1] / height)
        towards = rng.uniform(0, math.tau)
        tilt = _TILT_RAD * np.array([math.cos(towards), math.sin(towards), 0])
        roll = np.array([0, 0, rng.uniform(-0.03, 0.03)])
        # Its columns are the camera's right, down and ahead, in the table's axes.
        self.axes = cv2.Rodrigues(tilt)[0] @ cv2.Rodrigues(roll)[0] @ np.diag([1.0, -1, -1])
        self.position_m = -distance_m * self.axes[:, 2]
        self.pixel_m = distance_m / self.focal_px
        columns = (np.arange(width, dtype=np.float32) - self._center.real) / self.focal_px
        rows = (np.arange(height, dtype=np.float32) - self._center.imag) / self.focal_px
        stretch = 1 / (1 + self._barrel * (columns**2 + rows[:, None] ** 2))
        self.rays: Array = np.dstack([columns * stretch, rows[:, None] * stretch])

    def pixels(self, points_m: Array) -> Array:
        """Where rows of x, y, z appear, as column + i·row."""
        x, y, z = ((points_m - self.position_m) @ self.axes).T
        rays = (x + 1j * y) / z
        bent = 2 * rays / (1 + np.sqrt(1 - 4 * self._barrel * abs(rays) ** 2))
        return np.asarray(self._center + self.focal_px * bent)

    def on_plane(self, rays: Array, origin_m: Array, across: Array, down: Array) -> Array:
        """For each of `rays`, the (u, v) at which it meets origin + u·across + v·down."""
        plane = self.axes.T @ np.column_stack([across, down, origin_m - self.position_m])
        return cv2.perspectiveTransform(rays, np.linalg.inv(plane))
