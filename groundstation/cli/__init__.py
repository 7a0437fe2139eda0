"""The `hoverfleet` command. Commands import what they need when they run, to keep --help quick."""

import sys

import typer

from drivers.errors import InputError
from groundstation.cli import (
    calibrate,
    campaigns,
    commission,
    console,
    flying,
    identify,
    lab,
    logs,
    orbit,
    parts,
    presets,
    trackers,
)

app = typer.Typer(
    help="Ground station and simulator for air-bearing spacecraft testbeds. Try: hoverfleet demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _module in (
    flying,
    parts,
    console,
    campaigns,
    orbit,
    logs,
    identify,
    presets,
    lab,
    commission,
    calibrate,
    trackers,
):
    app.add_typer(_module.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("hoverfleet"))
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, help="Show the version."
    ),
) -> None:
    pass


def main() -> None:
    # A vehicle's name must not crash a terminal that cannot show it.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="hoverfleet")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
