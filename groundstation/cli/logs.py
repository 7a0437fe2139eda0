"""Commands that read a log: export, report, compare and rerun."""

from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from groundstation.cli import options as o
from groundstation.cli.output import print_json, say, stdout_kept_clean

app = typer.Typer()


@app.command()
def export(
    log: o.LogPath,
    csv: Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the tables.")] = None,
    mcap: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A copy in today's log format, which viewers can open."),
    ] = None,
) -> None:
    """Write a log as CSV files, or convert an older log."""
    from groundstation.logs.conversion import convert_log
    from groundstation.logs.export import export_csv
    from groundstation.logs.reader import Log

    if csv is None and mcap is None:
        raise InputError("say what to write: --csv DIR for tables, or --mcap FILE for a copy")
    opened = Log(log)
    for path in export_csv(opened, csv) if csv else ():
        print(path)
    if mcap:
        print(convert_log(opened, mcap))
    if not opened.complete:
        say(f"warning: {opened.path} was cut short; all that could be read was exported")


@app.command()
def report(
    log: o.LogPath,
    out: Annotated[
        Path | None, typer.Option(help="The HTML file. Default: a new one beside the log.")
    ] = None,
) -> None:
    """Write a log's report as one HTML file."""
    from groundstation.analysis.report import write_report
    from groundstation.analysis.run_files import REPORT, unused
    from groundstation.logs.reader import Log

    opened = Log(log)
    path = out or unused(opened.path.parent / REPORT)
    write_report(opened, path)
    print(path)


@app.command()
def compare(
    first: Annotated[Path, typer.Argument(metavar="LOG_A", help="A run.mcap, or its folder.")],
    second: Annotated[Path, typer.Argument(metavar="LOG_B", help="The run to set against it.")],
    out: Annotated[
        Path | None, typer.Option(help="The HTML file. Default: a new one beside LOG_B.")
    ] = None,
) -> None:
    """Write one report of two runs, and of how they differ."""
    from groundstation.analysis.comparison import write_comparison
    from groundstation.analysis.run_files import unused
    from groundstation.logs.reader import Log

    a, b = Log(first), Log(second)
    path = out or unused(b.path.parent / "comparison.html")
    write_comparison(a, b, path)
    print(path)


@app.command()
def rerun(
    log: o.LogPath, law: o.Law = None, settings: o.Settings = None, as_json: o.Json = False
) -> None:
    """Feed a log through the onboard code, and show what differs."""
    from groundstation.logs.reader import Log
    from groundstation.studies.rerun import summary
    from onboard.config.load import parse_overrides

    opened = Log(log)
    with stdout_kept_clean():
        found = summary.rerun(opened, law, parse_overrides(settings or []))
    if not opened.complete:
        say(f"warning: {opened.path} was cut short; all that could be read was rerun")
    if as_json:
        print_json(found)
    (say if as_json else print)("\n".join(summary.describe(found)))
    if found["differs"]:
        raise typer.Exit(1)
