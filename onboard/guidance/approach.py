"""Arrive at a point in least time without overshoot.

At distance d the closing speed is s = √(2a·(d − a/2k²)), the braking curve of deceleration a,
and s = k·d within a/k² of the point, where the curve's infinite slope would chatter. The two
pieces join with equal slope.
"""

import cmath
import math
from collections.abc import Sequence

from onboard.guidance.law import dot


def closing_speed(distance: float, braking: float, gain: float, top: float) -> tuple[float, float]:
    """The speed s, and its slope ds/dd."""
    if distance * gain * gain <= braking:
        speed, slope = gain * distance, gain
    else:
        speed = math.sqrt(2 * braking * distance - (braking / gain) ** 2)
        slope = braking / speed
    return (speed, slope) if speed < top else (top, 0.0)


def bend_speed(route: Sequence[complex], braking: float, swing_m: float) -> float:
    """The most speed at the start of `route` from which each bend can be taken.

    Turning by θ at speed v swings wide by (v·sin θ)²/2a, which is held to half of `swing_m`.
    Gentle bends in a row add up, so θ is measured from the first leg.
    """
    first, covered_m, least = route[1] - route[0], 0.0, math.inf
    for before, corner, after in zip(route, route[1:], route[2:], strict=False):
        covered_m += abs(corner - before)
        turn = abs(cmath.phase((after - corner) * first.conjugate()))
        sideways = max(math.sin(min(turn, math.pi / 2)), 0.01)
        least = min(least, braking * (swing_m / sideways**2 + covered_m))
    return math.sqrt(least)


def approach(error: complex, velocity: complex, braking: float, gain: float, top: float) -> complex:
    """The acceleration that takes out `error`, for `velocity` relative to the point."""
    distance = abs(error)
    direction = error / distance if distance else 0j
    speed, slope = closing_speed(distance, braking, gain, top)
    return follow(direction, speed, slope, velocity, gain)


def follow(
    direction: complex, speed: float, slope: float, velocity: complex, gain: float
) -> complex:
    """Track a velocity on the braking curve, feeding forward how the curve falls along the way."""
    closing = min(max(dot(velocity, direction), 0.0), speed)
    return 3 * gain * (speed * direction - velocity) - slope * closing * direction
