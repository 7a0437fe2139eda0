"""Where a script or a test begins."""

import reprlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.links.keys import KeyFolder
from groundstation.script.fleet import Fleet
from groundstation.script.live import LiveSession
from groundstation.script.virtual import VirtualSession
from groundstation.simulated.run import simulate
from onboard.config.scenario import Scenario
from onboard.guidance.law import Law
from onboard.validation.load import load_scenario


def connect(
    target: str | Path,
    *,
    law: str | type[Law] | None = None,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    keys: str | Path | None = None,
    timeout_s: float = 5.0,
) -> Fleet:
    """Connect to the station at "tcp://host:port", or simulate a scenario in virtual time.

    `law`, `seed`, `overrides` and `out` (a folder for the log, summary and report) belong to a
    simulation: a running station has its own. `keys` and `timeout_s` belong to a station.
    """
    overrides = _settings(overrides)
    if "://" in str(target):
        if law or overrides or out:
            raise InputError(
                "law, overrides and out are for a simulation: give them to the station"
            )
        folder = KeyFolder(keys) if keys else None
        return Fleet(lambda sink: LiveSession(str(target), folder, timeout_s, sink))
    scenario = _load(target, law, overrides)
    return Fleet(lambda sink: VirtualSession(scenario, seed, Path(out) if out else None, sink))


def assert_flies(
    scenario: str | Path,
    *,
    law: str | type[Law] | None = None,
    seeds: Iterable[int] = (0,),
    overrides: Mapping[str, Any] | None = None,
    **expect: Any,
) -> list[dict[str, Any]]:
    """For tests: fly each seed in virtual time, and return the summaries.

    Raises AssertionError on a contact, an edge violation, a phase never acquired, a law that
    failed or was late, or an unmet expectation. `expect` takes the keys of a scenario's
    `[expect]` table.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    expected = {f"expect.{key}": value for key, value in expect.items()}
    loaded, summaries = _load(scenario, law, _settings(overrides) | expected), []
    for seed in seeds:
        summaries.append(summary := simulate(loaded, seed))
        problems = summary["unmet"] + [
            f"the phase at {phase['at_s']:g} s was not acquired"
            for phase in summary["phases"]
            if phase["acquired_s"] is None
        ]
        if problems or any(
            alarm["kind"] in ("law_failed", "law_late") for alarm in summary["alarms"]
        ):
            raise AssertionError(
                f"{loaded.name}, seed {seed}: " + "; ".join(summary["warnings"] + problems)
            )
    if not summaries:
        raise InputError("seeds: there is none, so nothing was tested")
    return summaries


def _settings(overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    with suppress(TypeError, ValueError):
        settings = dict(overrides or {})
        if all(isinstance(key, str) for key in settings):
            return settings
    raise InputError(
        'overrides: expected a dict from keys to values, such as {"link.loss": 0.1}, '
        f"got {reprlib.repr(overrides)}"
    )


def _load(
    source: str | Path, law: str | type[Law] | None, overrides: Mapping[str, Any] | None
) -> Scenario:
    if isinstance(law, type):
        if law.__name__ != law.__qualname__:
            raise InputError(f"law: define {law.__name__} at the top level of its module")
        law = f"{law.__module__}:{law.__name__}"
    return load_scenario(source, law=law, overrides=overrides)
