"""Two runs in one self-contained HTML file."""

import json
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import msgspec

from groundstation.analysis import page
from groundstation.analysis.differences import differences
from groundstation.analysis.metrics import Metrics
from groundstation.analysis.page import Html
from groundstation.analysis.report import MAX_ROWS, NOTHING, OPEN_ROWS
from groundstation.analysis.traces import Traces
from groundstation.logs.reader import Log
from groundstation.logs.records import Truth

_TOTALS = (
    ("Duration (s)", "duration_s", 1),
    ("Contacts", "contacts", 1),
    ("Edge violations", "edge_violations", 1),
    ("Least clearance (mm)", "min_clearance_m", 1000),
    ("Least edge clearance (mm)", "min_edge_clearance_m", 1000),
    ("Δv per vehicle (m/s)", "delta_v_m_s", 1),
    ("Safety filter acting (% of armed time)", "safety_share", 100),
)
_PER_PHASE = (
    ("start (s)", "at_s", 1),
    ("acquired in (s)", "acquired_s", 1),
    ("hold RMS (mm)", "hold_rms_m", 1000),
    ("holding Δv (mm/s per s)", "hold_delta_v_m_s2", 1000),
)
_MAX_VALUE = 300  # characters


class _Run:
    """One of the two compared runs, with its summary and the series to plot."""

    def __init__(self, letter: str, log: Log) -> None:
        self.letter, self.log, metrics = letter, log, Metrics(log.info)
        self.traces = Traces(log.info, log.start_s, next(log.records(Truth), None) is not None)
        for record in log.records():
            metrics.add(record)
            self.traces.add(record)
        self.summary = metrics.summary()


def write_comparison(first: Log, second: Log, path: Path) -> None:
    """Raises InputError if `path` exists or cannot be written."""
    page.refuse_existing(path)
    a, b = _Run("A", first), _Run("B", second)
    title = " and ".join(dict.fromkeys(run.log.info.scenario.name for run in (a, b)))
    document = page.document(
        f"{title} · Hoverfleet comparison",
        page.tag("h1", f"Two runs of {title}"),
        *_cautions(a, b),
        _identities(a, b),
        page.section("Metrics", page.table(("", "A", "B", "B − A"), _metrics(a, b))),
        page.section("Configuration differences", *_configuration(a, b)),
        *_plots(a, b),
    )
    page.save(document, path)


def _cautions(a: _Run, b: _Run) -> Iterator[Html]:
    if a.summary["source"] != b.summary["source"]:
        text = "One run's figures are true values, and the other's include the tracker's noise."
        yield page.banner("Different sources.", text, "caution")
    for run in (a, b):
        if not run.log.complete:
            text = "Its figures cover what could be read."
            yield page.banner(f"Log {run.letter} was cut short.", text, "caution")
        if unmet := run.summary["unmet"]:
            yield page.banner(f"{run.letter} failed.", tone="bad", items=unmet[:OPEN_ROWS])


def _identities(a: _Run, b: _Run) -> Html:
    def facts(run: _Run) -> dict[str, str]:
        info, simulated = run.log.info, "simulation, from its true state"
        if run.summary["source"] != "truth":
            simulated = "simulation, from its tracker"
        real = run.summary["source"] != "truth" and info.clock == "real" and info.seed is None
        return {
            "Log": str(run.log.path).encode(errors="replace").decode(),
            "Data": "tracker poses" if real else simulated,
            "Law": info.scenario.law,
            "Seed": "none" if info.seed is None else str(info.seed),
            "Started (UTC)": f"{info.started_utc[:19].replace('T', ' ')}, in {info.clock} time",
            "Hoverfleet version": info.version,
        }

    second = facts(b)
    return page.table(("", "A", "B"), [(key, text, second[key]) for key, text in facts(a).items()])


def _metrics(a: _Run, b: _Run) -> Iterator[Sequence[str]]:
    for label, key, scale in _TOTALS:
        yield _row(label, a.summary[key], b.summary[key], scale)
    yield _row("Alarms", len(a.summary["alarms"]), len(b.summary["alarms"]), 1)
    phases = zip_longest(a.summary["phases"][:MAX_ROWS], b.summary["phases"][:MAX_ROWS])
    for number, pair in enumerate(phases, 1):
        for label, key, scale in _PER_PHASE:
            first, second = (phase and phase[key] for phase in pair)
            row = _row(f"Phase {number}: {label}", first, second, scale)
            for column, phase in enumerate(pair, 1):
                if key == "acquired_s" and phase and phase[key] is None:
                    row[column] = "never"
            yield row


def _row(label: str, a: float | None, b: float | None, scale: float) -> list[str]:
    def cell(value: float | None, sign: str = "") -> str:
        if not value:
            return NOTHING if value is None else "0"
        style = ".0f" if abs(value * scale) >= 100 else ".3g"
        return format(value * scale, sign + style).replace("-", "−")

    return [label, cell(a), cell(b), cell(None if a is None or b is None else b - a, "+")]


def _configuration(a: _Run, b: _Run) -> Iterator[Html]:
    def cell(value: Any) -> str:
        text = NOTHING if value is None else json.dumps(value, ensure_ascii=False)
        return text if len(text) <= _MAX_VALUE else text[:_MAX_VALUE] + "…"

    first, second = (
        msgspec.json.decode(msgspec.json.encode(run.log.info.scenario)) for run in (a, b)
    )
    rows = [(key, cell(x), cell(y)) for key, x, y in differences(first, second)]
    if not rows:
        yield page.note("The two configurations are the same.")
        return
    table = page.table(("Key", "A", "B"), rows[:MAX_ROWS])
    yield table if len(rows) <= OPEN_ROWS else page.folded(f"{len(rows)} keys differ", table)
    if len(rows) > MAX_ROWS:
        yield page.note(f"Only the first {MAX_ROWS} are listed.")


def _plots(a: _Run, b: _Run) -> Iterator[Html]:
    # Importing matplotlib takes longer than many runs do.
    from groundstation.analysis.figures import to_svg
    from groundstation.analysis.overlays import COLORS, overlays

    key = page.legend(dict(zip("AB", COLORS, strict=True)))
    end_s = max(a.summary["duration_s"], b.summary["duration_s"])
    for title, caption, figure in overlays(a.traces, b.traces, end_s):
        yield page.section(title, page.figure(to_svg(figure), caption, key))
