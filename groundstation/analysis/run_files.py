"""A run's folder and the files in it. Nothing here ever overwrites."""

import itertools
import json
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from drivers.errors import InputError
from groundstation.analysis.law_time import with_law_time
from groundstation.analysis.metrics import summarize
from groundstation.logs.reader import Log
from groundstation.logs.records import LOG_FORMAT, RunInfo
from groundstation.logs.topics import LOG_NAME
from onboard.config.scenario import Scenario
from onboard.guidance.timing import LawTime

LOG, SUMMARY, REPORT = LOG_NAME, "summary.json", "report.html"


def run_info(scenario: Scenario, clock: Literal["virtual", "real"], seed: int | None) -> RunInfo:
    started = datetime.now(UTC).isoformat()
    return RunInfo(LOG_FORMAT, version("hoverfleet"), started, clock, seed, scenario)


def claim_folder(
    out: Path | None, name: str, files: tuple[str, ...] = (LOG, SUMMARY, REPORT)
) -> Path:
    """`out`, if it holds none of `files`; by default a new folder under ./runs."""
    try:
        if out is not None:
            if taken := [file for file in files if (out / file).exists()]:
                raise InputError(f"{out / taken[0]} already exists; choose another --out")
            out.mkdir(parents=True, exist_ok=True)
            return out
        stem = f"{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:60]}-{datetime.now():%Y%m%d-%H%M%S}"
        Path("runs").mkdir(exist_ok=True)
        for attempt in itertools.count(1):
            folder = Path("runs") / (stem if attempt == 1 else f"{stem}-{attempt}")
            try:
                folder.mkdir()
            except FileExistsError:
                continue
            return folder
    except OSError as error:
        raise InputError(f"cannot create {out or 'runs'}: {error.strerror}") from None
    raise AssertionError("unreachable")


def write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8", newline="") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} already exists, and is never overwritten") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def finish_run(folder: Path, summary: dict[str, Any], report: bool) -> None:
    """Write the summary, and the report from the folder's log."""
    write_new(folder / SUMMARY, json.dumps(summary, indent=2) + "\n")
    if report:
        # Imported late: matplotlib takes longer to load than many runs take.
        from groundstation.analysis.report import write_report

        write_report(Log(folder / LOG), folder / REPORT)


def finish_from_log(
    folder: Path, wall_s: float, failures: list[str], law_times: Iterable[LawTime] = ()
) -> dict[str, Any]:
    """Summarise and report a real-time run. `failures` are reasons why it cannot have passed."""
    log = Log(folder / LOG)
    summary = with_law_time(summarize(log), log.info.scenario, law_times)
    unmet = [*summary["unmet"], *failures]
    summary |= {"unmet": unmet, "passed": not unmet, "wall_s": round(wall_s, 3)}
    finish_run(folder, summary, report=True)
    return summary


def unused(path: Path) -> Path:
    """`path`, or if that exists, the first free one of name-2, name-3 and so on."""
    numbered = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2))
    return next(free for free in itertools.chain([path], numbered) if not free.exists())
