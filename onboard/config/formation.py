"""Formations: target points fixed in a frame that may translate and rotate.

ξ_j(t) = c + v·τ + R(θ + ω·τ)·p_j,    τ = t − since_s
"""

import cmath
import math
from typing import Literal

import msgspec

from onboard.config.convert import KeyProblem
from onboard.config.scenario import FormationSpec, Scenario

Vector = tuple[float, float]

# For each shape: the key it needs, then those it may have.
SHAPE_KEYS = {
    "ring": ("radius_m", "count"),
    "line": ("spacing_m", "count"),
    "grid": ("spacing_m", "count", "columns"),
    "points": ("points_m",),
}


class Formation(msgspec.Struct, frozen=True):
    points_m: tuple[Vector, ...]
    since_s: float = 0.0
    center_m: Vector = (0.0, 0.0)
    velocity_m_s: Vector = (0.0, 0.0)
    angle_rad: float = 0.0
    rate_rad_s: float = 0.0
    listed: bool = False
    heading: Literal["keep", "center"] | float = "keep"

    @property
    def moving(self) -> bool:
        return bool(self.rate_rad_s or self.velocity_m_s[0] or self.velocity_m_s[1])

    def center(self, t: float) -> complex:
        return complex(*self.center_m) + complex(*self.velocity_m_s) * (t - self.since_s)

    def angle(self, t: float) -> float:
        return self.angle_rad + self.rate_rad_s * (t - self.since_s)

    def positions(self, t: float) -> list[complex]:
        """Every target on the table at time `t`."""
        center, turn = self.center(t), cmath.rect(1.0, self.angle(t))
        return [center + turn * complex(x, y) for x, y in self.points_m]

    def position(self, index: int, t: float) -> complex:
        return self.center(t) + cmath.rect(1.0, self.angle(t)) * complex(*self.points_m[index])

    def frame_velocity(self, point: complex, t: float) -> complex:
        """The velocity of something that rides with the formation and is now at `point`."""
        return complex(*self.velocity_m_s) + 1j * self.rate_rad_s * (point - self.center(t))


def build_formation(
    spec: FormationSpec,
    members: int,
    since_s: float,
    before: Formation | None = None,
    prefix: str = "",
) -> Formation:
    """Lay out `spec`, with one target for each of `members` unless it gives a count.

    A rotating formation with no angle of its own carries on from the angle that `before` reached,
    so that a change of rate moves no target.
    """
    needed, *optional = SHAPE_KEYS[spec.shape]
    if getattr(spec, needed) is None:
        raise KeyProblem(prefix + needed, f"missing key; shape {spec.shape!r} needs it")
    for key in {key for keys in SHAPE_KEYS.values() for key in keys} - {needed, *optional}:
        if getattr(spec, key) is not None:
            raise KeyProblem(prefix + key, f"does not apply to shape {spec.shape!r}")
    angle = spec.angle_rad
    if angle is None:
        angle = before.angle(since_s) if before and before.rate_rad_s and spec.rate_rad_s else 0.0
    return Formation(
        points_m=_points(spec, spec.count or max(members, 1)),
        since_s=since_s,
        center_m=spec.center_m,
        velocity_m_s=spec.velocity_m_s,
        angle_rad=math.remainder(angle, math.tau),
        rate_rad_s=spec.rate_rad_s,
        listed=spec.assign == "listed",
        heading=spec.heading,
    )


def timeline(scenario: Scenario) -> list[Formation]:
    """The formation of each phase, in scenario time."""
    formations: list[Formation] = []
    members = len(scenario.members)
    for i, phase in enumerate(scenario.phase):
        before = formations[-1] if formations else None
        prefix = f"phase[{i}].formation."
        formations.append(build_formation(phase.formation, members, phase.at_s, before, prefix))
    return formations


def _points(spec: FormationSpec, count: int) -> tuple[Vector, ...]:
    if spec.points_m is not None:
        return spec.points_m
    if spec.radius_m is not None:
        angles = [math.tau * i / count for i in range(count)]
        return tuple((spec.radius_m * math.cos(a), spec.radius_m * math.sin(a)) for a in angles)
    assert spec.spacing_m is not None
    columns = count if spec.shape == "line" else spec.columns or math.ceil(math.sqrt(count))
    columns = min(columns, count)
    left, top = (columns - 1) / 2, (math.ceil(count / columns) - 1) / 2
    return tuple(
        (spec.spacing_m * (i % columns - left), spec.spacing_m * (top - i // columns))
        for i in range(count)
    )
