"""Wobble while there is something to find out, but for a bounded share of the time."""

import math

from onboard.control.probe import Probe

_LONGEST, _SHARE, _PERIOD = 3.0, 0.1, 0.6  # in windows; of the time; in windows


class ProbePlan:
    """`probe` is a new object whenever it has changed."""

    def __init__(self) -> None:
        self.probe, self._spent, self._planned_s = Probe(), 0.0, math.inf

    @property
    def active(self) -> bool:
        return self.probe.torque_since_s is not None

    def step(self, now: float, window_s: float, force: bool, torque: bool) -> None:
        """Which parts are wanted. The force always brings the torque with it."""
        probe, active = self.probe, self.active
        passed, self._planned_s = max(now - self._planned_s, 0) / window_s, now
        wobbled = active and passed < 2 * _LONGEST  # a longer gap between steps was an outage
        self._spent = max(self._spent + passed * (wobbled - _SHARE), 0.0)
        # One that could not last a window would show nothing.
        # 1 mutant survives: it differs only at an exact tie.
        if not (force or torque) or self._spent > _LONGEST - (not active):
            self.probe = Probe() if active else probe
        elif not active or force != (probe.force_since_s is not None):
            since_s = probe.torque_since_s if active else now
            self.probe = Probe(_PERIOD * window_s, now if force else None, since_s)
