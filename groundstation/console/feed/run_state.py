"""All that the console knows of one run at one instant, whether live or replayed."""

import math
from collections import deque
from contextlib import suppress

from msgspec.structs import replace

from drivers.errors import InputError
from groundstation.console.feed.history import History
from groundstation.logs.records import (
    AlarmState,
    Event,
    PhaseStart,
    Pose,
    Poses,
    RunInfo,
    Telemetry,
)
from groundstation.station.protocol import FeedItem, Status
from onboard.config.formation import Formation, timeline

JOURNAL_LINES = 500


class RunState:
    """The run as the console last heard of it, from which every panel is drawn."""

    def __init__(self, info: RunInfo) -> None:
        self.info, self.scenario = info, info.scenario
        self.indices = {name: i for i, name in enumerate(self.scenario.names)}
        models = {
            self.scenario.names[i]: self.scenario.model_of(i) for i in self.scenario.controlled
        }
        self.with_bearing = {name for name, model in models.items() if model.bearing}
        self.status = Status(info.t_s, 0, None, False, False, {}, None, 0, None, {}, (), 0)
        self.now = info.t_s  # runs on when the station is lost, so that everything goes stale
        self.poses: dict[str, tuple[float, Pose]] = {}  # with the time of exposure
        self.telemetry: dict[str, Telemetry] = {}
        self.history = History(self.scenario)
        self.journal: deque[Event | AlarmState] = deque(maxlen=JOURNAL_LINES)
        self.formation: Formation | None = None
        self.ended = False
        self._first: Formation | None = None
        with suppress(InputError):
            self._first = next(iter(timeline(self.scenario)), None)

    def add(self, item: FeedItem) -> None:
        if isinstance(item, Telemetry):
            if item.vehicle in self.indices:
                self.telemetry[item.vehicle] = item
                self.history.add_telemetry(item)
        elif isinstance(item, Poses):
            for name, pose in item.vehicles.items():
                if name in self.indices and math.isfinite(pose.x_m + pose.y_m + pose.yaw_rad):
                    self.poses[name] = (item.t_s, pose)
            self.history.add_poses(item, self.formation)
        elif isinstance(item, Status):
            self.status, self.now, self.formation = item, item.t_s, item.formation
        elif isinstance(item, PhaseStart):
            self.formation, number = item.formation, item.scenario_phase
            source = "set by hand" if number is None else f"the scenario's phase {number + 1}"
            text = f"{len(item.formation.points_m)} targets, {source}"
            self.journal.append(Event(item.t_s, "formation", None, text))
        elif isinstance(item, Event | AlarmState):
            self.journal.append(item)
            self.ended |= isinstance(item, Event) and item.kind == "end"

    @property
    def shown_formation(self) -> Formation | None:
        """The one in force or, before the start, the one to come."""
        if self.formation or not self._first:
            return self.formation
        return replace(self._first, since_s=self.status.t_s)

    def pose_age_s(self, name: str) -> float:
        return self.now - self.poses[name][0] if name in self.poses else math.inf

    def stale(self, name: str) -> bool:
        return self.pose_age_s(name) > self.scenario.pose_timeout_s

    def fresh(self, name: str) -> Telemetry | None:
        """A vehicle's telemetry, unless it has fallen silent."""
        seen, scenario = self.telemetry.get(name), self.scenario
        silent_s = scenario.silence_timeout_s
        return seen if seen and self.now - seen.received_s < silent_s else None

    def clock(self, t_s: float) -> str:
        """Scenario time, which is negative before the start."""
        if self.status.start_s is None:
            return "before start"
        return minutes(t_s - self.status.start_s)


def minutes(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "?"
    whole, tenths = divmod(round(abs(seconds) * 10), 600)
    return f"{'−' if seconds <= -0.05 else ''}{whole}:{tenths / 10:04.1f}"
