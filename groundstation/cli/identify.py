"""`hoverfleet identify`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from groundstation.cli import options as o
from groundstation.cli.output import print_json, say

app = typer.Typer()


@app.command()
def identify(
    log: Annotated[
        Path | None, typer.Argument(metavar="[LOG]", help="A run.mcap, or its folder.")
    ] = None,
    poses: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Instead of a log: t_s, x_m, y_m, yaw_rad.")
    ] = None,
    thrust: Annotated[
        Path | None, typer.Option(metavar="CSV", help="With --poses: t_s, u0, u1, ... from 0 to 1.")
    ] = None,
    vehicle: Annotated[
        str | None,
        typer.Option(help="With CSV files, a preset or file. With a log, a name; default: all."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADING", help="Name a column, as in x_mm=PosX. Repeatable."),
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The vehicle's name, in CSV files with a vehicle column.")
    ] = None,
    start: Annotated[float | None, typer.Option(metavar="S", help="Use nothing earlier.")] = None,
    end: Annotated[float | None, typer.Option(metavar="S", help="Use nothing later.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Folder for the results. Default: a new one in ./runs; none with --json."
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Fit a vehicle file to a flight: thrust, lag, tilt and noise."""
    from groundstation.lab.identify.from_csv import read_recording
    from groundstation.lab.identify.from_log import read_recordings
    from groundstation.lab.identify.study import Study
    from groundstation.lab.identify.wording import terminal_lines
    from groundstation.logs.reader import Log

    window = (-math.inf if start is None else start, math.inf if end is None else end)
    if not window[0] < window[1]:
        raise InputError("--start must be before --end")
    if log is not None:
        if poses or thrust or column or name:
            raise InputError("--poses, --thrust, --column and --name are for CSV files, not a LOG")
        recordings = read_recordings(Log(log), vehicle)
    elif poses and thrust and vehicle:
        recordings = [read_recording(poses, thrust, vehicle, column or (), name)]
    else:
        raise InputError("give a LOG, or all of --poses CSV, --thrust CSV and --vehicle")
    study = Study(recordings, window)
    show = say if as_json else print
    # Shown first, so that a folder that cannot be written does not cost the result.
    for _, found in study.results:
        show("\n".join(terminal_lines(found)))
    for skipped, reason in study.skipped.items():
        say(f"warning: {skipped} was skipped: {reason}")
    if out is not None or not as_json:
        show(f"Results are in {study.write(out)}")
    if as_json:
        print_json(study.document())
