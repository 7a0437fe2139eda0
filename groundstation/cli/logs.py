"""Commands that read a log: export and report."""

from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli import options as o
from groundstation.cli.output import say

app = typer.Typer()


@app.command()
def export(
    log: o.LogPath, csv: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the tables.")]
) -> None:
    """Write a log as CSV files, one for each topic."""
    from groundstation.analysis.export import export_csv
    from groundstation.log.reader import Log

    opened = Log(log)
    for path in export_csv(opened, csv):
        print(path)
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
    from groundstation.log.reader import Log
    from groundstation.run_files import REPORT, unused

    opened = Log(log)
    path = out or unused(opened.path.parent / REPORT)
    write_report(opened, path)
    print(path)
