"""The pictures and measurements that a person would take to calibrate the simulated camera."""

import math
import random
from collections.abc import Iterator

import cv2
import numpy as np

from drivers.trackers.camera.geometry import Image
from drivers.trackers.camera.lens_fit import board_artwork
from drivers.trackers.camera.markers import PAPER
from drivers.trackers.camera.table_fit import REFERENCES
from sim.camera.renderer import Renderer, Sheet, lying, printed

TAPE_ERROR_M = 0.001  # σ of each coordinate, and of the markers' height
_BOARD_M = 0.28  # as printed on A4
_BOARD_SHARE = 0.38  # of the frame's width
_REFERENCE_PX = 40  # under a higher camera, the references are printed larger


def board_views(
    renderer: Renderer, rng: random.Random, tilt_rad: float = math.radians(30), spread: float = 1.0
) -> Iterator[tuple[str, Image]]:
    """The board, held at twelve places that `spread` over the frame, tilted a new way at each."""
    optics = renderer.optics
    width, height = optics.resolution_px
    pixel_m = _BOARD_M / (_BOARD_SHARE * width)
    texture = printed(board_artwork(140), _BOARD_M, pixel_m)
    places = [(u, v) for v in (-0.33, 0, 0.33) for u in (-0.35, -0.12, 0.12, 0.35)]
    for k, (u, v) in enumerate(places):
        ray = optics.rays[int(height * (0.5 + spread * v)), int(width * (0.5 + spread * u))]
        center = optics.position_m + optics.axes @ [*ray, 1] * pixel_m * optics.focal_px
        towards = 2.4 * k + rng.uniform(-0.3, 0.3)
        tilt = cv2.Rodrigues(tilt_rad * np.array([math.cos(towards), math.sin(towards), 0]))[0]
        turn = cv2.Rodrigues(np.array([0, 0, rng.uniform(-0.3, 0.3)]))[0]
        right, down, _ = (optics.axes @ tilt @ turn).T
        yield f"view-{k:02}", renderer.render([Sheet(texture, center, right, -down)], rng)


def table_view(
    renderer: Renderer, size_m: tuple[float, float], rng: random.Random
) -> tuple[Image, dict[int, complex]]:
    """Nine references on the table, and the points that they were meant to lie at."""
    pixel_m = renderer.optics.pixel_m
    grid = [complex(u * size_m[0], v * size_m[1]) for v in (-0.4, 0, 0.4) for u in (-0.4, 0, 0.4)]
    sheets = [
        lying(
            printed(REFERENCES.artwork(marker), PAPER * _REFERENCE_PX * pixel_m, pixel_m),
            point + complex(rng.gauss(0, TAPE_ERROR_M), rng.gauss(0, TAPE_ERROR_M)),
            0.0,
            rng.uniform(0, math.tau),
        )
        for marker, point in enumerate(grid)
    ]
    return renderer.render(sheets, rng), dict(enumerate(grid))
