"""Laws that try to crash, to show the safety filter at work.

hoverfleet run dssl-formation --law examples/reckless_laws.py:Ram
"""

import cmath
import random

from onboard import Law, ThrustLaw, View


class Ram(Law):
    """Full thrust at the nearest body."""

    def acceleration(self, view: View) -> complex:
        prey = min(view.neighbours, key=lambda body: abs(body.position - view.position))
        return 100 * (prey.position - view.position)


class Bolt(Law):
    """Full thrust off the table, in a new direction every eight seconds."""

    def acceleration(self, view: View) -> complex:
        return cmath.rect(100, 0.7 + 0.4 * view.index + 2.2 * (view.t_s // 8))


class Rattle(ThrustLaw):
    """Opens valves at random, and keeps each pattern for `hold_s`: by default, for one step."""

    hold_s: float = 0.0
    seed: int = 0

    def reset(self) -> None:
        self.random, self.until_s = random.Random(f"{self.seed}"), 0.0

    def thrust(self, view: View) -> list[float]:
        if view.t_s >= self.until_s:
            count, share = view.vehicle.wrench_matrix.shape[1], self.random.uniform(0.2, 0.6)
            shuffled = random.Random(self.random.random() + view.index)
            self.levels = [float(shuffled.random() < share) for _ in range(count)]
            self.until_s = view.t_s + self.hold_s
        return self.levels
