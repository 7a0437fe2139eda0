"""`hoverfleet identify`."""

import typer

app = typer.Typer()
