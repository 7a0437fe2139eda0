"""Fit a magnetometer's hard and soft iron to samples taken while the vehicle turns on the spot.

In a uniform field the samples m lie on an ellipse. The fit finds the offset b, the symmetric
matrix A of determinant 1, and the field strength r that make

    |A·(m − b)| = r

hold best, in µT. The ellipse cannot show how the sensor is turned on the vehicle, and need not:
the vehicle learns that angle from the tracker, together with north.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import least_squares

from drivers.errors import InputError

Array = NDArray[np.float64]

MIN_SAMPLES = 24
MAX_GAP_RAD = math.radians(45)
_MAX_SCATTER = 0.1  # of the field
_MAX_OUTLIERS = 0.1
_MAX_STRETCH = 2.0
_FIELD_RANGE_UT = (2.0, 300.0)  # the Earth's horizontal field is at most about 40
_TURN = "turn the vehicle slowly through a whole circle"


@dataclass(frozen=True)
class IronFit:
    """The correction for a magnetometer's readings, and how well it fits the samples."""

    offset_ut: tuple[float, float]
    matrix: tuple[tuple[float, float], tuple[float, float]]
    field_ut: float
    residual_ut: float  # RMS, of the corrected field's strength
    gap_rad: float  # the widest range of headings without a sample
    samples: int
    outliers: int

    def as_toml(self) -> str:
        (x, y), ((xx, xy), (yx, yy)) = self.offset_ut, self.matrix
        return (
            f"[magnetometer]\noffset_ut = [{x:.3f}, {y:.3f}]\n"
            f"matrix = [[{xx:.5f}, {xy:.5f}], [{yx:.5f}, {yy:.5f}]]\n"
        )


def fit_iron(samples_ut: ArrayLike) -> IronFit:
    """From rows of x and y. Raises InputError, with the reason, if they do not settle the fit."""
    samples = np.asarray(samples_ut, dtype=float).reshape(-1, 2)
    if len(samples) < MIN_SAMPLES:
        raise InputError(f"{len(samples)} samples are too few; at least {MIN_SAMPLES} are needed")
    if not (np.abs(samples) < 1e6).all():
        raise InputError("a sample is not a plausible number of µT")
    # A circle first: an ellipse is free enough to wrap itself around any short, noisy arc.
    circle = _refine(samples, _rough_circle(samples))
    _require_coverage(_corrected(samples, circle))
    shape = _refine(samples, np.append(circle, [0.0, 0.0]))
    errors = np.abs(_errors(shape, samples))
    kept = samples[errors <= max(7 * float(np.median(errors)), 0.03 * shape[2])]
    shape = _refine(kept, shape)
    gap_rad = _require_coverage(_corrected(kept, shape))

    field_ut, outliers = float(shape[2]), len(samples) - len(kept)
    residual_ut = float(np.sqrt(np.mean(_errors(shape, kept) ** 2)))
    if residual_ut > _MAX_SCATTER * field_ut or outliers > _MAX_OUTLIERS * len(samples):
        raise InputError(
            f"the samples do not lie on one ellipse: they scatter by {residual_ut / field_ut:.0%} "
            f"of the field, and {outliers} are far off; {_TURN}, level, on one spot and away "
            "from steel and motors"
        )
    if not _FIELD_RANGE_UT[0] <= field_ut <= _FIELD_RANGE_UT[1]:
        raise InputError(
            f"a field of {field_ut:.3g} µT is not the Earth's; check that the samples are in µT, "
            "and that no magnet is near"
        )
    matrix = _matrix(shape)
    if (stretch := float(np.linalg.cond(matrix))) > _MAX_STRETCH:
        raise InputError(
            f"the ellipse is {stretch:.1f} times as long as it is wide; "
            "mount the magnetometer level, and further from iron"
        )
    (xx, xy), (yx, yy) = matrix.tolist()
    offset = (float(shape[0]), float(shape[1]))
    return IronFit(
        offset, ((xx, xy), (yx, yy)), field_ut, residual_ut, gap_rad, len(samples), outliers
    )


def _rough_circle(samples: Array) -> Array:
    """Centre and radius by linear least squares, without the furthest samples: spikes ruin it."""
    middle = np.median(samples, axis=0)
    distances = np.hypot(*(samples - middle).T)
    near = (samples - middle)[distances <= np.quantile(distances, 0.97)]
    if not np.ptp(near, axis=0).max() > 1e-6:
        raise InputError(f"poor coverage: the field hardly changed; {_TURN}")
    terms = np.column_stack([2 * near, np.ones(len(near))])
    x, y, rest = np.linalg.lstsq(terms, (near**2).sum(axis=1), rcond=None)[0]
    return np.array([middle[0] + x, middle[1] + y, math.sqrt(max(rest + x * x + y * y, 1e-12))])


def _refine(samples: Array, shape: Array) -> Array:
    """`shape` is b and r, followed for an ellipse by the two numbers that `_matrix` takes."""
    # A circle must be tolerant, or it would settle on one end of a long ellipse.
    scale = (0.5 if len(shape) == 3 else 0.05) * abs(shape[2]) + 1e-9
    fit = least_squares(_errors, shape, args=(samples,), loss="cauchy", f_scale=scale, max_nfev=60)
    return np.asarray(fit.x)


def _matrix(shape: Array) -> Array:
    """Symmetric, positive definite and of determinant 1, whatever the two numbers are."""
    along, across = shape[3:] if len(shape) > 3 else (0.0, 0.0)
    mean = math.hypot(1, along, across)
    return np.array([[mean + along, across], [across, mean - along]])


def _corrected(samples: Array, shape: Array) -> Array:
    return np.asarray((samples - shape[:2]) @ _matrix(shape))


def _errors(shape: Array, samples: Array) -> Array:
    return np.asarray(np.hypot(*_corrected(samples, shape).T) - shape[2])


def _require_coverage(corrected: Array) -> float:
    """The widest gap between headings, if the samples go all the way round an empty middle."""
    strengths = np.hypot(*corrected.T)
    low, usual, high = np.quantile(strengths, [0.1, 0.5, 0.9])
    if high - low > usual:
        raise InputError(f"poor coverage: the samples form a cloud, not a ring; {_TURN}")
    headings = np.sort(np.arctan2(corrected[:, 1], corrected[:, 0]))
    gap_rad = float(np.diff(headings, append=headings[0] + math.tau).max())
    if gap_rad > MAX_GAP_RAD:
        raise InputError(
            f"poor coverage: roughly {math.degrees(gap_rad):.0f}° of headings have no sample, "
            f"and at most {math.degrees(MAX_GAP_RAD):.0f}° may be missing; {_TURN}"
        )
    return gap_rad
