"""Place the table in the frame, from reference markers that lie on it at measured points."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import cv2
import numpy as np

from drivers.errors import InputError
from drivers.trackers.camera.aruco import ArucoMarkers
from drivers.trackers.camera.geometry import Calibration, Image, Lens, Points, Row, as_pairs

REFERENCES = ArucoMarkers("6x6_250", 0.15)
MIN_POINTS = 4
_MAX_MISS_PX = 3.0


class TableFit(NamedTuple):
    """A camera's calibration, with how well it fits each reference marker."""

    calibration: Calibration
    misses_m: dict[int, float]  # between where each reference was said to be and where it is seen

    @property
    def rms_m(self) -> float:
        return float(np.sqrt(np.mean(np.square(list(self.misses_m.values())))))


def fit_table(
    lens: Lens, image: Image, points_m: Mapping[int, complex], marker_height_m: float
) -> TableFit:
    """`points_m` gives each reference's centre, by id. Raises InputError.

    The homography is fitted as a rigid pose. Six unknowns instead of eight average the errors of
    the tape measure, and leave a residual that exposes a wrong point even among four.
    """
    if (size := image.shape[1::-1]) != lens.resolution_px:
        raise InputError(
            "the table's picture is {}×{}, but the lens was measured at {}×{}".format(
                *size, *lens.resolution_px
            )
        )
    places = np.array(list(points_m.values()), dtype=complex)
    if len(places) < MIN_POINTS:
        raise InputError(f"the table needs {MIN_POINTS} reference points, not {len(places)}")
    along, across = np.linalg.svd(as_pairs(places - places.mean()), compute_uv=False)
    if not across > 0.1 * along:
        raise InputError("the reference points lie nearly on one line; spread them over the table")
    rays = _centres(lens, image, list(points_m))
    surface = Calibration(lens, _homography(lens, places, rays), 0.0)
    misses = abs(surface.places(lens.pixels(rays)) - places)
    misses_m = dict(zip(points_m, misses.tolist(), strict=True))
    if not misses.max() * surface.pixels_per_m <= _MAX_MISS_PX:
        listed = ", ".join(f"{marker}: {1000 * miss:.0f} mm" for marker, miss in misses_m.items())
        raise InputError(
            f"the reference points do not match the picture; they miss by {listed}. Check each "
            "id and sign, and measure to the markers' centres"
        )
    if (height_m := surface.camera_m[2]) < 0:
        raise InputError(
            "the reference points are mirrored: seen from above, y must point 90° "
            "counter-clockwise from x"
        )
    if not 0 <= marker_height_m < height_m / 2:
        raise InputError(
            f"markers cannot be {marker_height_m:g} m high under a camera at {height_m:.2f} m; "
            "is it in metres?"
        )
    return TableFit(Calibration(lens, surface.homography, marker_height_m), misses_m)


def _centres(lens: Lens, image: Image, ids: list[int]) -> Points:
    """The ray to each reference's centre, where its diagonals cross."""
    seen = REFERENCES.corners(image)
    counts = Counter(marker for marker, _ in seen)
    for marker in ids:
        if counts[marker] != 1:
            shown = ", ".join(map(str, sorted(counts.elements()))) or "none"
            raise InputError(
                f"reference {marker} must show once in the table's picture, which has: {shown}"
            )
    a, b, c, d = lens.rays(np.array([dict(seen)[marker] for marker in ids])).T
    if not np.isfinite([a, b, c, d]).all():
        raise InputError("a reference lies outside the part of the frame where the lens is known")
    share = ((b - a).conjugate() * (d - b)).imag / ((c - a).conjugate() * (d - b)).imag
    return np.asarray(a + share * (c - a))


def _homography(lens: Lens, places: Points, rays: Points) -> tuple[Row, Row, Row]:
    known = np.pad(as_pairs(places), ((0, 0), (0, 1))), as_pairs(rays), np.eye(3), np.zeros(5)
    try:
        _, turn, shift = cv2.solvePnP(*known, flags=cv2.SOLVEPNP_SQPNP)
        turn, shift = cv2.solvePnPRefineLM(*known, turn, shift)
    except cv2.error:
        raise InputError("no camera position fits the reference points; check them") from None
    axes = np.column_stack([cv2.Rodrigues(turn)[0][:, :2], np.ravel(shift)])
    first, second, third = map(tuple, (lens.matrix @ axes).tolist())
    return first, second, third
