"""The laws that the console may run. A log or a station is data: what it names is never loaded."""

import functools
import json
import re
from collections.abc import Mapping
from contextlib import suppress

from drivers.errors import InputError
from groundstation.station.laws import gain_keys
from onboard.config.facility import Gain, Setting
from onboard.config.plugins import law_name, loading
from onboard.config.scenario import Scenario
from onboard.guidance.law import Law
from onboard.guidance.parameters import parameters, shown
from onboard.guidance.registry import BUNDLED, law_class, make_law


def trusted_spec(named: str, allowed: str | None) -> str:
    """How to load the law that a run `named`, if it is bundled or the user `allowed` its name.

    Raises InputError with the reason otherwise.
    """
    name = law_name(named)
    if named in BUNDLED:
        return named
    if allowed and allowed not in BUNDLED and law_name(allowed) == name:
        return allowed
    if allowed:
        raise InputError(f"this run's law is {name}, but --law names {law_name(allowed)}")
    raise InputError(f"the law {name} is not bundled; pass --law to let the console run it")


@functools.cache
def check_loads(spec: str) -> type[Law]:
    """The law's class, or InputError. A user's is first asked for before the window opens."""
    with loading(spec, "law"):
        return law_class(spec)


def first_gains(scenario: Scenario) -> dict[str, Gain]:
    """The gains that a run began with, as far as they are known without running a user's code."""
    gains: dict[str, Gain] = {}
    for law, prefix in gain_keys(scenario).items():
        table = scenario.gains.get(law_name(law), {})
        if law in BUNDLED:
            with suppress(InputError):
                table = parameters(make_law(law, scenario.gains))
        gains |= {prefix + name: shown(value) for name, value in table.items()}
    return gains


def settings_in_force(
    scenario: Scenario, gains: Mapping[str, Gain], law: str
) -> dict[str, Setting]:
    """One law's `[gains]` table. Only numbers and flags can differ from the scenario's."""
    table, prefix = dict(scenario.gains.get(law_name(law), {})), gain_keys(scenario)[law]
    for key, value in gains.items():
        name = key.rpartition(".")[2]
        if key == prefix + name and isinstance(value, int | float):
            table[name] = value
    return table


def gains_toml(law: str, gains: Mapping[str, Setting]) -> str:
    """The table that gives a scenario these gains."""
    lines = [f"{_key(name)} = {_value(value)}" for name, value in gains.items()]
    return "\n".join([f"[gains.{_key(law_name(law))}]", *lines, ""])


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Setting) -> str:
    # JSON's numbers, flags, strings and lists are also TOML's, except that TOML forbids a raw DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
