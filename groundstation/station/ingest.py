"""Tracker frames to vehicle poses on the table, less those that cannot be trusted."""

import math

from drivers.trackers.tracker import TrackedBody, TrackerFrame
from groundstation.station.plausibility import Plausibility
from groundstation.station.timebase import Timebase
from onboard.config.axes import TrackerAxes
from onboard.config.scenario import Scenario
from onboard.config.values import MAX_COORDINATE_M
from onboard.protocol.messages import Sighting

_CONTINUITY_S = 0.3  # a body seen this recently cannot have moved by its own radius
_FROZEN_FRAMES, _SWAPPED_FRAMES = 4, 2


class Ingest:
    """Knows each body's newest pose, and whether the tracker has frozen or mistaken it."""

    def __init__(self, scenario: Scenario) -> None:
        count = len(scenario.vehicle)
        self._axes, self._timebase = TrackerAxes(scenario), Timebase()
        self._settings, self._plausibility = scenario.tracker, Plausibility(scenario)
        self._indices = {scenario.body_of(i): i for i in range(count)}
        self._radii = [scenario.model_of(i).radius_m for i in range(count)]
        self._raw: dict[int, TrackedBody] = {}
        self._repeats, self._mistaken = [0] * count, [0] * count
        self._followed: dict[int, tuple[float, complex]] = {}  # by continuity, whatever the label
        self.latest: dict[int, tuple[float, complex, float]] = {}  # exposure time, position, yaw
        self.arrived_s = -math.inf
        self.problem: str | None = None  # why no frames come, where the driver knows

    def frozen(self, index: int) -> bool:
        return self._repeats[index] >= _FROZEN_FRAMES

    def swapped(self, index: int) -> bool:
        return self._mistaken[index] >= _SWAPPED_FRAMES

    def objection(self, index: int) -> str | None:
        """Why this body's poses cannot be right, and how to mend that."""
        objection = self._plausibility.objection(index)
        return None if objection is None else f"{objection.reason}: {objection.mend}"

    def take(self, now: float, frame: TrackerFrame) -> tuple[float, list[Sighting]]:
        """The frame's exposure time and its usable poses."""
        self.arrived_s = now
        latency_s = self._settings.latency_s if frame.latency_s is None else frame.latency_s
        t = now - latency_s
        if frame.stamp_s is not None:
            t = self._timebase.sent_s(frame.stamp_s + latency_s, now, frame.number) - latency_s
        sightings, followed = [], {}
        for body in frame.bodies:
            index = self._indices.get(body.id)
            if index is None and body.name is not None:
                index = self._indices.get(body.name)
            if index is None or self._repeated(index, body):
                continue
            self._plausibility.take(index, body)
            pose = self._axes.to_table(index, body)
            if pose is None or not abs(pose[0]) < 2 * MAX_COORDINATE_M:
                continue
            owner = self._owner(index, t, pose[0])
            followed[owner] = (t, pose[0])
            self._mistaken[index] = 0 if owner == index else self._mistaken[index] + 1
            if owner == index:
                sightings.append((index, *pose))
                self.latest[index] = (t, *pose)
        self._followed.update(followed)
        return t, sightings

    def _repeated(self, index: int, body: TrackedBody) -> bool:
        """A tracker that has noise never gives the same pose twice, unless it is stuck."""
        repeated = body == self._raw.get(index) and self._settings.position_noise_m > 0
        self._raw[index] = body
        self._repeats[index] = self._repeats[index] + 1 if repeated else 0
        return repeated

    def _owner(self, label: int, t: float, position: complex) -> int:
        """Whose pose this is: another vehicle's, if it has jumped into that one's hull."""
        last = self._followed.get(label)
        if last is None or abs(position - last[1]) < self._radii[label]:
            return label
        for other, (seen_s, place) in self._followed.items():
            if t - seen_s < _CONTINUITY_S and abs(position - place) < self._radii[other]:
                return other
        return label
