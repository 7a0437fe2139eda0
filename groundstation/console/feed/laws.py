"""The console's own copy of a law. A log or a station is data: what it names is never loaded."""

import json
import re
from collections.abc import Mapping

from drivers.errors import InputError
from onboard.config.convert import KeyProblem
from onboard.config.facility import Gain
from onboard.config.plugins import law_name
from onboard.guidance.law import Law
from onboard.guidance.registry import BUNDLED, make_law


def trusted_law(named: str, allowed: str | None, gains: Mapping[str, Gain]) -> Law:
    """The law that a run `named`, if it is bundled or the user `allowed` one of that name.

    Raises InputError with the reason otherwise.
    """
    name = law_name(named)
    if named in BUNDLED:
        spec = named
    elif allowed and allowed not in BUNDLED and law_name(allowed) == name:
        spec = allowed
    elif allowed:
        raise InputError(f"this run's law is {name}, but --law names {law_name(allowed)}")
    else:
        raise InputError(f"the law {name} is not bundled; pass --law to let the console run it")
    return make_law(spec, {name: gains})


def check_loads(spec: str) -> None:
    """Refuse a --law that cannot be loaded. Its parameters come later, from the run."""
    try:
        make_law(spec, {})
    except KeyProblem as problem:
        if problem.key == "law":
            raise


def gains_toml(law: str, gains: Mapping[str, Gain]) -> str:
    """The table that gives a scenario these gains."""
    lines = [f"{_key(name)} = {_value(value)}" for name, value in gains.items()]
    return "\n".join([f"[gains.{_key(law_name(law))}]", *lines, ""])


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Gain) -> str:
    # JSON's numbers, flags and strings are also TOML's, except that TOML forbids a raw DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
