"""Describe the command line and the Python API as plain data, to compare one release with another.

Run as a program, it prints what a new release's `interfaces.json` should hold.
"""

import enum
import importlib
import inspect
import json
import typing

import typer

from groundstation.cli import app
from onboard.config.files import KINDS, presets


def commands(command=None, path="hoverfleet"):
    """Every command and group, by the words that call it."""
    command = command or typer.main.get_command(app)
    found = {path: command}
    for name, child in getattr(command, "commands", {}).items():
        found |= commands(child, f"{path} {name}")
    return found


def parameters(command):
    """A command's options by each of their spellings, and its arguments by their places."""
    found, place = {}, 0
    hints = typing.get_type_hints(command.callback) if command.callback else {}
    for each in command.params:
        names = [*each.opts, *each.secondary_opts]
        if each.param_type_name == "argument":
            place += 1
            names = [f"argument {place}"]
        kind = hints.get(each.name)
        limits = getattr(each, "type", each)  # where they are depends on Typer's version
        facts = {
            "required": each.required,
            "flag": getattr(each, "is_flag", False),
            "repeats": each.multiple or each.nargs == -1,
            "choices": [choice.value for choice in kind] if isinstance(kind, enum.EnumType) else [],
            "default": None if each.default is None else str(each.default),
            "min": getattr(limits, "min", None),
            "max": getattr(limits, "max", None),
        }
        facts = {k: v for k, v in facts.items() if v is not False and v not in (None, [])}
        found |= dict.fromkeys(names, facts)
    return found


def resolve(name):
    package, *parts = name.split(".")
    found = importlib.import_module(package)
    for part in parts:
        found = getattr(found, part)
    return found


def arguments(thing):
    """A function's arguments or a record's fields, as Python writes them but without values."""
    marks = ("__code__", "_fields", "__struct_fields__", "__dataclass_fields__")
    if not any(hasattr(thing, mark) for mark in marks):
        return []
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in inspect.signature(thing).parameters.values()
    ]
    written = str(inspect.Signature(bare))[1:-1].replace("=0", "=")
    return written.split(", ") if written else []


def public_names():
    for package in ("drivers", "onboard", "groundstation"):
        for name in resolve(package).__all__:
            yield f"{package}.{name}"
            if inspect.isclass(thing := resolve(f"{package}.{name}")):
                yield from (f"{package}.{name}.{key}" for key in vars(thing) if key[0] != "_")


if __name__ == "__main__":
    parts = {
        "commands": {path: parameters(command) for path, command in commands().items()},
        "python": {name: arguments(resolve(name)) for name in public_names()},
        "presets": {kind: sorted(presets(kind)) for kind in KINDS},
    }
    tables = [
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items())
        + "\n}"
        for part, rows in parts.items()
    ]
    print("{" + ",\n".join(tables) + "}")
