"""The part of a summary that says how long the law took. Like `wall_s`, it varies between runs."""

from collections.abc import Iterable
from typing import Any

from onboard.config.scenario import Scenario
from onboard.guidance.timing import LawTime

_TOLERATED = 0.05  # of the steps: any computer pauses now and then


def with_law_time(
    summary: dict[str, Any], scenario: Scenario, times: Iterable[LawTime]
) -> dict[str, Any]:
    """`summary` with the worst of the vehicles' figures, if there are any."""
    if not (times := list(times)):
        return summary
    worst = {
        key: round(max(getattr(time, key) for time in times), 6)
        for key in LawTime.__struct_fields__
    }
    warnings = summary["warnings"]
    if worst["over_period"] > _TOLERATED:
        warnings = [
            *warnings,
            f"the law takes longer than its control period of {1000 / scenario.control.rate_hz:g} "
            "ms, so in real time its answers are late; control.law_delay_s simulates that",
        ]
    return summary | {"warnings": warnings, "law_time": worst}
