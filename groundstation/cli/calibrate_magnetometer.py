"""`hoverfleet calibrate magnetometer`."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from groundstation.cli import options as o
from groundstation.cli.output import print_json, say

app = typer.Typer()


@app.command()
def magnetometer(
    port: Annotated[
        str | None, typer.Option(help="The valve board's serial port, or socket://host:port.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(help="Saved samples instead: columns field_x_ut, field_y_ut.")
    ] = None,
    duration: Annotated[
        float, typer.Option(metavar="S", help="Sample a board for at most this long.")
    ] = 120.0,
    out: Annotated[Path | None, typer.Option(help="Also write the lines to this new file.")] = None,
    as_json: o.Json = False,
) -> None:
    """Fit hard and soft iron while you turn the vehicle, and print its [magnetometer] lines."""
    from drivers.stopping import Stop
    from groundstation.analysis.run_files import write_new
    from groundstation.lab.calibration.magnetometer import fit_iron
    from groundstation.lab.calibration.magnetometer_samples import read_samples, take_samples

    if not 0 < duration <= 3600:
        raise InputError("--duration must be above 0 and at most 3600 seconds")
    if out is not None and out.exists():
        raise InputError(f"{out} already exists, and is never overwritten")
    if csv is not None and port is None:
        samples = read_samples(csv)
    elif port is not None and csv is None:
        say("Turn the vehicle slowly on the spot, until this ends. The valves stay shut.")
        with Stop() as stop:
            samples = take_samples(port, duration, lambda: bool(stop))
    else:
        raise InputError("give either --port, to sample a valve board, or --csv")
    try:
        fit = fit_iron(samples)
    except InputError as error:
        raise InputError(f"{csv or port}: {error}") from None
    say(
        f"{fit.samples} samples, {fit.outliers} of them outliers, widest gap "
        f"{math.degrees(fit.gap_rad):.0f}°: a field of {fit.field_ut:.1f} µT, "
        f"steady to {fit.residual_ut:.2f} µT RMS. For the vehicle's file:"
    )
    # Printed first, so that a file that cannot be written does not cost the measurement.
    if as_json:
        print_json(asdict(fit))
    else:
        print(fit.as_toml(), end="")
    if out is not None:
        write_new(out, fit.as_toml())
