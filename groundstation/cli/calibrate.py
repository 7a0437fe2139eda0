"""`hoverfleet calibrate`: measure what a configuration needs to know."""

import typer

from groundstation.cli import calibrate_camera, calibrate_magnetometer

app = typer.Typer()
calibrate = typer.Typer(help="Calibrate a camera or a magnetometer.", no_args_is_help=True)
calibrate.add_typer(calibrate_camera.app)
calibrate.add_typer(calibrate_magnetometer.app)
app.add_typer(calibrate, name="calibrate")
