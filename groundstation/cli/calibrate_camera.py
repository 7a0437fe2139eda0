"""`hoverfleet calibrate camera`."""

import typer

app = typer.Typer()
