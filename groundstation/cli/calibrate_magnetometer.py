"""`hoverfleet calibrate magnetometer`."""

import typer

app = typer.Typer()
