"""Commands that set up a real lab."""

from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli import options as o

app = typer.Typer()


@app.command()
def keys(
    scenario: o.ScenarioName,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: the scenario's security.keys.")
    ] = None,
) -> None:
    """Make the keys that a scenario lacks. None is ever replaced."""
    from drivers.errors import InputError
    from drivers.links.keys import OPERATOR_KEY, STATION_KEY, KeyFolder, vehicle_key

    loaded = o.load(scenario, None, None)
    if out is None and not loaded.security.keys:
        raise InputError(f"{scenario}: security.keys is not set; set it to a folder, or give --out")
    folder = KeyFolder(out or loaded.security.keys)
    vehicles = [vehicle_key(loaded.names[i]) for i in loaded.controlled]
    made = folder.make([STATION_KEY, OPERATOR_KEY, *vehicles])
    print(f"Made {', '.join(made) or 'no new keys'} in {folder.folder}")
    print("Each computer needs station.key and its own .key_secret; the station needs every .key.")
