"""The part of a summary that says how long the law took. It is measured on the wall clock."""

from collections.abc import Iterable
from typing import Any

from onboard.config.scenario import Scenario
from onboard.guidance.timing import LawTime

_TOLERATED = 0.05  # of the steps: any computer pauses now and then
_FLOOR_S = 0.001  # less is given as this, so that a quick law's summary repeats exactly


def with_law_time(
    summary: dict[str, Any], scenario: Scenario, times: Iterable[LawTime]
) -> dict[str, Any]:
    """`summary` with the worst of the vehicles' figures, if there are any."""
    if not (times := list(times)):
        return summary
    worst = {
        "median_s": round(max(_FLOOR_S, *(time.median_s for time in times)), 6),
        "over_period": round(max(time.over_period for time in times), 6),
    }
    warnings = summary["warnings"]
    if worst["over_period"] > _TOLERATED:
        warnings = [
            *warnings,
            f"the law takes longer than its control period of {1000 / scenario.control.rate_hz:g} "
            "ms, so in real time its answers are late; control.law_delay_s simulates that",
        ]
    return summary | {"warnings": warnings, "law_time": worst}
