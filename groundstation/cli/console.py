"""`hoverfleet console`."""

import enum
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from groundstation.cli import options as o

app = typer.Typer()


class ThemeName(enum.StrEnum):
    light = "light"
    dark = "dark"


@app.command()
def console(
    station: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Default: tcp://127.0.0.1:7410.")
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="LOG", help="Play a run.mcap, or its folder.")
    ] = None,
    screenshot: Annotated[
        Path | None,
        typer.Option(metavar="PNG", help="Save the window at the log's end, and quit."),
    ] = None,
    law: Annotated[
        str | None,
        typer.Option(help='Let the console run your "file.py:Class", to draw its field.'),
    ] = None,
    keys: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder with the operator's key.")
    ] = None,
    theme: Annotated[ThemeName | None, typer.Option(help="Default: the last one used.")] = None,
    supervised: o.Supervised = False,
) -> None:
    """Operate a running station, or replay a log."""
    if replay and station:
        raise InputError("give --station or --replay, not both")
    if screenshot and not replay:
        raise InputError("--screenshot needs --replay LOG")
    if screenshot and screenshot.exists():
        raise InputError(f"{screenshot} already exists, and is never overwritten")

    from drivers.links.keys import KeyFolder
    from drivers.stopping import Stop
    from groundstation.console.availability import why_unavailable
    from groundstation.console.feed.laws import check_loads
    from groundstation.console.feed.live import Live
    from groundstation.console.feed.replay import Replay
    from groundstation.station.client import DEFAULT_ADDRESS

    if law:
        check_loads(law)
    address = DEFAULT_ADDRESS if station is None else station
    feed = Replay(replay) if replay else Live(address, KeyFolder(keys) if keys else None)
    # A supervisor has checked already.
    if not supervised and (reason := why_unavailable(window=not screenshot)):
        feed.close()
        raise InputError(f"the console cannot open: {reason}")

    from groundstation.console import application

    if isinstance(feed, Replay):
        if screenshot:
            application.screenshot(feed, law, theme, screenshot)
            return
        feed.playing = True
    with Stop(supervised) as stop:
        application.run(feed, law, theme, stop)
