"""A small wobble, added to the command, that makes the vehicle show how it answers.

Under a steady command many explanations look alike: a leak, the opposite thruster dead, a tilted
table, weak thrust. A force that goes round and a torque that swings vary every thruster's level,
and leave no speed behind.
"""

import cmath
import math

from msgspec import Struct

_FORCE, _TORQUE = 0.6, 0.25  # of what the vehicle has


class Probe(Struct, frozen=True):
    """When each part began; None for a part that is not wanted."""

    period_s: float = 1.0
    force_since_s: float | None = None
    torque_since_s: float | None = None

    def shares(self, now: float) -> tuple[complex, float]:
        """The force and torque to add, as shares of the greatest."""
        force, torque = 0j, 0.0
        if self.force_since_s is not None:
            turns = (now - self.force_since_s) / self.period_s
            force = cmath.rect(_FORCE, math.tau * turns)
            # Each axis starts at its peak, or the wobble would drift.
            force = force if turns >= 0.25 else complex(force.real)
        if self.torque_since_s is not None:
            turns = 1.25 * (now - self.torque_since_s) / self.period_s
            torque = math.copysign(_TORQUE, math.cos(math.tau * turns))
        return force, torque


class SparingProbe:
    """When to wobble a vehicle whose law commands its yaw or its thrusters.

    Such a law's own commands usually show enough. It is wobbled only to settle a doubt, or while it
    is held back by a caution that more evidence would lift.
    """

    def __init__(self) -> None:
        self._own, self._used_s = Probe(), -math.inf

    def choose(self, now: float, asked: Probe, held_back: bool) -> Probe:
        period_s = self._own.period_s if asked.torque_since_s is None else asked.period_s
        if now - self._used_s > period_s:
            self._own = Probe(period_s, now, now)
        if held_back:
            self._used_s = now
            return self._own
        return Probe() if asked.force_since_s is None else asked
