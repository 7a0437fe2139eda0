"""A small wobble, added to the command, that makes the vehicle show how it answers.

Under a steady command many explanations look alike: a leak, the opposite thruster dead, a tilted
table, weak thrust. A force that goes round and a torque that swings vary every thruster's level,
and leave no speed behind.
"""

import cmath
import math

from msgspec import Struct

_FORCE, _TORQUE = 0.6, 0.3  # of what the vehicle has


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
