"""The simulated tracker: noisy poses, late, in its own axes and on its own clock."""

import cmath
import math
import random
from collections import deque
from collections.abc import Sequence

from drivers.trackers.tracker import TrackedBody, TrackerFrame
from onboard.config.axes import TrackerAxes
from onboard.config.scenario import Scenario
from sim.table.body import FloatingBody
from sim.table.faults import Faults

DEFAULT_OUTLIER_M = 0.5

Sighting = tuple[complex, float]


class TrackerModel:
    def __init__(self, scenario: Scenario, faults: Faults, rng: random.Random) -> None:
        self._settings, self._names = scenario.tracker, scenario.names
        self._faults, self._rng, self._axes = faults, rng, TrackerAxes(scenario)
        self._clock_s = rng.uniform(0, 80_000)
        self._number, self._exposure_s = 0, rng.uniform(0, 1 / scenario.tracker.rate_hz)
        self._last: dict[int, Sighting] = {}
        self._pending: deque[tuple[float, TrackerFrame]] = deque()

    @property
    def due_s(self) -> float:
        return self._pending[0][0] if self._pending else self._exposure_s + self._settings.latency_s

    def expose(self, now: float, bodies: Sequence[FloatingBody]) -> None:
        """Take every exposure up to `now`, which is at most one physics step after it."""
        settings = self._settings
        while self._exposure_s <= now:
            tracked = self._observe(self._exposure_s - now, bodies)
            self._number += 1
            frame = TrackerFrame(self._number, tracked, self._clock_s + self._exposure_s)
            self._pending.append((self._exposure_s + settings.latency_s, frame))
            self._exposure_s += 1 / settings.rate_hz

    def deliver(self, now: float) -> list[TrackerFrame]:
        frames = []
        while self._pending and self._pending[0][0] <= now:
            frames.append(self._pending.popleft()[1])
        return frames

    def _observe(self, back_s: float, bodies: Sequence[FloatingBody]) -> tuple[TrackedBody, ...]:
        settings, gauss = self._settings, self._rng.gauss
        metres = settings.position_noise_m
        seen = {
            i: (
                body.position
                + body.velocity * back_s
                + complex(gauss(0, metres), gauss(0, metres)),
                body.yaw_rad + body.rate_rad_s * back_s + gauss(0, settings.yaw_noise_rad),
            )
            for i, body in enumerate(bodies)
        }
        return self._report(seen)

    def _report(self, seen: dict[int, Sighting]) -> tuple[TrackedBody, ...]:
        self._last = seen = self._spoil(seen) if self._faults.active else seen
        return tuple([self._axes.to_tracker(i, *sighting) for i, sighting in seen.items()])

    def _spoil(self, seen: dict[int, Sighting]) -> dict[int, Sighting]:
        for i in range(len(self._names)):
            for fault in self._faults.on(i, "tracker_swap"):
                j = self._names.index(fault.other) if fault.other else (i + 1) % len(self._names)
                # A camera may have missed either of the two.
                labels = {i: j, j: i}
                seen = dict(sorted((labels.get(k, k), pose) for k, pose in seen.items()))
        for i in list(seen):
            for fault in self._faults.on(i, "tracker_outlier"):
                jump = cmath.rect(fault.size_m or DEFAULT_OUTLIER_M, self._rng.uniform(0, math.tau))
                seen[i] = (seen[i][0] + jump, self._rng.uniform(-math.pi, math.pi))
            if self._faults.on(i, "tracker_freeze") and i in self._last:
                seen[i] = self._last[i]
            if self._faults.on(i, "tracker_dropout"):
                del seen[i]
        return seen
