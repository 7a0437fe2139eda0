"""Commands that set up a real lab."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli import options as o
from groundstation.cli.output import print_json, say

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the files.")],
) -> None:
    """Write a commented configuration for a new lab."""
    from drivers.errors import InputError
    from groundstation.analysis.run_files import write_new
    from onboard.config.files import bundled_folder

    templates = sorted((bundled_folder() / "lab").glob("*.*"))
    if taken := [folder / path.name for path in templates if (folder / path.name).exists()]:
        raise InputError(f"{taken[0]} already exists; nothing was written")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create {folder}: {error.strerror}") from None
    for template in templates:
        write_new(folder / template.name, template.read_text(encoding="utf-8"))
        print(folder / template.name)
    print(f"Try it in simulation: hoverfleet run {shlex.quote(str(folder / 'scenario.toml'))}")


@app.command()
def check(
    scenario: o.ScenarioName,
    vehicle: Annotated[
        str | None, typer.Option(help="On a vehicle: check its own devices.")
    ] = None,
    listen: Annotated[
        float, typer.Option(metavar="S", min=0.1, max=600, help="Seconds of tracking.")
    ] = 2.0,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> None:
    """Test the lab's devices before flying. Nothing fires."""
    from msgspec import to_builtins

    from groundstation.lab.preflight.checklist import check_station, check_vehicle
    from onboard.validation.checks import controlled_index

    show, findings = say if as_json else print, []
    loaded = o.load(scenario, None, settings)
    if vehicle is None:
        checking = check_station(loaded, listen)
    else:
        checking = check_vehicle(loaded, controlled_index(loaded, vehicle, "--vehicle"))
    for finding in checking:
        findings.append(finding)
        show(f"{'ok  ' if finding.ok else 'FAIL'}  {finding.check}: {finding.detail}")
        if finding.mend and not finding.ok:
            show(f"      To mend: {finding.mend}")
    passed = all(finding.ok for finding in findings)
    if as_json:
        print_json({"passed": passed, "checks": to_builtins(findings)})
    if not passed:
        raise typer.Exit(1)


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
    from drivers.links.xbee.key import make_key

    loaded = o.load(scenario, None, None)
    radio = loaded.link.xbee.key_file if loaded.link.kind == "xbee" else ""
    if not (out or loaded.security.keys or radio):
        raise InputError(f"{scenario}: set security.keys or link.xbee.key_file, or give --out")
    if out or loaded.security.keys:
        folder = KeyFolder(out or loaded.security.keys)
        vehicles = [vehicle_key(loaded.names[i]) for i in loaded.controlled]
        made = folder.make([STATION_KEY, OPERATOR_KEY, *vehicles])
        print(f"Made {', '.join(made) or 'no new keys'} in {folder.folder}")
        print("Each computer needs station.key and its own .key_secret; the station, every .key.")
    if radio and not Path(radio).exists():
        make_key(Path(radio))
        print(f"Made the radios' key, {radio}. Every computer with a radio needs a copy.")
