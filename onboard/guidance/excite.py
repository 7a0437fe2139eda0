"""Wander round the target so that every thruster works, for identification.

    r(t) = goal + Σ (a_k/ω_k²)·e^(i·ω_k·t)

Three circles at unrelated frequencies, one of them backwards, sweep the demand through all sizes
and directions. Least-fuel allocation is linear only piece by piece, so visiting every piece makes
the valve commands linearly independent. The frequencies are the lowest that keep the path within
`reach_m` and half the speed limit, since the motion that a thruster causes grows as 1/ω².
"""

import cmath
import math
from typing import Annotated

from msgspec import Meta

from onboard.guidance.approach import approach, closing_speed
from onboard.guidance.law import Law, View

_RATIOS = (1.0, -math.sqrt(3), math.e)


class ExciteLaw(Law, kw_only=True):
    """Wanders round the target so that every thruster works, to give `identify` its data."""

    effort: Annotated[
        float, Meta(ge=0.1, le=2, description="Peak demand, as a share of the planning thrust")
    ] = 1.4
    reach_m: Annotated[
        float, Meta(ge=0.01, le=2, description="How far to stray from the target")
    ] = 0.1

    def reset(self) -> None:
        self._angle_rad = 0.0
        self._then_s: float | None = None
        self._home: complex | None = None

    def observe(self, view: View) -> None:
        if self._then_s is not None:
            self._angle_rad += self._pace(view)[1] * (view.t_s - self._then_s)
        self._then_s = view.t_s
        # A spare's goal is wherever it is, which would let it drift.
        if view.target is not None or self._home is None:
            self._home = view.goal

    def velocity(self, view: View) -> complex:
        error, velocity, _ = self._path(view)
        speed, _ = closing_speed(abs(error), *self._closing(view))
        return velocity + (speed * error / abs(error) if error else 0j)

    def acceleration(self, view: View) -> complex:
        error, velocity, acceleration = self._path(view)
        return acceleration + approach(error, view.velocity - velocity, *self._closing(view))

    def _closing(self, view: View) -> tuple[float, float, float]:
        """Gentle, because a stiff loop would put the tracker's noise into the commands."""
        return view.max_accel_m_s2 / 2, view.bandwidth_rad_s / 2, view.max_speed_m_s / 2

    def _pace(self, view: View) -> tuple[float, float]:
        """Each circle's acceleration, and the slowest one's rate."""
        each = self.effort * view.max_accel_m_s2 / len(_RATIOS)
        for_reach = math.sqrt(each * sum(ratio**-2 for ratio in _RATIOS) / self.reach_m)
        for_speed = each * sum(1 / abs(ratio) for ratio in _RATIOS) / (view.max_speed_m_s / 2)
        return each, max(for_reach, for_speed)

    def _path(self, view: View) -> tuple[complex, complex, complex]:
        """The way to the path's present point, and that point's velocity and acceleration."""
        each, rate = self._pace(view)
        place = view.goal if self._home is None else self._home
        velocity, acceleration = view.goal_velocity, 0j
        for k, ratio in enumerate(_RATIOS):
            pull = cmath.rect(each, ratio * self._angle_rad + k * math.tau / len(_RATIOS))
            acceleration += pull
            velocity += pull / (1j * ratio * rate)
            place -= pull / (ratio * rate) ** 2
        return place - view.position, velocity, acceleration
