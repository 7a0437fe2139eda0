"""The configurations of a rerun. A log is data: a file or module that it names is never loaded."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from drivers.errors import InputError
from onboard.config.convert import KeyProblem, convert
from onboard.config.load import anchor_vehicle_laws, set_key
from onboard.config.plugins import anchor
from onboard.config.scenario import Scenario
from onboard.validation.checks import check_scenario


def configure(
    logged: Scenario, law: str | None, overrides: Mapping[str, Any]
) -> tuple[Scenario, Scenario]:
    """What flew, as nearly as may be run here, and what to try. Raises InputError."""
    overrides = dict(overrides)
    named = overrides.pop("law", None)
    chosen = anchor(str(law or named), Path()) if law or named else None
    flown = logged
    if ":" in logged.law:
        if chosen is None:
            raise InputError(
                f"the log names the law {logged.law!r}, which is code: "
                "to run it, or another, pass it with --law"
            )
        flown = replace(logged, law=chosen)
    raw = msgspec.json.decode(msgspec.json.encode(flown)) | {"law": chosen or flown.law}
    # No device is opened, so a lab's own drivers need not be installed.
    raw["tracker"]["kind"] = "dtrack"
    for entry in raw["vehicle"]:
        entry["driver"] = ""
        entry["law"] = "" if ":" in entry["law"] else entry["law"]
    try:
        for key, value in overrides.items():
            set_key(raw, key, value)
        anchor_vehicle_laws(raw)
        tried = convert(raw, Scenario)
        flown = _with_passed_laws(flown, tried)
        check_scenario(tried)
    except KeyProblem as problem:
        changed = " (with overrides)" if overrides or chosen else ""
        raise InputError(f"the logged configuration{changed}: {problem}") from None
    if _fleet(tried) != _fleet(logged):
        raise InputError("a rerun cannot change the vehicles' names, roles or number of thrusters")
    return flown, tried


def _with_passed_laws(flown: Scenario, tried: Scenario) -> Scenario:
    """Put what the user passed in the place of each vehicle's own law that is code."""
    entries = list(flown.vehicle)
    for i, (entry, passed) in enumerate(zip(flown.vehicle, tried.vehicle, strict=False)):
        if ":" in entry.law:
            if not passed.law:
                raise KeyProblem(
                    f"vehicle[{i}].law",
                    f"the log names the law {entry.law!r}, which is code: "
                    f"to run it, or another, pass it with --set vehicle[{i}].law=LAW",
                )
            entries[i] = replace(entry, law=passed.law)
    return replace(flown, vehicle=tuple(entries))


def _fleet(scenario: Scenario) -> list[tuple[str, str, int]]:
    return [
        (entry.name, entry.role, len(scenario.model_of(i).thruster))
        for i, entry in enumerate(scenario.vehicle)
    ]
