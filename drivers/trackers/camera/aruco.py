"""ArUco markers. Forward runs from the first corner to the second: to the right, as printed."""

import cv2
import numpy as np

from drivers.trackers.camera.geometry import Calibration, Image, Points, as_pairs, as_points
from drivers.trackers.camera.markers import PAPER, Found

_CORNERS = np.array([-1 + 1j, 1 + 1j, 1 - 1j, -1 - 1j]) / 2  # of a marker of size 1 at yaw 0
_MAX_SKEW = 0.04  # of the size: beyond this a corner is hidden, or the marker is not flat
_CELL_PX = 120
_SETTLED = (cv2.TERM_CRITERIA_EPS + cv2.TERM_CRITERIA_COUNT, 30, 0.005)


def dictionary(name: str) -> cv2.aruco.Dictionary:
    return cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, f"DICT_{name.upper()}"))


def gray(image: Image) -> Image:
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


class ArucoMarkers:
    """Draws ArUco markers for printing, and finds them in a picture."""

    def __init__(self, dictionary_name: str, size_m: float) -> None:
        self.size_m, self._dictionary = size_m, dictionary(dictionary_name)
        self._cells = self._dictionary.markerSize + 2

    def artwork(self, marker: int) -> Image:
        side = self._cells * _CELL_PX
        square = cv2.aruco.generateImageMarker(self._dictionary, marker, side)
        paper = np.pad(square, round(side * (PAPER - 1) / 2), constant_values=255)
        return cv2.cvtColor(paper, cv2.COLOR_GRAY2BGR)

    def outlines(self, image: Image, side_px: float | None = None) -> list[tuple[int, Points]]:
        """Each marker's id and corners, to a pixel. Knowing roughly `side_px` is much quicker."""
        parameters = cv2.aruco.DetectorParameters()
        if side_px is not None:
            window = max(5, round(2 * side_px / self._cells)) | 1
            parameters.adaptiveThreshWinSizeMin = parameters.adaptiveThreshWinSizeMax = window
            parameters.minMarkerPerimeterRate = 1.6 * side_px / max(image.shape)
        # The paper's edge lies close around the marker, and must not be merged with it.
        parameters.minMarkerDistanceRate = 0.05
        # Blur lets white neighbours flood a lone black cell, so only each cell's middle is read.
        parameters.perspectiveRemovePixelPerCell = 8
        parameters.perspectiveRemoveIgnoredMarginPerCell = 0.3
        corners, ids, _ = cv2.aruco.ArucoDetector(self._dictionary, parameters).detectMarkers(image)
        found = [] if ids is None else [int(marker) for marker in np.ravel(ids)]
        return [(marker, as_points(four)) for marker, four in zip(found, corners, strict=True)]

    def corners(self, image: Image, side_px: float | None = None) -> list[tuple[int, Points]]:
        """The outlines, to a fraction of a pixel."""
        image, refined = gray(image), []
        for marker, rough in self.outlines(image, side_px):
            # The window stays within the black border, clear of the code's own corners.
            reach = max(2, int(0.6 * abs(rough - np.roll(rough, 1)).min() / self._cells))
            start = as_pairs(rough).astype(np.float32)
            fine = cv2.cornerSubPix(image, start, (reach, reach), (-1, -1), _SETTLED)
            refined.append((marker, as_points(fine)))
        return refined

    def find(self, image: Image, calibration: Calibration) -> list[Found]:
        """Fit corners = position + size·e^(i·yaw)·(unit square) by least squares, on the table."""
        seen, found = self.corners(image, self.size_m * calibration.pixels_per_m), []
        squares = calibration.places(np.array([pixels for _, pixels in seen], dtype=complex))
        for (marker, _), square in zip(seen, squares, strict=True):
            centre, turn = complex(square.mean()), complex(np.vdot(_CORNERS, square) / 2)
            if abs(square - centre - turn * _CORNERS).max() < _MAX_SKEW * abs(turn):
                found.append(Found(marker, centre, turn / abs(turn), abs(turn)))
        return found
