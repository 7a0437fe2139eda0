"""Measure a lens from views of a ChArUco board, which may be partly out of the frame."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from drivers.errors import InputError
from drivers.trackers.camera.aruco import dictionary, gray
from drivers.trackers.camera.geometry import Image, Lens, Points, as_pairs, as_points

SQUARES = (9, 6)
MIN_VIEWS, _MAX_VIEWS, _MIN_CORNERS = 8, 40, 12
_MAX_RMS_PX, _MAX_FOCAL_ERROR = 1.0, 0.01
_MIN_COVERAGE, _MIN_TILT_RAD = 0.6, math.radians(15)
_GRID = (8, 6)
_SETTLED = (cv2.TERM_CRITERIA_EPS + cv2.TERM_CRITERIA_COUNT, 60, 1e-9)


class View(NamedTuple):
    """The board's corners that one photograph shows, and the pixels at which it shows them."""

    name: str
    board: Points  # in squares: the printed size does not matter to a lens
    pixels: Points


class LensFit(NamedTuple):
    """A measured lens, with the figures that say how far to trust it."""

    lens: Lens
    rms_px: float
    views_px: dict[str, float]  # the RMS of each view used
    skipped: list[str]
    coverage: float  # the share of the frame that the board has visited
    focal_error: float  # σ, as a share of the focal length


def board() -> cv2.aruco.CharucoBoard:
    return cv2.aruco.CharucoBoard(SQUARES, 1.0, 0.7, dictionary("5x5_100"))


def board_artwork(square_px: int) -> Image:
    """With a white margin of half a square."""
    squares = board().generateImage((SQUARES[0] * square_px, SQUARES[1] * square_px))
    return cv2.cvtColor(np.pad(squares, square_px // 2, constant_values=255), cv2.COLOR_GRAY2BGR)


def fit_lens(pictures: Iterable[tuple[str, Image]]) -> LensFit:
    """From named pictures. Raises InputError if they cannot give a lens worth trusting."""
    size, views, skipped = _views(pictures)
    fit, tilt_rad = _solve(size, views, skipped)
    # One shaken or bent view should not spoil the others.
    limit_px = max(3 * float(np.median(list(fit.views_px.values()))), 0.5)
    sharp = [view for view in views if fit.views_px[view.name] <= limit_px]
    if MIN_VIEWS <= len(sharp) < len(views):
        skipped += [name for name, rms_px in fit.views_px.items() if rms_px > limit_px]
        fit, tilt_rad = _solve(size, sharp, skipped)
    if not fit.rms_px <= _MAX_RMS_PX:
        raise InputError(
            f"the lens fits to only {fit.rms_px:.2f} px RMS, and {_MAX_RMS_PX:g} is needed; keep "
            "the board flat and still, and the focus and zoom fixed"
        )
    if fit.coverage < _MIN_COVERAGE:
        raise InputError(
            f"the board visits {fit.coverage:.0%} of the frame, and {_MIN_COVERAGE:.0%} is needed; "
            "add views near the edges and corners"
        )
    if tilt_rad < _MIN_TILT_RAD or not fit.focal_error <= _MAX_FOCAL_ERROR:
        raise InputError(
            "the views do not settle the focal length; tilt the board by about 30°, in "
            "different directions"
        )
    return fit


def _views(pictures: Iterable[tuple[str, Image]]) -> tuple[tuple[int, int], list[View], list[str]]:
    detector, corners = cv2.aruco.CharucoDetector(board()), board().getChessboardCorners()
    layout = as_points(np.asarray(corners)[:, :2])
    size, views, skipped = None, list[View](), []
    for name, image in pictures:
        height, width = image.shape[:2]
        if (size := size or (width, height)) != (width, height):
            raise InputError(
                f"{name}: is {width}×{height}, but the views before it are {size[0]}×{size[1]}"
            )
        pixels, ids, _, _ = detector.detectBoard(gray(image))
        # Twelve corners cannot all lie on one of the board's lines.
        enough = ids is not None and len(ids) >= _MIN_CORNERS
        view = View(name, layout[np.ravel(ids)], as_points(pixels)) if enough else None
        if view is None or _repeats(view, views):
            skipped.append(name)
        else:
            views.append(view)
    if size is None or len(views) < MIN_VIEWS:
        raise InputError(
            f"the lens needs {MIN_VIEWS} different views of the board, and {len(views)} of the "
            f"{len(views) + len(skipped)} pictures give one; hold it closer, in good light, and "
            "move it between pictures"
        )
    kept = set(np.linspace(0, len(views) - 1, _MAX_VIEWS).round().tolist())
    skipped += [view.name for i, view in enumerate(views) if i not in kept]
    return size, [view for i, view in enumerate(views) if i in kept], skipped


def _repeats(view: View, others: list[View]) -> bool:
    for other in others:
        _, mine, theirs = np.intersect1d(view.board, other.board, return_indices=True)
        if len(mine) and abs(view.pixels[mine] - other.pixels[theirs]).max() < 5:
            return True
    return False


def _solve(size: tuple[int, int], views: list[View], skipped: list[str]) -> tuple[LensFit, float]:
    """The fit, and the largest angle between two of the board's attitudes."""
    boards = [np.pad(as_pairs(view.board), ((0, 0), (0, 1))).astype(np.float32) for view in views]
    pixels = [as_pairs(view.pixels).astype(np.float32) for view in views]
    try:
        rms_px, matrix, distortion, turns, _, sigmas, _, errors = cv2.calibrateCameraExtended(
            boards, pixels, size, np.eye(3), np.zeros(5), criteria=_SETTLED
        )
    except cv2.error:
        raise InputError("no lens fits these views; tilt and move the board more") from None
    (fx, _, cx), (_, fy, cy), _ = matrix.tolist()
    k1, k2, p1, p2, k3 = np.ravel(distortion).tolist()
    everywhere = np.concatenate(pixels)
    visits = np.histogramdd(everywhere, bins=_GRID, range=[(0, size[0]), (0, size[1])])[0]
    normals = np.array([cv2.Rodrigues(turn)[0][:, 2] for turn in turns])
    fit = LensFit(
        Lens(size, (fx, fy), (cx, cy), (k1, k2, p1, p2, k3)),
        float(rms_px),
        dict(zip((view.name for view in views), np.ravel(errors).tolist(), strict=True)),
        skipped,
        float((visits > 0).mean()),
        float(np.ravel(sigmas)[0] / abs(fx)),
    )
    return fit, float(np.arccos(np.clip((normals @ normals.T).min(), -1, 1)))
