"""Calibrate a camera from pictures on disk, and say how well it went."""

import math
import re
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.trackers.camera.geometry import Calibration
from drivers.trackers.camera.lens_fit import fit_lens
from drivers.trackers.camera.pictures import read_pictures
from drivers.trackers.camera.table_fit import fit_table
from groundstation.station.realtime.camera_file import read_calibration
from onboard.config.values import MAX_COORDINATE_M


def parse_points(texts: Iterable[str]) -> dict[int, complex]:
    """Read ID=X,Y options."""
    points = {}
    for text in texts:
        try:
            name, x, y = re.split("[=,]", text)
            marker, point = int(name), complex(float(x), float(y))
        except ValueError:
            raise InputError(f"--point {text!r}: expected ID=X,Y, such as 0=-1.4,1.4") from None
        if not math.hypot(point.real, point.imag) <= MAX_COORDINATE_M:
            raise InputError(f"--point {text!r}: is off any table; is it in metres?")
        if marker in points:
            raise InputError(f"--point {text!r}: reference {marker} is given twice")
        points[marker] = point
    return points


def calibrate_camera(
    lens_path: Path, table_path: Path, points_m: dict[int, complex], marker_height_m: float
) -> tuple[Calibration, dict[str, Any]]:
    """The calibration and its residuals. `lens_path` may be an earlier calibration's file."""
    with closing(read_pictures(table_path)) as pictures:
        _, table = next(pictures)
    if lens_path.suffix.lower() == ".toml":
        lens, measured = read_calibration(lens_path).lens, None
    else:
        fit = fit_lens(read_pictures(lens_path))
        lens, measured = fit.lens, {k: v for k, v in fit._asdict().items() if k != "lens"}
    placed = fit_table(lens, table, points_m, marker_height_m)
    return placed.calibration, {
        "lens": measured,
        "table": {"rms_m": placed.rms_m, "misses_m": placed.misses_m},
        "camera_m": placed.calibration.camera_m,
        "pixel_m": 1 / placed.calibration.pixels_per_m,
    }


def residual_lines(residuals: dict[str, Any]) -> list[str]:
    lens, table = residuals["lens"], residuals["table"]
    misses = ", ".join(f"{i}: {1000 * miss:.1f}" for i, miss in table["misses_m"].items())
    return [
        "Lens: from an earlier calibration"
        if lens is None
        else f"Lens: {lens['rms_px']:.2f} px RMS over {len(lens['views_px'])} views "
        f"({len(lens['skipped'])} skipped), covering {lens['coverage']:.0%} of the frame; "
        f"focal length to {lens['focal_error']:.2%}",
        f"Table: {1000 * table['rms_m']:.1f} mm RMS; by reference, {misses}",
        "Camera: at ({:.2f}, {:.2f}) m, {:.2f} m high; ".format(*residuals["camera_m"])
        + f"a pixel covers {1000 * residuals['pixel_m']:.1f} mm",
    ]
