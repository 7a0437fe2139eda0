"""Between pixels and the table. Points are complex: column + i·row, or x + i·y in metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Image = NDArray[Any]  # rows × columns × (blue, green, red), in bytes
Points = NDArray[np.complexfloating[Any, Any]]
Row = tuple[float, float, float]


def as_points(pairs: NDArray[Any]) -> Points:
    flat = np.asarray(pairs, dtype=float).reshape(-1, 2)
    return np.asarray(flat[:, 0] + 1j * flat[:, 1])


def as_pairs(points: Points) -> NDArray[np.float64]:
    return np.stack([points.real, points.imag], axis=-1)


@dataclass(frozen=True)
class Lens:
    """Converts between pixels and the directions of the rays that reach them.

    OpenCV's model. A ray z = (X + iY)/Z with r = |z| and p = p₂ + i·p₁ is bent to

    z·(1 + k₁r² + k₂r⁴ + k₃r⁶) + p·r² + 2z·Re(z·p̄)
    """

    resolution_px: tuple[int, int]
    focal_px: tuple[float, float]
    center_px: tuple[float, float]
    distortion: tuple[float, float, float, float, float]  # k₁, k₂, p₁, p₂, k₃

    @property
    def matrix(self) -> NDArray[np.float64]:
        (fx, fy), (cx, cy) = self.focal_px, self.center_px
        return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], dtype=float)

    def pixels(self, rays: Points) -> Points:
        radial, tangential = self._bend(rays)
        bent, (fx, fy) = rays * radial + tangential, self.focal_px
        return np.asarray(fx * bent.real + 1j * fy * bent.imag + complex(*self.center_px))

    def rays(self, pixels: Points) -> Points:
        """NaN where the model has no inverse, as it may far outside the calibrated area."""
        centred, (fx, fy) = pixels - complex(*self.center_px), self.focal_px
        rays = bent = np.asarray(centred.real / fx + 1j * centred.imag / fy, dtype=complex)
        with np.errstate(all="ignore"):
            for _ in range(100):
                radial, tangential = self._bend(rays)
                before, rays = rays, (bent - tangential) / radial
                if (settled := abs(rays - before) < 1e-6).all():
                    break
        return np.where(settled & (radial > 0), rays, np.nan)

    def _bend(self, rays: Points) -> tuple[NDArray[np.float64], Points]:
        k1, k2, p1, p2, k3 = self.distortion
        r2 = rays.real**2 + rays.imag**2
        tangential = complex(p2, p1) * r2 + 2 * rays * (rays.real * p2 + rays.imag * p1)
        return 1 + r2 * (k1 + r2 * (k2 + r2 * k3)), tangential


@dataclass(frozen=True)
class Calibration:
    """Converts between pixels and places on the table.

    With the lens's matrix K, the homography is K·[r₁ r₂ t] up to scale, which places the camera.

    The markers' plane, at height h, then has the homography K·[r₁ r₂ t + h·(r₁ × r₂)].
    """

    lens: Lens
    homography: tuple[Row, Row, Row]  # from the table's surface to undistorted pixels
    marker_height_m: float

    @cached_property
    def table_axes(self) -> NDArray[np.float64]:
        """The columns r₁, r₂ and t: the table's axes and origin as the camera sees them."""
        axes = np.linalg.solve(self.lens.matrix, np.array(self.homography, dtype=float))
        ahead = np.sign(np.linalg.inv(axes)[2, 2])  # the camera faces the table
        return np.asarray(ahead * axes / np.linalg.norm(axes[:, :2], axis=0).mean())

    @cached_property
    def camera_m(self) -> Row:
        r1, r2, t = self.table_axes.T
        x, y, z = np.linalg.solve(np.column_stack([r1, r2, np.cross(r1, r2)]), -t).tolist()
        return x, y, z

    @property
    def pixels_per_m(self) -> float:
        """In the markers' plane, at the middle of the frame."""
        places = self.places(complex(*self.lens.center_px) + np.array([0, 1, 1j]))
        return float(1 / abs(places[1:] - places[0]).mean())

    def places(self, pixels: Points) -> Points:
        """Where these pixels meet the markers' plane."""
        return _transform(self._from_rays, self.lens.rays(pixels))

    def pixels(self, places: Points) -> Points:
        """Where these points of the markers' plane appear."""
        return self.lens.pixels(_transform(self._to_rays, places))

    @cached_property
    def _to_rays(self) -> NDArray[np.float64]:
        r1, r2, t = self.table_axes.T
        return np.column_stack([r1, r2, t + self.marker_height_m * np.cross(r1, r2)])

    @cached_property
    def _from_rays(self) -> NDArray[np.float64]:
        return np.asarray(np.linalg.inv(self._to_rays), dtype=float)


def _transform(matrix: NDArray[np.float64], points: Points) -> Points:
    x, y, w = (a * points.real + b * points.imag + c for a, b, c in matrix)
    with np.errstate(all="ignore"):
        return np.asarray((x + 1j * y) / w)
