"""A grid over configuration keys, with a checked scenario at each point."""

import inspect
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.textfile import read_text
from onboard.config.load import parse_overrides
from onboard.config.scenario import Scenario
from onboard.config.values import MAX_FILE_BYTES
from onboard.guidance.registry import make_law
from onboard.validation.load import load_scenario

MAX_POINTS = 1000

_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


@dataclass(frozen=True)
class Point:
    """All that a worker needs to fly one configuration."""

    values: dict[str, Any]  # of the swept keys; empty without a sweep
    settings: tuple[str, ...]  # the same, as KEY=VALUE for --set
    scenario: Scenario
    law_sources: dict[str, str]  # of each law, as it was when the campaign began

    def describe(self, seed: int) -> str:
        return ", ".join([*self.settings, f"seed {seed}"])


def grid(
    source: str, sweeps: Sequence[str], law: str | None, overrides: dict[str, Any]
) -> list[Point]:
    """Every combination of the sweeps' values, the last varying fastest. Raises InputError."""
    axes: dict[str, list[str]] = {}
    for sweep in sweeps:
        key, texts = _parse(sweep)
        if any(_parts(key) == _parts(other) for other in axes):
            raise InputError(f"--sweep {key}: given twice; list all its values in one --sweep")
        if _parts(key) in map(_parts, overrides) or (key == "law" and law):
            raise InputError(f"--sweep {key}: another option also sets this key")
        axes[key] = [f"{key}={text}" for text in texts]
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"--sweep: the grid has {count} points; the limit is {MAX_POINTS}")
    points, sources = [], dict[str, str]()
    for settings in itertools.product(*axes.values()):
        values = parse_overrides(settings)
        try:
            scenario = load_scenario(source, law=law, overrides=overrides | values)
        except InputError as error:
            where = f"at {', '.join(settings)}: " if settings else ""
            raise InputError(f"{where}{error}") from None
        laws = dict.fromkeys([scenario.law, *scenario.laws])
        sources |= {spec: _law_source(spec, scenario) for spec in laws if spec not in sources}
        points.append(Point(values, settings, scenario, {spec: sources[spec] for spec in laws}))
    return points


def law_file(spec: str) -> str | None:
    place = spec.rpartition(":")[0]
    return place if place.endswith(".py") else None


def _law_source(spec: str, scenario: Scenario) -> str:
    if file := law_file(spec):
        return read_text(Path(file), MAX_FILE_BYTES)
    module = inspect.getmodule(type(make_law(spec, scenario.gains)))
    try:
        return inspect.getsource(module) if module else ""
    except (OSError, TypeError):
        return ""  # a compiled law has none


def _parts(key: str) -> list[str]:
    """ "vehicle[0].start" and "vehicle.0.start" are the same key."""
    return re.findall(r'[^.\[\]"]+', key)


def _parse(sweep: str) -> tuple[str, list[str]]:
    key, _, listed = (part.strip() for part in sweep.partition("="))
    texts, depth = [""], 0
    for token in _TOKEN.findall(listed):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            texts.append("")
        else:
            texts[-1] += token
    texts = [text.strip() for text in texts]
    if not key or not all(texts) or depth:
        raise InputError(f"--sweep {sweep!r}: expected KEY=V1,V2,..., such as link.loss=0,0.1,0.2")
    if len(texts) > MAX_POINTS:
        raise InputError(f"--sweep {key}: {len(texts)} values; the limit is {MAX_POINTS}")
    values = [parse_overrides([f"{key}={text}"])[key] for text in texts]
    for i, value in enumerate(values):
        if value in values[:i]:
            raise InputError(f"--sweep {key}: the value {texts[i]} is listed twice")
    return key, texts
