"""Judge a summary against the scenario's [expect] table."""

from collections.abc import Collection, Iterator
from typing import Any

from onboard.config.scenario import Scenario


def unmet(scenario: Scenario, summary: dict[str, Any], raised: Collection[str]) -> Iterator[str]:
    """One sentence for each expectation that the run missed. `raised` holds alarm kinds."""
    expect = scenario.expect
    for noun, count, allowed in (
        ("contact", summary["contacts"], expect.contacts),
        ("edge violation", summary["edge_violations"], expect.edge_violations),
    ):
        if count > allowed:
            found = f"was 1 {noun}" if count == 1 else f"were {count} {noun}s"
            yield f"There {found}; expected {f'at most {allowed}' if allowed else 'none'}."
    yield from _phases(scenario, summary["phases"])
    least, bound = summary["min_clearance_m"], expect.min_clearance_m
    if bound is not None and least is None:
        yield f"No clearance was measured; expected at least {bound:g} m."
    elif bound is not None and least < bound:
        yield f"The least clearance was {least:.4g} m; expected at least {bound:g} m."
    spent, bound = summary["delta_v_m_s"], expect.delta_v_m_s
    if bound is not None and spent > bound:
        yield f"Delta-v was {spent:.4g} m/s per vehicle; expected at most {bound:g} m/s."
    for kind in expect.alarms:
        if kind not in raised:
            yield f"The expected alarm {kind} was never raised."
    for name, wanted in expect.modes.items():
        mode = summary["modes"].get(name)
        if mode != wanted:
            ending = f"ended in mode {mode}" if mode else "never reported its mode"
            yield f"Vehicle {name} {ending}; expected {wanted}."


def _phases(scenario: Scenario, phases: list[dict[str, Any]]) -> Iterator[str]:
    limit_s, limit_m = scenario.expect.acquired_s, scenario.expect.hold_rms_m
    if limit_s is None and limit_m is None:
        return
    for phase in phases:
        name = f"The phase at {phase['at_s']:.1f} s"
        took, held = phase["acquired_s"], phase["hold_rms_m"]
        if limit_s is not None and (took is None or took > limit_s):
            found = "was never acquired" if took is None else f"was acquired in {took:.2f} s"
            yield f"{name} {found}; expected within {limit_s:g} s."
        if limit_m is not None and (held is None or held > limit_m):
            found = "has no measured error" if held is None else f"held to {held:.4g} m RMS"
            yield f"{name} {found}; expected at most {limit_m:g} m."
    # A run that stopped early must not pass on the phases it skipped.
    begun = {phase["scenario_phase"] for phase in phases}
    for index, planned in enumerate(scenario.phase):
        if index not in begun and planned.at_s < scenario.duration_s:
            yield f"The phase at {planned.at_s:.1f} s never began."
