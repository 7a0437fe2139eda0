"""Distributions over a campaign's runs, and the seeds most worth a second look."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

Summary = Mapping[str, Any]

RESULTS_FORMAT = 1

_WORST = 5
_TOTALS = ("min_clearance_m", "min_edge_clearance_m", "delta_v_m_s", "safety_share")
_PER_PHASE = ("acquired_s", "hold_rms_m", "hold_delta_v_m_s2")


def distribution(values: Sequence[float | None]) -> dict[str, float | None]:
    """A missing value, such as a phase never acquired, counts as worse than any other: leaving it
    out would flatter a law that stalls. A statistic that falls among the missing is None."""
    ordered = sorted(math.inf if value is None else value for value in values)

    def rank(share: float) -> float:
        return ordered[max(math.ceil(share * len(ordered)) - 1, 0)]

    found = {
        "min": ordered[0],
        "p5": rank(0.05),
        "median": statistics.median(ordered),
        "p95": rank(0.95),
        "max": ordered[-1],
    }
    return {key: value if value < math.inf else None for key, value in found.items()}


def summarise(runs: Sequence[Summary]) -> dict[str, Any]:
    phases = []
    for i in range(max(len(run["phases"]) for run in runs)):
        scored: list[Summary] = [run["phases"][i] if i < len(run["phases"]) else {} for run in runs]
        phases.append(
            {
                "acquired": sum(phase.get("acquired_s") is not None for phase in scored),
                **{key: distribution([phase.get(key) for phase in scored]) for key in _PER_PHASE},
            }
        )
    return {
        "runs": len(runs),
        "passed": sum(run["passed"] for run in runs),
        "with_contact": sum(run["contacts"] > 0 for run in runs),
        "with_edge_violation": sum(run["edge_violations"] > 0 for run in runs),
        "with_alarm": sum(bool(run["alarms"]) for run in runs),
        **{key: distribution([run[key] for run in runs]) for key in _TOTALS},
        "phases": phases,
    }


def worst(runs: Sequence[Summary]) -> list[dict[str, Any]]:
    """Failures first, then stalls, then the run with the least clearance and the slowest one."""
    reasons = {i: "; ".join(run["unmet"]) for i, run in enumerate(runs) if not run["passed"]}
    for i, run in enumerate(runs):
        if any(phase["acquired_s"] is None for phase in run["phases"]):
            reasons.setdefault(i, "a phase was not acquired")
    reasons = dict(list(reasons.items())[:_WORST])
    gaps = [(run["min_clearance_m"], i) for i, run in enumerate(runs)]
    if spaced := [gap for gap in gaps if gap[0] is not None]:
        reasons.setdefault(min(spaced)[1], f"least clearance, {min(spaced)[0]:.3f} m")
    times = [
        (phase["acquired_s"], i)
        for i, run in enumerate(runs)
        for phase in run["phases"]
        if phase["acquired_s"]
    ]
    if times:
        reasons.setdefault(max(times)[1], f"slowest acquisition, {max(times)[0]:.1f} s")
    return [
        {**{key: runs[i][key] for key in ("seed", "point") if key in runs[i]}, "why": why}
        for i, why in reasons.items()
    ]


def results(by_point: Sequence[Sequence[Summary]]) -> dict[str, Any]:
    """A campaign's JSON document, from the runs of each point of its grid."""
    runs = [run for group in by_point for run in group]
    points = [
        {"point": group[0].get("point", {}), "statistics": summarise(group), "worst": worst(group)}
        for group in by_point
    ]
    overall = {"statistics": summarise(runs), "worst": worst(runs)}
    return {"format": RESULTS_FORMAT, "runs": runs, **overall, "points": points}
