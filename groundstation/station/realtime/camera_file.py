"""The camera's calibration file."""

from pathlib import Path
from typing import Annotated

import numpy as np
from msgspec import Meta

from drivers.errors import InputError
from drivers.trackers.camera.geometry import Calibration, Lens
from onboard.config.camera import Pixels
from onboard.config.convert import KeyProblem, convert
from onboard.config.files import read_toml
from onboard.config.values import FORMAT, Real, Section

Focal = Annotated[float, Meta(ge=10, le=1e6)]
Three = tuple[Real, Real, Real]
_MAX_SKEW = 0.05


class LensTable(Section, frozen=True):
    resolution_px: tuple[Pixels, Pixels]
    focal_px: tuple[Focal, Focal]
    center_px: tuple[Real, Real]
    distortion: tuple[Real, Real, Real, Real, Real]


class SurfaceTable(Section, frozen=True):
    homography: tuple[Three, Three, Three]
    marker_height_m: Annotated[float, Meta(ge=0, le=10)]


class CalibrationFile(Section, frozen=True):
    lens: LensTable
    table: SurfaceTable
    format: int = FORMAT


def read_calibration(path: Path) -> Calibration:
    """Raises InputError."""
    try:
        file = convert(read_toml(path), CalibrationFile)
        given = file.lens
        lens = Lens(given.resolution_px, given.focal_px, given.center_px, given.distortion)
        calibration = Calibration(lens, file.table.homography, file.table.marker_height_m)
        _check(calibration)
    except KeyProblem as problem:
        raise InputError(f"{path}: {problem}") from None
    return calibration


def calibration_text(calibration: Calibration, notes: list[str]) -> str:
    """The file, with `notes` as comments at its head."""
    lens = calibration.lens
    lines = [
        *(f"# {note}" for note in notes),
        f"format = {FORMAT}",
        "",
        "[lens]",
        f"resolution_px = {_array(lens.resolution_px)}",
        f"focal_px = {_array(lens.focal_px)}",
        f"center_px = {_array(lens.center_px)}",
        f"distortion = {_array(lens.distortion)}  # k1, k2, p1, p2, k3",
        "",
        "[table]",
        f"marker_height_m = {calibration.marker_height_m}",
        "homography = [  # from metres on the surface to undistorted pixels",
        *(f"    {_array(row)}," for row in calibration.homography),
        "]",
    ]
    return "\n".join(lines) + "\n"


def _array(values: tuple[float, ...]) -> str:
    return "[" + ", ".join(f"{value:.9g}" for value in values) + "]"


def _check(calibration: Calibration) -> None:
    lens = calibration.lens
    if not all(0 < at < size for at, size in zip(lens.center_px, lens.resolution_px, strict=True)):
        raise KeyProblem("lens.center_px", "lies outside the frame")
    halfway = complex(*lens.center_px) + min(lens.resolution_px) / 4 * 1j ** np.arange(4)
    if not np.isfinite(lens.rays(halfway)).all():
        raise KeyProblem("lens.distortion", "is too strong to undo; the order is k1 k2 p1 p2 k3")
    if np.linalg.matrix_rank(np.array(calibration.homography)) < 3:
        raise KeyProblem("table.homography", "must not be singular")
    axes = calibration.table_axes[:, :2]
    if not np.allclose(axes.T @ axes, np.eye(2), atol=_MAX_SKEW):
        raise KeyProblem("table.homography", "is not a view of a table through this lens")
    if (height_m := calibration.camera_m[2]) < 0:
        raise KeyProblem("table.homography", "is mirrored: it puts the camera under the table")
    if calibration.marker_height_m >= height_m / 2:
        cause = f"is too high under a camera at {height_m:.2f} m; is it in metres?"
        raise KeyProblem("table.marker_height_m", cause)
