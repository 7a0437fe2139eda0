"""One run of a campaign: the same code on a local worker and on a cluster."""

import sys
import types
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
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
    try:
        with _carried_law(point) as law:
            summary = simulate(replace(point.scenario, law=law), seed)
    except InputError as error:
        raise InputError(f"{point.describe(seed)}: {error}") from None
    summary["law"] = point.scenario.law
    return {**summary, "point": point.values} if point.values else summary


@contextmanager
def _carried_law(point: Point) -> Iterator[str]:
    """Name a law's file by a module made from its source: a worker may lack the file, and the
    user may be editing it. Each run gets its own, so that none inherits another's globals."""
    file = law_file(point.scenario)
    if file is None:
        yield point.scenario.law
        return
    module = types.ModuleType(f"hoverfleet_law_{uuid.uuid4().hex}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    try:
        try:
            exec(compile(point.law_source, file, "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"loading {file} on a worker failed with {cause}") from None
        yield f"{module.__name__}:{law_name(point.scenario.law)}"
    finally:
        del sys.modules[module.__name__]
