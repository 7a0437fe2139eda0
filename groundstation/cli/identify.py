"""`hoverfleet identify`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from groundstation.cli import options as o
from groundstation.cli import pose_options as p
from groundstation.cli.output import print_json, say

app = typer.Typer()


@app.command()
def identify(
    log: Annotated[
        Path | None, typer.Argument(metavar="[LOG]", help="A run.mcap, or its folder.")
    ] = None,
    poses: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Instead of a log: a tracker's export, a bag or a table."
        ),
    ] = None,
    thrust: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="t_s, u0, u1, ... from 0 to 1. Default: in --poses."),
    ] = None,
    vehicle: Annotated[
        str | None,
        typer.Option(help="With --poses, a preset or file. With a log, a name; default: all."),
    ] = None,
    column: p.Columns = None,
    name: Annotated[
        str | None, typer.Option(help="With --poses, the vehicle's name. It chooses its rows.")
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
    body: p.Body = None,
    up_axis: p.UpAxis = None,
    length_unit: p.LengthUnit = None,
    rotation: p.Rotation = None,
    rate: p.Rate = None,
    thrust_offset: Annotated[
        float, typer.Option(metavar="S", help="With --poses, add this to the valves' times.")
    ] = 0.0,
) -> None:
    """Fit a vehicle file to a flight: thrust, delays, drag, marker, tilt and noise."""
    from groundstation.lab.identify.from_csv import read_recording
    from groundstation.lab.identify.from_log import read_recordings
    from groundstation.lab.identify.study import Study
    from groundstation.lab.identify.wording import terminal_lines
    from groundstation.lab.posefile import Reading
    from groundstation.logs.reader import Log

    window = (-math.inf if start is None else start, math.inf if end is None else end)
    if not window[0] < window[1]:
        raise InputError("--start must be before --end")
    if not math.isfinite(thrust_offset):
        raise InputError("--thrust-offset: expected a number of seconds")
    reading = Reading(column or (), up_axis, length_unit, rotation, rate)
    if log is not None:
        if poses or thrust or name or body or thrust_offset or reading != Reading():
            raise InputError(
                "--poses and the options that go with it are for CSV files and bags, not a LOG"
            )
        recordings = read_recordings(Log(log), vehicle)
    elif poses and vehicle:
        recordings = [
            read_recording(
                poses,
                thrust,
                vehicle,
                name=name,
                body=body,
                reading=reading,
                thrust_offset_s=thrust_offset,
            )
        ]
    else:
        raise InputError("give a LOG, or --poses FILE and --vehicle")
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
