"""A run's summary, built record by record, so that a live run and its log give the same one."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from groundstation.analysis.expectations import unmet
from groundstation.analysis.geometry import Layout, formation_error
from groundstation.analysis.law_time import with_law_time
from groundstation.analysis.phases import SAME_INSTANT_S, PhaseScore
from groundstation.logs.reader import Log
from groundstation.logs.records import (
    AlarmState,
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
from onboard.guidance.timing import LawTime

__all__ = ["Metrics", "formation_error", "summarize"]

SUMMARY_FORMAT = 1
MAX_LISTED = 10_000  # alarms, and warnings
_UNARMED = ("disarmed", "estop")


def summarize(log: Log) -> dict[str, Any]:
    metrics = Metrics(log.info)
    for record in log.records():
        metrics.add(record)
    return metrics.summary()


class Metrics:
    """Works out a run's summary from its records.

    Feed it records in log order; ask for the summary at any time.
    """

    def __init__(self, info: RunInfo) -> None:
        self._info = info
        scenario = info.scenario
        self._layout = Layout(scenario)
        self._controlled = [scenario.names[i] for i in scenario.controlled]
        self._start_s: float | None = None
        self._latest_s = info.t_s
        self._ended = False
        self._simulated = False
        self._targets: Targets | None = None
        self._phase: PhaseScore | None = None
        self._phases: list[dict[str, Any]] = []
        self._modes: dict[str, str | None] = dict.fromkeys(self._controlled)
        self._armed = self._guarded = 0
        self._alarms: list[AlarmState] = []
        self._alarm_active: dict[int, bool] = {}
        self._alarm_kinds: set[str] = set()
        self._warnings: list[str] = []
        self._law_times: dict[str, LawTime] = {}
        self._reset_measurements()

    def add(self, record: Record) -> None:
        if self._ended or not math.isfinite(record.t_s):
            return
        if record.t_s > self._latest_s:
            self._latest_s = record.t_s
        if isinstance(record, Telemetry):
            self._add_telemetry(record)
        elif isinstance(record, Targets):
            self._targets = record
        elif isinstance(record, Truth):
            self._add_truth(record)
        elif isinstance(record, Poses):
            if not self._simulated:
                self._add_poses(record)
        elif isinstance(record, PhaseStart):
            self._phases += self._open_phase(record.t_s)
            self._phase = PhaseScore(record, self._info.scenario.control.tolerance_m)
        elif isinstance(record, AlarmState):
            self._add_alarm(record)
        elif isinstance(record, Event):
            self._add_event(record)

    def summary(self) -> dict[str, Any]:
        scenario = self._info.scenario
        start_s = self._info.t_s if self._start_s is None else self._start_s
        own_laws = {entry.name: entry.law for entry in scenario.vehicle if entry.law}
        summary = {
            "format": SUMMARY_FORMAT,
            "scenario": scenario.name,
            "law": scenario.law,
            **({"vehicle_laws": own_laws} if own_laws else {}),
            "seed": self._info.seed,
            "source": "truth" if self._simulated else "tracker",
            "duration_s": round(self._latest_s - start_s, 6),
            "contacts": int(self._contacts.total),
            "edge_violations": int(self._edges.total),
            "min_clearance_m": self._contacts.least_m,
            "min_edge_clearance_m": self._edges.least_m,
            "delta_v_m_s": self._delta_v(),
            "safety_share": self._guarded / self._armed if self._armed else None,
            "phases": [
                {**phase, "at_s": round(phase["at_s"] - start_s, 6)}
                for phase in self._phases + self._open_phase(self._latest_s)
            ],
            "alarms": [
                {
                    "t_s": round(alarm.t_s - start_s, 6),
                    "kind": alarm.kind,
                    "vehicle": alarm.vehicle,
                    "text": alarm.text,
                }
                for alarm in self._alarms
            ],
            "modes": self._modes,
            "warnings": self._warnings,
        }
        clean: dict[str, Any] = _json_safe(summary)
        missed = list(unmet(scenario, clean, self._alarm_kinds))
        whole = {**clean, "unmet": missed, "passed": not missed}
        return with_law_time(whole, scenario, self._law_times.values())

    def _reset_measurements(self) -> None:
        self._contacts, self._edges = _Overlaps(), _Overlaps()
        self._spent = {name: _Odometer() for name in self._controlled}

    def _open_phase(self, end_s: float) -> list[dict[str, Any]]:
        result = self._phase.result(end_s) if self._phase else None
        return [result] if result else []

    def _delta_v(self) -> float:
        return sum([meter.total for meter in self._spent.values()]) / max(len(self._spent), 1)

    def _add_truth(self, truth: Truth) -> None:
        if not self._simulated:
            # Poses and telemetry may come before the first Truth, which replaces them.
            self._simulated = True
            self._reset_measurements()
            if self._phase:
                self._phase = PhaseScore(self._phase.start, self._info.scenario.control.tolerance_m)
        self._contacts.report(truth.t_s, truth.contacts, truth.min_clearance_m)
        self._edges.report(truth.t_s, truth.edge_violations, truth.min_edge_clearance_m)
        for name, meter in self._spent.items():
            if state := truth.vehicles.get(name):
                meter.read(truth.t_s, state.delta_v_m_s)
        self._score(truth.t_s, truth.vehicles)
        if self._phase:
            self._phase.add_delta_v(truth.t_s, self._delta_v())

    def _add_poses(self, poses: Poses) -> None:
        self._contacts.watch(self._layout.gaps(poses.vehicles))
        self._edges.watch(self._layout.edge_gaps(poses.vehicles))
        self._score(poses.t_s, poses.vehicles)

    def _score(self, t_s: float, poses: Mapping[str, Pose]) -> None:
        if self._phase and self._targets and abs(self._targets.t_s - t_s) <= SAME_INSTANT_S:
            error_m = self._layout.error(self._targets.points_m, poses)
            if error_m is not None:
                self._phase.add_error(t_s, error_m)

    def _add_telemetry(self, telemetry: Telemetry) -> None:
        if telemetry.vehicle not in self._modes:
            return
        self._modes[telemetry.vehicle] = telemetry.mode
        times = (telemetry.law_median_s, telemetry.law_max_s, telemetry.law_over_period)
        if len(known := [t for t in times if t is not None and math.isfinite(t)]) == len(times):
            self._law_times[telemetry.vehicle] = LawTime(*known)
        if telemetry.mode not in _UNARMED:
            self._armed += 1
            self._guarded += telemetry.safety != "idle"
        if not self._simulated:
            self._spent[telemetry.vehicle].read(telemetry.t_s, telemetry.delta_v_m_s)
            if self._phase:
                self._phase.add_delta_v(telemetry.t_s, self._delta_v())

    def _add_alarm(self, alarm: AlarmState) -> None:
        was_active = self._alarm_active.get(alarm.id)
        self._alarm_active[alarm.id] = alarm.active
        if len(self._alarm_active) > MAX_LISTED:
            del self._alarm_active[next(iter(self._alarm_active))]
        if was_active is None or (alarm.active and not was_active):
            self._alarm_kinds.add(alarm.kind)
            if len(self._alarms) < MAX_LISTED:
                self._alarms.append(alarm)

    def _add_event(self, event: Event) -> None:
        if event.kind == "start" and self._start_s is None:
            self._start_s = event.t_s
        elif event.kind == "end":
            self._ended, self._latest_s = True, event.t_s
        elif event.kind == "warning" and len(self._warnings) < MAX_LISTED:
            self._warnings.append(event.text)


class _Odometer:
    """Totals a rising counter whose owner may restart from zero."""

    def __init__(self) -> None:
        self.total = 0.0
        self._earlier = self._reading = 0.0
        self._read_s = -math.inf

    def read(self, t_s: float, reading: float) -> None:
        # An overtaken message would look like a restart, and so would a small step back.
        if t_s < self._read_s or not math.isfinite(reading):
            return
        if reading < self._reading / 2:
            self._earlier = self.total
        self._read_s, self._reading, self.total = t_s, reading, self._earlier + reading


class _Overlaps(_Odometer):
    """How many overlaps began, and the least gap: as reported by the simulator, or as seen."""

    def __init__(self) -> None:
        super().__init__()
        self.least_m = math.inf
        self._open: set[Hashable] = set()

    def report(self, t_s: float, count: int, least_m: float | None) -> None:
        self.read(t_s, count)
        if least_m is not None and -math.inf < least_m < self.least_m:
            self.least_m = least_m

    def watch(self, gaps: Iterable[tuple[Hashable, float]]) -> None:
        # Unseen bodies keep their state, so that a dropout does not count one overlap twice.
        for key, gap_m in gaps:
            if gap_m < self.least_m:
                self.least_m = gap_m
            if gap_m >= 0:
                self._open.discard(key)
            elif key not in self._open:
                self._open.add(key)
                self.total += 1


def _json_safe(value: Any) -> Any:
    """A deep copy with plain floats, and None for those that are not finite."""
    if isinstance(value, dict):
        return {key: _json_safe(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_json_safe(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
