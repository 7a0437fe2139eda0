"""`hoverfleet list`: the bundled presets."""

import typer

from groundstation.cli import options as o
from groundstation.cli.output import print_json

app = typer.Typer()


@app.command("list")
def list_presets(as_json: o.Json = False) -> None:
    """List the bundled scenarios and other presets."""
    from onboard.config.files import KINDS, presets, read_toml

    listing = {
        kind: {name: read_toml(path).get("description", "") for name, path in presets(kind).items()}
        for kind in KINDS
    }
    if as_json:
        print_json(listing)
        return
    width = max(len(name) for group in listing.values() for name in group)
    for heading, group in listing.items():
        print(f"{heading.capitalize()} presets:")
        for name, description in group.items():
            print(f"  {name:{width}}  {description}")
