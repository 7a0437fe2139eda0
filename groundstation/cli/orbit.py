"""`hoverfleet orbit`."""

import typer

app = typer.Typer()
