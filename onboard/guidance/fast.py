"""The default law: fly to the assigned target on a braking curve, round whatever is in the way.

    v_d = v_target + s(d)·(unit heading)

s is the curve in `approach` and the heading comes from `detour`. The goal itself steps aside for
bodies that will not avoid this vehicle, and for a neighbour that has stopped making progress.
Among obstacles, d is the length of the route from `wayfinder`, and the heading is along it.
"""

import cmath
import math
from typing import Annotated

from msgspec import Meta

from onboard.guidance.approach import bend_speed, closing_speed, follow
from onboard.guidance.detour import detour, is_free, swerve
from onboard.guidance.give_way import RightOfWay
from onboard.guidance.law import Law, View, dot
from onboard.guidance.roadmap import length
from onboard.guidance.wayfinder import Wayfinder


class FastLaw(Law, kw_only=True):
    """The default law, which flies to the assigned target and round whatever is in the way."""

    braking: Annotated[
        float, Meta(ge=0.05, le=1, description="Share of the planning deceleration to brake with")
    ] = 0.95
    stiffness: Annotated[
        float,
        Meta(ge=0.1, le=3, description="Gain near the target, as a multiple of √(a/tolerance)"),
    ] = 1.0
    speed: Annotated[float, Meta(ge=0.01, le=1, description="Share of the top speed to use")] = 0.95
    berth_m: Annotated[
        float, Meta(ge=0, le=1, description="Gap to pass others with, beyond the safety margin")
    ] = 0.08

    def reset(self) -> None:
        self._parking: complex | None = None
        self._right_of_way = RightOfWay()
        self._wayfinder = Wayfinder()

    def observe(self, view: View) -> None:
        if view.target is not None:
            self._parking = None
        elif self._parking is None:
            self._parking = (
                view.position + view.velocity * abs(view.velocity) / view.max_accel_m_s2 / 2
            )
        self._wayfinder.observe(view, self._goal(view), self.berth_m)
        self._right_of_way.observe(view, open_floor=not self._wayfinder.active)

    def velocity(self, view: View) -> complex:
        carried, direction, speed, _ = self._plan(view)
        return carried + speed * direction

    def acceleration(self, view: View) -> complex:
        carried, direction, speed, slope = self._plan(view)
        frame = view.formation
        turning = (
            1j * frame.rate_rad_s * (carried - complex(*frame.velocity_m_s)) if carried else 0j
        )
        gain = self.stiffness * view.bandwidth_rad_s
        return turning + follow(direction, speed, slope, view.velocity - carried, gain)

    def _plan(self, view: View) -> tuple[complex, complex, float, float]:
        """The goal's velocity, then the heading, speed and slope of the approach to it."""
        goal, wayfinder = self._goal(view), self._wayfinder
        carried = 0j if view.target is None else view.formation.frame_velocity(goal, view.t_s)
        route = wayfinder.route(view, goal) if wayfinder.active else [view.position, goal]
        aim = self._right_of_way.adjust(view, route[1], self.berth_m)
        if route[1] != goal:
            carried = 0j
        onward_m = length(route[1:]) if len(route) > 2 and aim == route[1] else 0.0
        distance = abs(aim - view.position)
        if distance < 1e-9:
            return carried, 0j, 0.0, 0.0
        direction = (aim - view.position) / distance
        braking = self.braking * view.max_accel_m_s2
        gain = self.stiffness * view.bandwidth_rad_s
        top = max(
            self.speed * view.max_speed_m_s - dot(carried, direction), 0.05 * view.max_speed_m_s
        )
        speed, slope = closing_speed(distance + onward_m, braking, gain, top)
        if onward_m:
            bend = bend_speed(route, braking, view.radius_m)
            speed, slope = min((speed, slope), (bend, 0.0))
        if distance + onward_m > view.margin_m:
            if wayfinder.active:
                turn, body = swerve(view, aim, onward_m, speed, self.berth_m, wayfinder.mapped)
            else:
                turn, body = detour(view, aim, speed, self.berth_m, self._right_of_way.insisting)
            if body is not None:
                direction *= cmath.rect(1.0, turn)
                # Slow enough to curve round it, and to stop in the gap before it.
                span = abs(body.position - view.position)
                speed = min(
                    speed, math.sqrt(braking * span / max(math.sin(min(abs(turn), 1.5)), 0.1))
                )
                slope = 0.0 if abs(turn) > 0.5 else slope
        return carried, direction, speed, slope

    def _goal(self, view: View) -> complex:
        return self._clear_of_targets(view) if view.target is None else view.goal

    def _clear_of_targets(self, view: View) -> complex:
        """Where a spare waits: where it stopped, or the nearest spot that blocks no target."""
        spot = view.position if self._parking is None else self._parking
        widest = max((body.radius_m for body in view.neighbours), default=0.0)
        room = view.radius_m + widest + view.margin_m + 2 * self.berth_m
        targets = view.targets
        for ring in range(8):
            turns = [
                cmath.rect(ring * room / 2, math.tau * k / 12) for k in range(12 if ring else 1)
            ]
            for place in (spot + turn for turn in turns):
                if all(abs(place - target) >= room for target in targets) and is_free(view, place):
                    return place
        return spot
