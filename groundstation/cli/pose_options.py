"""The options that `identify` and `decode poses` share: what a pose file does not say itself."""

from typing import Annotated

import typer

_PANEL = "Reading a file of poses"

Body = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Which rigid body or topic.", rich_help_panel=_PANEL),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=HEADING",
        help="Name a column, as in x_mm=PosX, or u=Valves for all valves. Repeatable.",
        rich_help_panel=_PANEL,
    ),
]
UpAxis = Annotated[
    str | None,
    typer.Option(
        metavar="y|z",
        help="Default: what the poses show, or else y for Motive and z for the rest.",
        rich_help_panel=_PANEL,
    ),
]
LengthUnit = Annotated[
    str | None,
    typer.Option(metavar="m|cm|mm", help="If the file does not say.", rich_help_panel=_PANEL),
]
Rotation = Annotated[
    str | None,
    typer.Option(
        metavar="KIND",
        help="What three angles are: vector, or an Euler order such as xyz.",
        rich_help_panel=_PANEL,
    ),
]
Rate = Annotated[
    float | None,
    typer.Option(metavar="HZ", help="For a file of frames without times.", rich_help_panel=_PANEL),
]
