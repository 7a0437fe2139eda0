"""The simulated overhead camera: it renders the table, and the real detector finds the poses."""

import cmath
import random
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from drivers.trackers.camera.geometry import Calibration, Image
from drivers.trackers.camera.lens_fit import fit_lens
from drivers.trackers.camera.markers import PAPER, Detector
from drivers.trackers.camera.table_fit import fit_table
from onboard.config.scenario import Scenario
from sim.camera.optics import Optics
from sim.camera.renderer import Renderer, disc, lying, printed
from sim.camera.survey import TAPE_ERROR_M, board_views, table_view

RESOLUTION_PX = (1280, 960)
MARKER_HEIGHT_M = 0.12
EXPOSURE_S = 0.008
_SHADOW_M = 0.03 - 0.02j
_MIN_MARKER_PX = 20


class Motion(NamedTuple):
    """Where a vehicle is when a picture is taken, and the velocity that blurs it."""

    position: complex
    yaw_rad: float
    velocity: complex = 0j


class OverheadCamera:
    """A simulated camera that renders the table and finds the vehicles in its own pictures.

    Works in the table's axes. It is calibrated like a real one, from its own pictures.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._seed = scenario, seed
        settings, size_m = scenario.tracker.camera, scenario.table.size_m
        bodies = [scenario.body_of(i) for i in range(len(scenario.vehicle))]
        self._ids = settings.check_bodies(bodies, "z")
        self._markers = settings.marker_set()
        optics = Optics(size_m, settings.resolution_px or RESOLUTION_PX, self._random("optics"))
        if (side_px := settings.marker_size_m / optics.pixel_m) < _MIN_MARKER_PX:
            raise InputError(
                f"sim.render: markers would be {side_px:.0f} pixels wide, and {_MIN_MARKER_PX} are "
                "needed; raise tracker.camera.marker_size_m or resolution_px"
            )
        self.renderer = Renderer(optics, size_m, self._random("light"))
        pixel_m, paper_m = optics.pixel_m, PAPER * settings.marker_size_m
        self._prints = [printed(self._markers.artwork(i), paper_m, pixel_m) for i in self._ids]
        radii = [scenario.model_of(i).radius_m for i in range(len(bodies))]
        self._hulls = [(disc(r, 0.0, pixel_m, 0.4), disc(r, 0.1, pixel_m)) for r in radii]
        self._obstacles = [
            lying(disc(obstacle.radius_m, 0.25, pixel_m), complex(*obstacle.center_m), 0.0)
            for obstacle in scenario.obstacle
        ]

    @cached_property
    def detector(self) -> Detector:
        return Detector(self._markers, self._calibrate(), self._ids)

    def picture(self, number: int, motions: Sequence[Motion]) -> Image:
        """The frame of that number, with the vehicles in these states at mid-exposure."""
        shadows, hulls, prints = [], [], []
        for i, (position, yaw_rad, velocity) in enumerate(motions):
            (shadow, hull), (x, y, twist) = self._hulls[i], self._scenario.vehicle[i].marker
            shadows.append(lying(shadow, position + _SHADOW_M, 0.0))
            hulls.append(lying(hull, position, MARKER_HEIGHT_M))
            at = position + complex(x, y) * cmath.rect(1, yaw_rad)
            sheet = lying(self._prints[i], at, MARKER_HEIGHT_M, yaw_rad + twist)
            smear_m = EXPOSURE_S * np.array([velocity.real, velocity.imag, 0])
            prints.append(sheet._replace(smear_m=smear_m))
        sheets = [*self._obstacles, *shadows, *hulls, *prints]
        return self.renderer.render(sheets, self._random(f"frame {number}"))

    def find(self, image: Image) -> dict[int, tuple[complex, float]]:
        """The position and yaw of each vehicle that the detector finds, by index."""
        poses = {}
        for body in self.detector.detect(image):
            index = self._ids.index(body.id)
            x, y, twist = self._scenario.vehicle[index].marker
            yaw_rad = body.yaw_rad - twist
            offset = complex(x, y) * cmath.rect(1, yaw_rad)
            poses[index] = complex(*body.position_m[:2]) - offset, yaw_rad
        return poses

    def _calibrate(self) -> Calibration:
        rng = self._random("calibration")
        try:
            lens = fit_lens(board_views(self.renderer, rng)).lens
            image, points_m = table_view(self.renderer, self._scenario.table.size_m, rng)
            height_m = MARKER_HEIGHT_M + rng.gauss(0, TAPE_ERROR_M)
            return fit_table(lens, image, points_m, height_m).calibration
        except InputError as error:
            raise InputError(f"sim.render: the camera cannot be calibrated: {error}") from None

    def _random(self, purpose: str) -> random.Random:
        return random.Random(f"{self._seed}/{purpose}")
