"""Load scenarios and vehicle models that are fit to fly."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from onboard.config.load import Loaded, read_model, read_scenario
from onboard.config.model import Model
from onboard.config.scenario import Scenario
from onboard.guidance.registry import check_gains
from onboard.validation.checks import check_model, check_scenario
from onboard.validation.devices import fit_devices


def load_scenario(
    source: str | Path, *, law: str | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Load a bundled scenario by name, or a file by path. Raises InputError.

    `law` replaces the file's law. `overrides` maps dotted keys, such as "link.loss" or
    "vehicle[0].start", to values, and may reach into the facility and the vehicle models.
    """
    return read_scenario(source, law, overrides, _check)


def load_model(source: str | Path) -> Model:
    """Load a bundled vehicle model by name, or a file by path. Raises InputError."""
    return read_model(source, _check)


def _check(loaded: Loaded) -> Loaded:
    if isinstance(loaded, Model):
        check_model(loaded)
    elif isinstance(loaded, Scenario):
        check_scenario(loaded)
        return fit_devices(loaded)
    else:
        check_gains(loaded.gains)
    return loaded
