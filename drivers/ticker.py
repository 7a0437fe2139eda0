"""Run something at a steady rate on whichever clock the caller has."""

import math


class Ticker:
    """Says when a periodic job is due, given the time."""

    def __init__(self, period_s: float) -> None:
        self.period_s, self.due_s = period_s, -math.inf
        self.missed = False  # whether the last tick came a whole period late

    def ready(self, now: float, early_s: float = 1e-6) -> bool:
        """True once a period. Missed ticks are dropped, not made up in a burst."""
        if now < self.due_s - early_s:
            return False
        behind = now - self.due_s >= self.period_s
        self.missed = behind and self.due_s > -math.inf
        self.due_s = (now if behind else self.due_s) + self.period_s
        return True
