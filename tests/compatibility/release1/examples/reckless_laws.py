"""Two laws that try to crash, to show the safety filter at work.

hoverfleet run dssl-formation --law examples/reckless_laws.py:Ram
"""

import cmath

from onboard import Law, View


class Ram(Law):
    """Full thrust at the nearest body."""

    def acceleration(self, view: View) -> complex:
        prey = min(view.neighbours, key=lambda body: abs(body.position - view.position))
        return 100 * (prey.position - view.position)


class Bolt(Law):
    """Full thrust off the table, in a new direction every eight seconds."""

    def acceleration(self, view: View) -> complex:
        return cmath.rect(100, 0.7 + 0.4 * view.index + 2.2 * (view.t_s // 8))
