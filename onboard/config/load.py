"""Resolve a scenario with its facility, vehicle models and overrides into one value."""

import copy
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, TypeVar

from drivers.errors import InputError
from onboard.config.convert import KeyProblem, convert, suggestion
from onboard.config.facility import Facility
from onboard.config.files import locate, read_toml
from onboard.config.model import Model
from onboard.config.plugins import anchor
from onboard.config.scenario import Scenario
from onboard.config.values import MAX_VEHICLES

Raw = dict[str, Any]
Loaded = TypeVar("Loaded", Model, Facility, Scenario)


class Check(Protocol):
    """Returns what was loaded, fit to fly, or raises KeyProblem."""

    def __call__(self, loaded: Loaded, /) -> Loaded: ...


_CHOOSES_FILES = re.compile(r"facility|vehicle(\W+\d+(\W+model|\W*))?")
# Keys that hold a path, which is relative to the file that gives it.
_PATHS = (
    "security.keys",
    "tracker.camera.calibration",
    "tracker.camera.source",
    "link.xbee.key_file",
)


def read_scenario(
    source: str | Path, law: str | None, overrides: Mapping[str, Any] | None, check: Check
) -> Scenario:
    """Each file's contents pass through `check`, so that an error names the right file."""
    path = locate("scenario", str(source))
    raw = {"name": path.stem.encode(errors="replace").decode(), **_read_anchored(path)}
    overrides = copy.deepcopy(dict(overrides or {}))
    with _blame(f"{path} (with overrides)" if overrides else path):
        # These choose the files, which all other overrides then go on top of.
        for key in [key for key in overrides if _CHOOSES_FILES.fullmatch(key)]:
            set_key(raw, key, overrides.pop(key))
        raw = _with_models(_with_facility(raw, path.parent, check), path.parent, check)
        law = law or overrides.pop("law", None)
        for key, value in overrides.items():
            set_key(raw, key, value)
        if law is not None:
            raw["law"] = anchor(str(law), Path())
        anchor_vehicle_laws(raw)
        return check(convert(raw, Scenario))


def anchor_vehicle_laws(raw: Raw) -> None:
    """A law's file that an override names is relative to the working folder."""
    for entry in raw["vehicle"] if isinstance(raw.get("vehicle"), list) else ():
        if isinstance(entry, dict) and isinstance(entry.get("law"), str):
            entry["law"] = anchor(entry["law"], Path())


def read_model(source: str | Path, check: Check) -> Model:
    path = locate("vehicle", str(source))
    return _model(read_toml(path), path, check)


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """Read KEY=VALUE options. A value is TOML, or else plain text."""
    overrides = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting!r}: expected KEY=VALUE, such as link.loss=0.1")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            overrides[key.strip()] = text
    return overrides


@contextmanager
def _blame(file: str | Path) -> Iterator[None]:
    try:
        yield
    except KeyProblem as problem:
        raise InputError(f"{file}: {problem}") from None


def _read_anchored(path: Path) -> Raw:
    raw = read_toml(path)
    entries = raw["vehicle"] if isinstance(raw.get("vehicle"), list) else []
    for table, key in [
        (raw, "law"),
        (raw.get("tracker"), "kind"),
        *((entry, key) for entry in entries for key in ("driver", "law")),
    ]:
        if isinstance(table, dict) and isinstance(table.get(key), str):
            table[key] = anchor(table[key], path.parent)
    for key in _PATHS:
        *parents, last = key.split(".")
        node: Any = raw
        for part in parents:
            node = node.get(part) if isinstance(node, dict) else None
        value = node.get(last) if isinstance(node, dict) else None
        if isinstance(value, str) and value and "://" not in value and not value.isdigit():
            node[last] = str(path.parent.absolute() / os.path.expanduser(value))
    return raw


def _model(raw: Raw, path: Path, check: Check) -> Model:
    with _blame(path):
        return check(convert(raw, Model))


def _referenced(kind: str, name: str, beside: Path, key: str) -> Path:
    try:
        return locate(kind, name, beside)
    except InputError as error:
        raise KeyProblem(key, str(error)) from None


def _with_facility(raw: Raw, beside: Path, check: Check) -> Raw:
    name = raw.get("facility")
    if not isinstance(name, str):
        if name is None and "table" not in raw:
            convert({"table": {"size_m": [1, 1]}, "control": {"max_speed_m_s": 1}, **raw}, Scenario)
            raise KeyProblem("facility", 'missing key; for example, facility = "dssl"')
        return raw
    path = _referenced("facility", name, beside, "facility")
    facility = _read_anchored(path)
    with _blame(path):
        check(convert(facility, Facility))
    facility.pop("description", None)
    merged = _merge(facility, raw)
    # A scenario's obstacles stand beside the table's own, not instead of them. They go
    # first, so that a message counts them as the scenario's file does.
    if "obstacle" in facility and isinstance(raw.get("obstacle"), list):
        merged["obstacle"] = raw["obstacle"] + facility["obstacle"]
    return merged


def _with_models(raw: Raw, beside: Path, check: Check) -> Raw:
    entries, changes = raw.get("vehicle"), raw.get("model", {})
    if not isinstance(entries, list) or not isinstance(changes, dict):
        return raw
    models = {}
    for i, entry in enumerate(entries[:MAX_VEHICLES]):
        name = entry.get("model") if isinstance(entry, dict) else None
        if not isinstance(name, str) or name in models:
            continue
        try:
            path = _referenced("vehicle", name, beside, f"vehicle[{i}].model")
        except KeyProblem:
            if name in changes:
                continue  # defined wholly in the scenario
            raise
        models[name] = read_toml(path)
        _model(models[name], path, check)
    used = [e["model"] for e in entries if isinstance(e, dict) and isinstance(e.get("model"), str)]
    for name in changes if len(used) == len(entries) else ():
        if name not in used:  # or it would be refused for lacking a whole model's keys
            raise KeyProblem(f"model.{name}", f"no vehicle uses it; {suggestion(name, used)}")
    return {**raw, "model": _merge(models, changes)}


def _merge(base: Raw, top: Raw) -> Raw:
    merged = dict(base)
    for key, value in top.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both else value
    return merged


def set_key(raw: Raw, key: str, value: Any) -> None:
    """Put `value` at a dotted key. Raises KeyProblem."""
    *parents, last = [a or b for a, b in re.findall(r'"([^"]+)"|([^.\[\]"]+)', key)] or [key]
    node: Any = raw
    try:
        for part in parents:
            node = node[int(part)] if isinstance(node, list) else node.setdefault(part, {})
        node[int(last) if isinstance(node, list) else last] = value
    except (ValueError, IndexError, TypeError, AttributeError):
        raise KeyProblem(key, "there is no such place in the scenario") from None
