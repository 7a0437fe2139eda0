"""One run of a campaign: the same code on a local worker and on a cluster."""

import sys
import types
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from msgspec.structs import replace

from drivers.errors import InputError
from groundstation.simulated.run import simulate
from groundstation.studies.campaign.sweep import Point, law_file
from onboard.config.plugins import law_name

Run = tuple[int, int]  # the point's place in the grid, and the seed
Summary = dict[str, Any]


def fly(point: Point, seed: int) -> Summary:
    """The run's summary, which in a sweep also says its point."""
    scenario = point.scenario
    try:
        with ExitStack() as stack:
            laws = {
                spec: stack.enter_context(_carried_law(spec, source))
                for spec, source in point.law_sources.items()
            }
            fleet = tuple(replace(entry, law=laws.get(entry.law, "")) for entry in scenario.vehicle)
            summary = simulate(replace(scenario, law=laws[scenario.law], vehicle=fleet), seed)
    except InputError as error:
        raise InputError(f"{point.describe(seed)}: {error}") from None
    summary["law"] = scenario.law
    if "vehicle_laws" in summary:
        summary["vehicle_laws"] = {entry.name: entry.law for entry in scenario.vehicle if entry.law}
    return {**summary, "point": point.values} if point.values else summary


@contextmanager
def _carried_law(spec: str, source: str) -> Iterator[str]:
    """Name a law's file by a module made from its source: a worker may lack the file, and the
    user may be editing it. Each run gets its own, so that none inherits another's globals."""
    file = law_file(spec)
    if file is None:
        yield spec
        return
    module = types.ModuleType(f"hoverfleet_law_{uuid.uuid4().hex}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    try:
        try:
            exec(compile(source, file, "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"loading {file} on a worker failed with {cause}") from None
        yield f"{module.__name__}:{law_name(spec)}"
    finally:
        del sys.modules[module.__name__]
