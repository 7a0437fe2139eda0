"""One run as one self-contained HTML file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from groundstation.analysis import page
from groundstation.analysis.metrics import Metrics
from groundstation.analysis.page import Html
from groundstation.analysis.phases import HOLD_S
from groundstation.analysis.recorded import RecordedTraces
from groundstation.analysis.traces import Traces
from groundstation.logs.reader import Log
from groundstation.logs.records import CommandState, Event, Record, Truth
from onboard.config.scenario import Published, Scenario

MAX_ROWS = 1000
OPEN_ROWS = 25  # a longer table is folded away
OPEN_LEGEND = 12
NOTHING = "–"

Summary = dict[str, Any]
Row = tuple[str, ...]
_TOP_ALARMS = 6  # the first ones, which usually give the cause of the rest


def write_report(log: Log, path: Path) -> None:
    """Raises InputError if `path` exists or cannot be written."""
    page.refuse_existing(path)
    scenario = log.info.scenario
    metrics = Metrics(log.info)
    traces = Traces(log.info, log.start_s, simulated=next(log.records(Truth), None) is not None)
    events: list[Row] = []
    event_count = 0
    for record in log.records():
        metrics.add(record)
        traces.add(record)
        if row := _event_row(record, log.start_s):
            event_count += 1
            if len(events) < MAX_ROWS:
                events.append(row)
    summary = metrics.summary()
    alarms: list[Row] = [
        (f"{alarm['t_s']:.2f}", alarm["kind"], alarm["vehicle"] or NOTHING, alarm["text"])
        for alarm in summary["alarms"]
    ]
    configuration = msgspec.json.format(msgspec.json.encode(scenario)).decode()
    document = page.document(
        f"{scenario.name} · Hoverfleet report",
        *_header(log, summary),
        page.section("Metrics", _totals(summary), *_phases(scenario, summary)),
        *_plots(traces, summary),
        page.section("Alarms", *_listing("alarms", alarms[:MAX_ROWS], len(alarms))),
        page.section("Events", *_listing("events", events, event_count)),
        page.section(
            "Configuration",
            page.folded("The resolved scenario, as flown", page.tag("pre", configuration)),
        ),
    )
    page.save(document, path)


def _header(log: Log, summary: Summary) -> Iterator[Html]:
    info = log.info
    yield page.tag("h1", info.scenario.name)
    if info.scenario.description:
        yield page.tag("p", info.scenario.description)
    if summary["source"] == "truth":
        yield page.banner("Simulation.", "This run's figures come from the simulator's true state.")
    elif info.clock == "virtual" or info.seed is not None:
        yield page.banner("Simulation.", "This run's figures come from the simulated tracker.")
    else:
        yield page.banner(
            "Tracker data.", "This run's figures come from tracker poses, and include their noise."
        )
    if changes := list(_truth_keys(msgspec.to_builtins(info.scenario.truth))):
        text = "The simulated lab differed from its files, which the vehicles were not told."
        yield page.banner("Truth.", text, items=changes[:OPEN_ROWS])
    if not log.complete:
        text = "It was not closed, or is damaged. This report covers what could be read."
        yield page.banner("The log was cut short.", text, "caution")
    if not summary["passed"]:
        yield page.banner("Failed.", tone="bad", items=summary["unmet"][:MAX_ROWS])
    elif summary["min_edge_clearance_m"] is None:
        yield page.banner("Nothing was measured.", "The log holds no positions.", "caution")
    else:
        missed = sum(phase["acquired_s"] is None for phase in summary["phases"])
        text = "The scenario's expectations were met."
        if missed:
            text += f" They do not require acquisition; phases never acquired: {missed}."
        yield page.banner("Passed.", text, "caution" if missed else "good")
    if raised := dict.fromkeys(
        f"{a['vehicle'] or 'the lab'}: {a['text']}" for a in summary["alarms"]
    ):
        yield page.banner("Alarms", tone="caution", items=list(raised)[:_TOP_ALARMS])
    if warnings := list(dict.fromkeys(summary["warnings"])):
        yield page.banner("Warnings", tone="caution", items=warnings[:OPEN_ROWS])
    yield page.facts(
        {
            "Law": info.scenario.law,
            "Seed": "none" if info.seed is None else str(info.seed),
            "Facility": info.scenario.facility or NOTHING,
            "Vehicles": str(len(info.scenario.vehicle)),
            "Duration": f"{summary['duration_s']:.1f} s",
            "Clock": f"{info.clock} time",
            "Started (UTC)": info.started_utc[:19].replace("T", " "),
            "Hoverfleet version": info.version,
        }
    )


def _truth_keys(table: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _truth_keys(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {value}"


def _totals(summary: Summary) -> Html:
    modes = list(summary["modes"].values())
    counts = (f"{modes.count(mode)} {mode or 'unknown'}" for mode in dict.fromkeys(modes))
    return page.facts(
        {
            "Contacts": str(summary["contacts"]),
            "Edge violations": str(summary["edge_violations"]),
            "Least clearance": _amount(summary["min_clearance_m"], "mm", 1000),
            "Least edge clearance": _amount(summary["min_edge_clearance_m"], "mm", 1000),
            "Δv per vehicle": _amount(summary["delta_v_m_s"], "m/s"),
            "Safety filter acting": _amount(summary["safety_share"], "% of armed time", 100),
            "Alarms": str(len(summary["alarms"])),
            "Final modes": ", ".join(counts) or NOTHING,
        }
    )


def _phases(scenario: Scenario, summary: Summary) -> Iterator[Html]:
    if not summary["phases"]:
        yield page.note("No formation was set.")
        return
    header = ["Phase", "Start", "Acquired in", "Hold RMS", "Holding Δv"]
    rows, papers = [], []
    for phase in summary["phases"][:MAX_ROWS]:
        index = phase["scenario_phase"]
        planned = index is not None and 0 <= index < len(scenario.phase)
        papers.append((scenario.phase[index].published if planned else None) or Published())
        rows.append(
            [
                "operator" if index is None else str(index + 1),
                f"{phase['at_s']:.1f}\xa0s",
                "never" if phase["acquired_s"] is None else f"{phase['acquired_s']:.1f}\xa0s",
                _amount(phase["hold_rms_m"], "mm", 1000),
                _amount(phase["hold_delta_v_m_s2"], "mm/s per s", 1000),
            ]
        )
    text = (
        f"Acquired: the error stays within {1000 * scenario.control.tolerance_m:g} mm to the "
        f"phase's end. Hold RMS and holding Δv (per vehicle) cover its last {HOLD_S:g} s."
    )
    if any(paper != Published() for paper in papers):
        header.append("The paper's hardware results")
        text += " The last column is quoted from the paper, whose definitions may differ."
        for row, paper in zip(rows, papers, strict=True):
            row.append(_published(paper))
    yield page.table(header, rows)
    yield page.note(text)


def _published(paper: Published) -> str:
    parts = []
    if paper.acquired_s is not None:
        parts.append(f"Acquired in {paper.acquired_s:g}\xa0s")
    if paper.error_m is not None:
        parts.append(f"Error {1000 * paper.error_m:g}\xa0mm")
    return " · ".join(filter(None, [*parts, paper.note])) or NOTHING


def _plots(traces: Traces, summary: Summary) -> Iterator[Html]:
    # Importing matplotlib takes longer than many runs do.
    from groundstation.analysis import figures

    colors = figures.vehicle_colors(traces.scenario.names)
    marks_s = [phase["at_s"] for phase in summary["phases"]]
    timeline = figures.Timeline(traces, colors, summary["duration_s"], marks_s)

    def plot(figure: Any, caption: str, series: dict[str, Any] | None = None) -> Html:
        key = {name: color for name, color in colors.items() if name in (series or {})}
        legend = page.legend(key) if key else ""
        if len(key) > OPEN_LEGEND:
            legend = page.folded("Colours", legend)
        return page.figure(figures.to_svg(figure), caption, legend)

    if traces.paths:
        caption = (
            "The table to scale. Rings mark starts, discs the final hulls with their headings, "
            "and crosses the targets at each phase's end."
        )
        if len(traces.scenario.controlled) < len(colors):
            caption += " Passive and driven bodies have dashed paths."
        if traces.scenario.obstacle:
            caption += " Obstacles are grey."
        figure = figures.trajectories(traces, colors)
        yield page.section("Trajectories", plot(figure, caption, traces.paths))
    if traces.error_m:
        caption = (
            "The largest distance from a target to its vehicle. The dashed line is the tolerance; "
            "dotted lines mark new phases."
        )
        yield page.section("Formation error", plot(timeline.error(), caption))
    if traces.radius_m:
        caption = "Distance from the formation's centre. Dashed: the nearest and farthest target."
        plots = [plot(timeline.radius(), caption, traces.radius_m)]
        if traces.separation_deg:
            caption = "Angle about that centre from each vehicle to the next, anticlockwise."
            figure = timeline.per_vehicle(traces.separation_deg, "Separation (°)")
            plots.append(plot(figure, caption, traces.separation_deg))
        yield page.section("Radius and angular separation", *plots)
    if traces.edge_m:
        key = {"To the table's edge": figures.GREY}
        if traces.clearance_m:
            key = {"To a hull or obstacle": figures.INK, **key}
        caption = "The least gap from any hull. Below zero is a contact or an edge violation."
        svg = figures.to_svg(timeline.clearance())
        yield page.section("Clearance", page.figure(svg, caption, page.legend(key)))
    spent = "True" if traces.simulated else "Commanded"
    plots = [
        plot(timeline.per_vehicle(series, label), caption, series)
        for series, label, caption in (
            (traces.thrust_n, "Thrust (N)", "Commanded thrust, summed over thrusters."),
            (traces.delta_v_m_s, "Δv (m/s)", f"{spent} Δv so far, summed over thrusters."),
        )
        if series
    ]
    if traces.fuel_percent:
        caption = "Fuel left, as each vehicle reports it."
        plots.append(plot(timeline.fuel(), caption, traces.fuel_percent))
    if plots:
        yield page.section("Thrust and fuel", *plots)
    if traces.recorded.arrived:
        plots = [
            plot(timeline.samples(series), name, series)
            for name, series in traces.recorded.series.items()
        ]
        yield page.section("Recorded by the law", *_recorded_counts(traces.recorded), *plots)


def _recorded_counts(recorded: RecordedTraces) -> Iterator[Html]:
    rows = [
        (vehicle, f"{count:,}", f"{recorded.dropped[vehicle]:,}")
        for vehicle, count in recorded.arrived.items()
    ]
    table = page.table(("Vehicle", "Values logged", "Values dropped"), rows)
    yield table if len(rows) <= OPEN_LEGEND else page.folded("Counts of values", table)
    if dropped := recorded.dropped.total():
        yield page.note(f"The link lost, or had no room for, {dropped:,} values.")
    if recorded.unplotted:
        yield page.note(
            f"Only the first {len(recorded.series)} names are plotted. The CSV export also has "
            f"the other {len(recorded.unplotted)}."
        )


def _event_row(record: Record, start_s: float) -> Row | None:
    if isinstance(record, Event):
        kind, text = record.kind, record.text
    elif isinstance(record, CommandState) and record.state in ("refused", "expired"):
        kind = f"command {record.state}"
        text = ": ".join(filter(None, (record.action, record.detail)))
    else:
        return None
    return f"{record.t_s - start_s:.2f}", kind, record.vehicle or NOTHING, text


def _listing(noun: str, rows: list[Row], total: int) -> Iterator[Html]:
    if not rows:
        yield page.note(f"No {noun}.")
        return
    table = page.table(("Time (s)", "Kind", "Vehicle", "Text"), rows)
    yield table if total <= OPEN_ROWS else page.folded(f"{total} {noun}", table)
    if total > len(rows):
        yield page.note(f"Only the first {len(rows)} are listed. The CSV export has them all.")


def _amount(value: float | None, unit: str, scale: float = 1.0) -> str:
    if value is None:
        return NOTHING
    value *= scale
    digits = 0 if abs(value) >= 100 or not value else 1 if abs(value) >= 10 else 2
    return f"{value:.{digits}f}\xa0{unit}"
