"""The options and output that the orbital studies and the searches share."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groundstation.cli.output import print_json, say

if TYPE_CHECKING:
    from rich.progress import Progress

    from groundstation.simulated.orbit.lattice_settings import Study

Count = Annotated[int | None, typer.Option(help="How many satellites.")]
Orbit = Annotated[str | None, typer.Option(help="geo (default), leo, amalthea, metis or io.")]
Steps = Annotated[int | None, typer.Option(help="How many steps to fly.")]
Report = Annotated[bool, typer.Option(help="Write report.html.")]


def load_study(
    defaults: Mapping[str, Any], settings: list[str] | None, options: Mapping[str, Any]
) -> "Study":
    from groundstation.simulated.orbit.lattice_settings import make_study
    from onboard.config.load import parse_overrides

    given = {k: v.lower() if isinstance(v, str) else v for k, v in options.items() if v is not None}
    return make_study({**defaults, **parse_overrides(settings or []), **given})


def progress_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    from groundstation.analysis.run_files import SUMMARY, write_new

    write_new(folder / SUMMARY, json.dumps(summary, indent=2) + "\n")


def conclude(summary: Mapping[str, Any], lines: Sequence[str], folder: Path, as_json: bool) -> None:
    """Print a study's result, and exit with 1 if it failed."""
    for warning in summary["warnings"]:
        say(f"warning: {warning}")
    if as_json:
        print_json(summary)
    failures = (f"  FAILED: {sentence}" for sentence in summary["unmet"])
    text = "\n".join([*lines, *failures, f"Results are in {folder}"])
    print(text, file=sys.stderr if as_json else sys.stdout)
    if not summary["passed"]:
        raise typer.Exit(1)
