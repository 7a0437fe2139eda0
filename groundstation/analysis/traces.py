"""What a report draws, gathered in one pass over the records."""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping

from groundstation.analysis.geometry import Layout
from groundstation.analysis.phases import SAME_INSTANT_S
from groundstation.analysis.recorded import RecordedTraces
from groundstation.analysis.series import Series
from groundstation.logs.records import (
    Event,
    PhaseStart,
    Pose,
    Poses,
    Record,
    RunInfo,
    Targets,
    Telemetry,
    Truth,
)
from onboard.config.formation import Formation

GAP_S = 1.5  # above the period of the slowest tracker or telemetry
MAX_TARGET_SETS = 50


class Traces:
    """Series in scenario time, from the start to the end. Dictionaries go by vehicle name."""

    def __init__(self, info: RunInfo, start_s: float, simulated: bool) -> None:
        self.scenario = scenario = info.scenario
        self.simulated = simulated
        self._start_s = start_s
        self._layout = Layout(scenario)
        self._members = [scenario.names[i] for i in scenario.members]
        self._forces_n = {
            name: [thruster.force_n for thruster in scenario.model_of(i).thruster]
            for i, name in enumerate(scenario.names)
        }
        self._controlled = {scenario.names[i] for i in scenario.controlled}
        self._formation: Formation | None = None
        self._targets: Targets | None = None
        self._ended = False
        # With many lines on one plot, each needs less detail.
        buckets = max(150, min(600, 4000 // len(scenario.vehicle)))

        def by_vehicle(width: int = 1) -> defaultdict[str, Series]:
            return defaultdict(lambda: Series(width, buckets, GAP_S))

        self.paths = by_vehicle(2)
        self.radius_m, self.separation_deg = by_vehicle(), by_vehicle()
        self.thrust_n, self.delta_v_m_s, self.fuel_percent = (by_vehicle() for _ in range(3))
        self.error_m, self.clearance_m, self.edge_m = (Series(gap_s=GAP_S) for _ in range(3))
        self.target_radius_m = Series(2, gap_s=GAP_S)  # the innermost and the outermost
        self.recorded = RecordedTraces(start_s, buckets, GAP_S)
        self.last_poses: dict[str, Pose] = {}
        self._past_targets: list[Targets] = []

    @property
    def target_sets(self) -> list[Targets]:
        """Where the targets stood at the end of each of the latest phases."""
        return self._past_targets + ([self._targets] if self._targets else [])

    def add(self, record: Record) -> None:
        t = record.t_s - self._start_s
        if self._ended or not math.isfinite(t):
            return
        if isinstance(record, PhaseStart):
            self._past_targets = self.target_sets[-MAX_TARGET_SETS:]
            self._formation, self._targets = record.formation, None
        elif isinstance(record, Targets):
            self._targets = record
        elif isinstance(record, Event):
            self._ended = record.kind == "end"
        elif t < -SAME_INSTANT_S:
            return
        elif isinstance(record, Telemetry):
            self._add_telemetry(t, record)
        elif isinstance(record, Truth):
            self._add_poses(t, record.t_s, record.vehicles)
            for name, state in record.vehicles.items():
                if name in self._controlled:
                    self.delta_v_m_s[name].add(t, state.delta_v_m_s)
        elif isinstance(record, Poses) and not self.simulated:
            self._add_poses(t, record.t_s, record.vehicles)

    def _add_telemetry(self, t: float, telemetry: Telemetry) -> None:
        name = telemetry.vehicle
        if name not in self._controlled:
            return
        self.recorded.add(telemetry)
        pairs = zip(telemetry.thrust, self._forces_n[name], strict=False)
        self.thrust_n[name].add(t, sum(level * force for level, force in pairs))
        if not self.simulated:
            self.delta_v_m_s[name].add(t, telemetry.delta_v_m_s)
        if telemetry.fuel is not None:
            self.fuel_percent[name].add(t, 100 * telemetry.fuel)

    def _add_poses(self, t: float, station_s: float, seen: Mapping[str, Pose]) -> None:
        poses = {
            name: pose
            for name, pose in seen.items()
            if name in self._forces_n and math.isfinite(pose.x_m + pose.y_m)
        }
        self.last_poses.update(poses)
        for name, pose in poses.items():
            self.paths[name].add(t, pose.x_m, pose.y_m)
        if gaps := [gap for _, gap in self._layout.gaps(poses)]:
            self.clearance_m.add(t, min(gaps))
        if poses:
            self.edge_m.add(t, min(gap for _, gap in self._layout.edge_gaps(poses)))
        targets = self._targets
        if self._formation and targets and abs(targets.t_s - station_s) <= SAME_INSTANT_S:
            self._add_formation(t, _center(self._formation, targets), targets, poses)

    def _add_formation(
        self, t: float, center: complex, targets: Targets, poses: Mapping[str, Pose]
    ) -> None:
        if (error_m := self._layout.error(targets.points_m, poses)) is not None:
            self.error_m.add(t, error_m)
        if radii := [abs(complex(*point) - center) for point in targets.points_m]:
            self.target_radius_m.add(t, min(radii), max(radii))
        bearings = []
        for name in self._members:
            if pose := poses.get(name):
                radius, bearing = cmath.polar(complex(pose.x_m, pose.y_m) - center)
                self.radius_m[name].add(t, radius)
                if radius > self.scenario.control.tolerance_m:  # at the centre, a bearing is noise
                    bearings.append((bearing, name))
        if len(bearings) > 1 and all(name in poses for name in self._members):
            bearings.sort()
            for i, (bearing, name) in enumerate(bearings):
                ahead = bearings[(i + 1) % len(bearings)][0]
                self.separation_deg[name].add(t, math.degrees((ahead - bearing) % math.tau))


def _center(formation: Formation, targets: Targets) -> complex:
    """The pivot or else the targets' mean: listed points may lie far from their frame's origin."""
    if formation.rate_rad_s or len(targets.points_m) < 2:
        return formation.center(targets.t_s)
    return sum(complex(*point) for point in targets.points_m) / len(targets.points_m)
