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

DEFAULT_OUTLIER_M, DEFAULT_FLIP_RAD, DEFAULT_DELAY_S, DEFAULT_STEP_S = 0.5, math.pi, 0.5, -0.09

Sighting = tuple[complex, float]


class TrackerModel:
    """Exposes frames at the tracker's rate, and delivers each after its latency."""

    def __init__(self, scenario: Scenario, faults: Faults, rng: random.Random) -> None:
        self._settings, self._names = scenario.tracker, scenario.names
        self._faults, self._rng, self._axes = faults, rng, TrackerAxes(scenario)
        self._clock_s = rng.uniform(0, 80_000)
        self._number, self._exposure_s = 0, rng.uniform(0, 1 / scenario.tracker.rate_hz)
        self._last: dict[int, Sighting] = {}
        self._markers = [complex(*entry.marker[:2]) for entry in scenario.vehicle]
        self._delayed: dict[int, deque[tuple[float, Sighting]]] = {}  # with when each was seen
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
            stamp_s = self._clock_s + self._exposure_s
            for fault in self._faults.active:
                if fault.kind == "tracker_clock_step":
                    stamp_s += DEFAULT_STEP_S if fault.step_s is None else fault.step_s
            frame = TrackerFrame(self._number, tracked, stamp_s)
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
        self._last = seen = self._spoil(seen) if self._faults.active or self._delayed else seen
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
            for fault in self._faults.on(i, "tracker_yaw_flip"):
                angle = DEFAULT_FLIP_RAD if fault.angle_rad is None else fault.angle_rad
                seen[i] = self._flipped(i, *seen[i], angle)
            if self._faults.on(i, "tracker_freeze") and i in self._last:
                seen[i] = self._last[i]
            late = self._late(i, seen[i])
            if late is None or self._faults.on(i, "tracker_dropout"):
                del seen[i]
            else:
                seen[i] = late
        return seen

    def _flipped(self, index: int, position: complex, yaw: float, angle: float) -> Sighting:
        """It is the tracked body that seems to turn, about its own origin."""
        arm = self._markers[index] * cmath.rect(1.0, yaw)
        return position + arm * (1 - cmath.rect(1.0, angle)), yaw + angle

    def _late(self, index: int, sighting: Sighting) -> Sighting | None:
        """What a backlog lets through now. Nothing does until the first pose has waited it out."""
        faults = self._faults.on(index, "tracker_delay")
        if not faults:
            self._delayed.pop(index, None)
            return sighting
        delay_s = sum(DEFAULT_DELAY_S if f.delay_s is None else f.delay_s for f in faults)
        backlog, due = self._delayed.setdefault(index, deque()), None
        backlog.append((self._exposure_s, sighting))
        while backlog and backlog[0][0] + delay_s <= self._exposure_s + 1e-9:
            due = backlog.popleft()[1]
        return due
