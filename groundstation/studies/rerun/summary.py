"""Rerun a log: with exact inputs for as long as they can be had, and then with logged ones."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from drivers.errors import InputError
from groundstation.logs.reader import Log
from groundstation.studies.rerun.configuration import configure
from groundstation.studies.rerun.feed import feed
from groundstation.studies.rerun.history import History
from groundstation.studies.rerun.outputs import LASTING_S, Outputs, compare, nearest, tolerances
from groundstation.studies.rerun.regenerate import regenerate

FORMAT = 1


def rerun(log: Log, law: str | None, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Where today's onboard code differs from the logged telemetry. Raises InputError."""
    flown, tried = configure(log.info.scenario, law, overrides)
    history, allowed = History(log), tolerances(flown)
    ends_s = [records[-1].received_s for records in history.telemetry.values() if records]
    if not ends_s:
        raise InputError(f"{log.path} holds no telemetry to compare a rerun with")
    thrusters = {i: len(flown.model_of(i).thruster) for i in flown.controlled}
    regenerated = {i: Outputs(count) for i, count in thrusters.items()}
    exact_until_s = regenerate(log, flown, tried, max(ends_s), regenerated)
    vehicles = {}
    for index, count in thrusters.items():
        reported, fed = Outputs(count), Outputs(count)
        for record in history.telemetry[index]:
            reported.add_logged(record)
        logged, exact_rows = reported.rows(), regenerated[index].rows()
        exact = int(np.sum(logged[:, 0] <= exact_until_s)) if len(exact_rows) else 0
        if exact < len(logged):
            feed(history, tried, index, fed)
        problems, fed_rows = list(regenerated[index].problems | fed.problems), fed.rows()
        if exact < len(logged) and not len(fed_rows):
            raise InputError(f"{flown.names[index]} reported nothing: {'; '.join(problems)}")
        again = [nearest(exact_rows, logged[:exact, 0]), nearest(fed_rows, logged[exact:, 0])]
        found = compare(logged, np.concatenate(again), exact, allowed, log.start_s)
        vehicles[flown.names[index]] = {**found, "problems": problems}
    steps, exact = (sum(v[key] for v in vehicles.values()) for key in ("steps", "exact_steps"))
    inputs = "exact" if exact == steps else "mixed" if exact else "approximate"
    partly = inputs == "mixed" and math.isfinite(exact_until_s)
    return {
        "format": FORMAT,
        "scenario": flown.name,
        "law": tried.law,
        "complete": log.complete,
        "inputs": inputs,
        "exact_until_s": round(exact_until_s - log.start_s, 3) if partly else None,
        "tolerances": None if inputs == "exact" else allowed,
        "differs": any(vehicle["differing"] for vehicle in vehicles.values()),
        "vehicles": vehicles,
    }


def describe(summary: Mapping[str, Any]) -> Iterator[str]:
    verdict = "the outputs differ" if summary["differs"] else "no difference"
    within = "" if summary["differs"] or summary["inputs"] == "exact" else " beyond the tolerances"
    yield f"{summary['scenario']}, law {summary['law']}: {verdict}{within}"
    yield from _exactness(summary)
    for name, found in summary["vehicles"].items():
        if not found["steps"]:
            yield f"{name}: no telemetry"
        elif not found["differing"]:
            yield f"{name}: no difference in {found['steps']} steps"
        else:
            yield "{}: {differing} of {steps} steps differ, from {first_s:.2f} s".format(
                name, **found
            )
        for output, how in sorted(found["outputs"].items(), key=lambda o: o[1]["first"]["t_s"]):
            first, largest = how["first"], how["largest"]
            most = "; by up to {size:.3g}, at {t_s:.2f} s" if largest["size"] else ""
            yield f"  {output}: {how['differing']} steps{most.format(**largest)}"
            when = f"    first at {first['t_s']:.2f} s: "
            yield f"{when}logged {_brief(first['logged'])}"
            yield f"{' ' * len(when)}rerun  {_brief(first['rerun'])}"
        for problem in found["problems"]:
            yield f"  problem: {problem}"


def _exactness(summary: Mapping[str, Any]) -> Iterator[str]:
    if summary["inputs"] == "exact":
        yield "Exact inputs: the flight was regenerated, and matches every logged pose and command."
        return
    if summary["exact_until_s"] is not None:
        yield (
            f"Exact inputs until {summary['exact_until_s']:.2f} s, where a regenerated flight "
            "leaves the log: the code has changed, or a script flew it. After that:"
        )
    limits = ", ".join(f"{key} {limit:g}" for key, limit in summary["tolerances"].items() if limit)
    yield "Approximate inputs: the logged poses, commands and formations, without onboard sensors."
    yield f"A difference counts if it lasts {LASTING_S} s, in the mode or above {limits}."


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_brief, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
