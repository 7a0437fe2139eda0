"""The values that laws recorded, gathered for a report."""

import math
from collections import Counter

from groundstation.analysis.series import Series
from groundstation.logs.records import Telemetry

MAX_PLOTS = 24


class RecordedTraces:
    """A series for each name and vehicle, in scenario time, and each vehicle's counts."""

    def __init__(self, start_s: float, buckets: int, gap_s: float) -> None:
        self._start_s, self._buckets, self._gap_s = start_s, buckets, gap_s
        self.series: dict[str, dict[str, Series]] = {}  # by the law's name for it, by vehicle
        self.unplotted: set[str] = set()
        self.arrived, self.dropped = Counter[str](), Counter[str]()
        self._last_dropped: dict[str, int] = {}

    def add(self, telemetry: Telemetry) -> None:
        vehicle, samples = telemetry.vehicle, telemetry.recorded or ()
        # The count begins anew, from None, when a vehicle's program restarts.
        before = self._last_dropped.pop(vehicle, 0)
        if telemetry.recorded_dropped is None:
            return
        self._last_dropped[vehicle] = telemetry.recorded_dropped
        self.dropped[vehicle] += telemetry.recorded_dropped - before
        self.arrived[vehicle] += len(samples)
        for sample in samples:
            if sample.name not in self.series and len(self.series) == MAX_PLOTS:
                self.unplotted.add(sample.name)
                continue
            lines = self.series.setdefault(sample.name, {})
            if vehicle not in lines:
                lines[vehicle] = Series(1, self._buckets, self._gap_s)
            value = math.nan if sample.value is None else sample.value
            lines[vehicle].add(sample.t_s - self._start_s, value)
