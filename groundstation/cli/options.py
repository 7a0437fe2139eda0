"""The arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from onboard.config.scenario import Scenario

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A bundled name or a path.")]
LogPath = Annotated[Path, typer.Argument(metavar="LOG", help="A run.mcap, or its folder.")]
Law = Annotated[
    str | None, typer.Option(help='A bundled law, such as "paper", or "file.py:Class".')
]
Seed = Annotated[int, typer.Option(min=0, max=2**53, help="Decides everything random.")]
Out = Annotated[
    Path | None, typer.Option(help="Folder for the results. Default: a new one in ./runs.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document on stdout.")]
Duration = Annotated[float | None, typer.Option(metavar="S", help="Seconds to fly.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a configuration key. Repeatable."),
]
Supervised = Annotated[bool, typer.Option("--supervised", hidden=True)]


def load(
    source: str, law: str | None, settings: list[str] | None, duration_s: float | None = None
) -> "Scenario":
    from onboard.config.load import parse_overrides
    from onboard.validation.load import load_scenario

    overrides = parse_overrides(settings or [])
    if duration_s is not None:
        overrides["duration_s"] = duration_s
    return load_scenario(source, law=law, overrides=overrides)
