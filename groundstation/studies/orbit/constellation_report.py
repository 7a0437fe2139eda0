"""A constellation study as one HTML page."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from groundstation.analysis import page
from groundstation.analysis.figures import GREY, WIDTH_IN, to_svg, vehicle_colors
from groundstation.analysis.study_page import chart, shown, verdict
from groundstation.simulated.orbit.constellation_run import ConstellationRun, Round

_MAX_PANELS, _MAX_ROUNDS = 12, 6


def constellation_report(run: ConstellationRun, summary: Mapping[str, Any]) -> page.Html:
    case, named = run.case, vehicle_colors(run.case.names)
    colors, key = list(named.values()), page.legend(named)
    link = f", delay {case.selection.delay_s:g} s, loss {case.selection.loss:.0%}"
    facts = {
        "Worst final error": shown(summary["final_error_deg"], ".3f", "°"),
        "Duration": f"{summary['days']:.2f} days",
        "Δv, all satellites": f"{summary['delta_v_m_s']:.1f} m/s",
        "Selection": case.selection.mode + link * (case.selection.mode == "distributed"),
        "Cost: summed angles": shown(summary["cost_deg"], ".1f", "°"),
        "Exact assignment's cost": shown(summary["exact_cost_deg"], ".1f", "°"),
        "Cost gap": shown(summary["cost_gap"], ".1%"),
        "Seed": str(run.seed),
    }
    rounds = [
        page.figure(to_svg(_strengths(run, spell, colors)), _round_caption(run, spell), key)
        for spell in run.rounds[:_MAX_ROUNDS]
    ]
    if len(case.target) > _MAX_PANELS or len(run.rounds) > _MAX_ROUNDS:
        rounds.append(
            page.note(f"At most {_MAX_PANELS} targets and {_MAX_ROUNDS} rounds are shown.")
        )
    heights_km = run.heights_m / 1000
    return page.document(
        f"{case.name}: constellation",
        page.tag("h1", f"Constellation: {case.name}"),
        page.note(case.description),
        verdict(summary, f"Every target is covered to within {case.tolerance_deg:g}°."),
        page.facts(facts),
        page.section("Satellites", _satellites(summary["satellites"])),
        page.section("Selection strengths", *rounds),
        page.section(
            "Manoeuvres",
            page.figure(
                to_svg(_longitudes(run, colors)),
                "Targets are dashed, failed satellites dotted.",
                key,
            ),
            page.figure(
                to_svg(_history(run, heights_km, "Height (km)", colors)),
                "Height above the ring. A lower satellite drifts east.",
                key,
            ),
            page.figure(to_svg(_history(run, run.spent_m_s, "Δv (m/s)", colors)), "Δv spent.", key),
        ),
    )


def _satellites(satellites: Sequence[Mapping[str, Any]]) -> page.Html:
    rows = (
        [
            entry["name"],
            str(entry["type"]),
            "failed" if entry["failed"] else "spare" if entry["target_deg"] is None else "assigned",
            *(shown(entry[key], ".2f") for key in ("start_deg", "target_deg", "final_deg")),
            shown(entry["error_deg"], ".3f"),
            shown(entry["delta_v_m_s"], ".1f"),
        ]
        for entry in satellites
    )
    angles = (f"{name} (°)" for name in ("Start", "Target", "Final", "Error"))
    return page.table(["Satellite", "Type", "State", *angles, "Δv (m/s)"], rows)


def _round_caption(run: ConstellationRun, spell: Round) -> str:
    lost = " and ".join(run.case.names[i] for i in spell.lost)
    when = f"{spell.at_s:.0f} s" if spell.at_s < 3600 else f"{spell.at_s / 86_400:.2f} days"
    cause = f"After the failure of satellite {lost} at {when}" if lost else "From the start"
    ending = "not settled" if spell.settled_s is None else f"settled in {spell.settled_s:.1f} s"
    return f"{cause}: {ending}."


def _strengths(run: ConstellationRun, spell: Round, colors: Sequence[str]) -> Figure:
    count = min(len(run.case.target), _MAX_PANELS)
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH_IN, 0.4 + 1.9 * rows), layout="constrained")
    stride = math.ceil(len(spell.strengths) / 400)
    times = np.arange(len(spell.strengths))[::stride] * spell.tick_s
    for j in range(count):
        axes = figure.add_subplot(rows, columns, j + 1)
        for i, color in enumerate(colors):
            axes.plot(times, spell.strengths[::stride, j, i], color=color, linewidth=1.3)
        axes.set_title(f"Target at {run.case.target[j].longitude_deg:g}°", fontsize=10)
        axes.set(ylim=(-0.03, 1.08), ylabel="" if j % columns else "Strength ξ")
        axes.set_xlabel("Time into the round (s)" if j >= count - columns else "")
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _longitudes(run: ConstellationRun, colors: Sequence[str]) -> Figure:
    degrees = np.degrees(run.longitudes_rad) % 360
    # Lift the pen where a track wraps round.
    degrees[1:][np.abs(np.diff(degrees, axis=0)) > 180] = np.nan
    figure = _history(run, degrees, "Longitude (° east)", colors, 4.2)
    for target in run.case.target:
        figure.axes[0].axhline(target.longitude_deg % 360, color=GREY, ls="--", lw=0.8, zorder=1)
    figure.axes[0].set(ylim=(-5, 365), yticks=range(0, 361, 60))
    figure.axes[0].grid(False)
    return figure


def _history(
    run: ConstellationRun, values: Any, label: str, colors: Sequence[str], height_in: float = 2.8
) -> Figure:
    figure, axes = chart("Time (days)", label, height_in)
    for i, color in enumerate(colors):
        style = ":" if i in run.failed else "-"
        axes.plot(run.times_s / 86_400, values[:, i], style, color=color, linewidth=1.4)
    return figure
