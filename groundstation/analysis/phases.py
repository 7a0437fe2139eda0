"""Acquisition time, holding error and holding fuel of one phase, from a stream of samples."""

import math
from collections import deque
from typing import Any

from groundstation.logs.records import PhaseStart

HOLD_S = 10.0
MIN_OPERATOR_PHASE_S = 1.0  # anything shorter is a step in dragging a target
MAX_BLIND_S = 2.0  # a formation unseen for longer at the phase's end is not known to be held
SAME_INSTANT_S = 1e-6
_MAX_SAMPLES = 100_000  # bounds the window even if the clock stands still

Samples = deque[tuple[float, float]]


class PhaseScore:
    """Works out how soon one phase's formation was reached and how well it was held."""

    def __init__(self, start: PhaseStart, tolerance_m: float) -> None:
        self.start = start
        self._tolerance_m = tolerance_m
        self._within_since_s: float | None = None
        self._errors: Samples = deque(maxlen=_MAX_SAMPLES)
        self._delta_v: Samples = deque(maxlen=_MAX_SAMPLES)

    def add_error(self, t_s: float, error_m: float) -> None:
        if not self._keep(self._errors, t_s, error_m):
            return
        if error_m > self._tolerance_m:
            self._within_since_s = None
        elif self._within_since_s is None:
            self._within_since_s = t_s

    def add_delta_v(self, t_s: float, total_m_s: float) -> None:
        self._keep(self._delta_v, t_s, total_m_s)

    def result(self, end_s: float) -> dict[str, Any] | None:
        """The figures if the phase ends at `end_s`, on the station's clock; None to drop it."""
        start = self.start
        if start.scenario_phase is None and end_s - start.t_s < MIN_OPERATOR_PHASE_S:
            return None
        from_s = end_s - HOLD_S - SAME_INSTANT_S
        squares = [error * error for t, error in self._errors if t >= from_s]
        spent = [sample for sample in self._delta_v if sample[0] >= from_s]
        acquired_s = rate = None
        if self._within_since_s is not None and end_s - self._errors[-1][0] <= MAX_BLIND_S:
            acquired_s = round(max(self._within_since_s - start.t_s, 0.0), 6)
        if spent and spent[-1][0] > spent[0][0]:
            rate = (spent[-1][1] - spent[0][1]) / (spent[-1][0] - spent[0][0])
        return {
            "at_s": start.t_s,
            "scenario_phase": start.scenario_phase,
            "acquired_s": acquired_s,
            "hold_rms_m": math.sqrt(sum(squares) / len(squares)) if squares else None,
            "hold_delta_v_m_s2": rate,
        }

    def _keep(self, samples: Samples, t_s: float, value: float) -> bool:
        # Latency delivers samples from before the phase after its start.
        if t_s < self.start.t_s - SAME_INSTANT_S:
            return False
        samples.append((t_s, value))
        while samples[0][0] < t_s - HOLD_S - SAME_INSTANT_S:
            samples.popleft()
        return True
