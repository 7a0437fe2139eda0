"""Write a corrected scenario, with its facility and vehicles, so that it flies as it stands.

This is the only part of commissioning that looks at `[truth]`, and it does so only to keep it.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
import tomlkit
from msgspec.structs import fields, replace

from drivers.errors import InputError
from groundstation.analysis.run_files import write_new
from onboard.config.facility import Facility
from onboard.config.files import presets
from onboard.config.model import Model
from onboard.config.scenario import Scenario
from onboard.config.truth import MODELLED, true_lab
from onboard.config.values import FORMAT
from onboard.validation.load import load_model

SCENARIO, FACILITY, FINDINGS = "scenario.toml", "facility.toml", "findings.txt"
_HEADER = "Written by `hoverfleet commission`; findings.txt says what was changed, and why."
_OUTPUTS = "In the order of the valve board's outputs."

Raw = dict[str, Any]


def keep_truth(original: Scenario, corrected: Scenario) -> Scenario:
    """`corrected`, with a `[truth]` that gives the very lab that `original`'s gave.

    A `[truth]` says how the lab differs from the files, so whatever changed in them is pinned.
    """
    real, truth = true_lab(original), original.truth
    tables = {
        name: getattr(truth, name)
        | {
            key: msgspec.to_builtins(getattr(getattr(real.scenario, name), key))
            for key in keys
            if getattr(getattr(original, name), key) != getattr(getattr(corrected, name), key)
        }
        for name, keys in MODELLED.items()
    }
    vehicles = dict(truth.vehicle)
    for i, name in enumerate(original.names):
        old, new = original.model_of(i), corrected.model_of(i)
        if old != new:
            model = _without_nulls(msgspec.to_builtins(real.scenario.model_of(i)))
            vehicles[name] = {
                **vehicles.get(name, {}),
                **{key: v for key, v in model.items() if getattr(old, key) != getattr(new, key)},
                "thruster": model["thruster"],
                "thrust_scale": 1.0,  # it is in the forces now
                "wiring": list(real.wiring[i]),
                "marker": list(real.scenario.vehicle[i].marker),
            }
    return replace(corrected, truth=replace(truth, **tables, vehicle=vehicles))


def check_free(folder: Path) -> None:
    """Raises InputError unless a run's results can all be written to `folder`."""
    try:
        taken = sorted([*folder.glob("*.toml"), *folder.glob(FINDINGS)])
        if taken:
            raise InputError(f"{taken[0]} already exists; choose another --out")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create {folder}: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write to {folder}: permission denied")


def write_files(folder: Path, scenario: Scenario, lab: Path, findings: str) -> Path:
    """Returns the scenario's file. `lab` is the folder of the scenario that it replaces."""
    raw = _plain(scenario)
    for table, key in _paths(raw):
        table[key] = _portable(table[key], folder, lab)
    texts, names = {FINDINGS: findings}, {}
    for key, model in scenario.model.items():
        if key in presets("vehicle") and model == load_model(key):
            names[key] = key
        else:
            names[key] = _file_name(key, [SCENARIO, FACILITY, *texts])
            texts[names[key]] = _model_text(model)
    for entry in raw["vehicle"]:
        entry["model"] = names[entry["model"]]
    del raw["model"]
    shared = [key for key in Facility.__struct_fields__ if key in raw and key != "description"]
    texts[FACILITY] = _text({key: raw.pop(key) for key in shared})
    # Last, so that a scenario's file is never there without those that it names.
    texts[SCENARIO] = _text({**raw, "name": scenario.name, "facility": FACILITY})
    for name, text in texts.items():
        write_new(folder / name, text)
    return folder / SCENARIO


def _paths(raw: Raw) -> Iterator[tuple[Raw, str]]:
    """Each table and key that names a file."""
    tracker, link = raw.get("tracker", {}), raw.get("link", {})
    for table in (raw, tracker, *raw["vehicle"]):
        yield from ((table, k) for k in ("law", "kind", "driver") if ".py:" in table.get(k, ""))
    for table, key in (
        (raw.get("security", {}), "keys"),
        (tracker.get("camera", {}), "calibration"),
        (tracker.get("camera", {}), "source"),
        (link.get("xbee", {}), "key_file"),
    ):
        if (value := str(table.get(key, ""))) and "://" not in value and not value.isdigit():
            yield table, key


def _portable(value: str, folder: Path, lab: Path) -> str:
    """A path, or "file.py:Class", as seen from `folder`.

    Within the lab's folder it is relative, so that the whole can still be copied to a vehicle.
    """
    file, colon, name = value.rpartition(":")
    if not file.endswith(".py"):
        file, colon, name = value, "", ""
    given, folder = Path(file).expanduser().absolute(), folder.resolve()
    path = given.parent.resolve() / given.name
    if given.is_relative_to(lab.absolute()):  # perhaps by way of "..", from an earlier result
        root = os.path.commonpath([lab.resolve(), path])
        if folder.is_relative_to(root):
            path = Path(os.path.relpath(path, folder))
    return f"{path.as_posix()}{colon}{name}"


def _file_name(key: str, taken: list[str]) -> str:
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", key.rpartition("/")[2].removesuffix(".toml"))
    stem = stem.strip("_")[:60] or "vehicle"
    name, number = f"{stem}.toml", 1
    while name.lower() in [other.lower() for other in taken]:
        name = f"{stem}-{(number := number + 1)}.toml"
    return name


def _plain(value: Any) -> Any:
    """As TOML's types, without the keys that are at their defaults."""
    if isinstance(value, msgspec.Struct):
        defaults = {
            f.name: f.default_factory() if callable(f.default_factory) else f.default
            for f in fields(value)
        }
        items = {key: getattr(value, key) for key in defaults}
        return {k: _plain(v) for k, v in items.items() if v != defaults[k] and k != "format"}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _without_nulls(raw: Any) -> Any:
    if isinstance(raw, dict):
        return {key: _without_nulls(value) for key, value in raw.items() if value is not None}
    return [_without_nulls(item) for item in raw] if isinstance(raw, list | tuple) else raw


def _model_text(model: Model) -> str:
    return _text(_plain(model)).replace("\nthruster = [", f"\n\n# {_OUTPUTS}\nthruster = [")


def _text(raw: Raw) -> str:
    return f"# {_HEADER}\n" + tomlkit.dumps(_with_rows({"format": FORMAT, **raw}))


def _with_rows(raw: Raw) -> Raw:
    """Lay each list of thrusters out with one to a line."""
    laid_out = {key: _with_rows(v) if isinstance(v, dict) else v for key, v in raw.items()}
    if isinstance(raw.get("thruster"), list):
        laid_out["thruster"] = rows = tomlkit.array().multiline(True)
        for thruster in raw["thruster"]:
            row = tomlkit.inline_table()
            row.update(thruster)
            rows.append(row)
    return laid_out
