"""A lattice study as one HTML page. Its animation is SVG's own, so the page needs no script."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from groundstation.analysis import page
from groundstation.analysis.figures import DANGER, GREY, INK, WIDTH_IN, to_svg
from groundstation.analysis.study_page import chart, verdict
from groundstation.simulated.orbit.lattice_quality import GOOD_CHI, Array, links, placement_errors
from groundstation.simulated.orbit.lattice_run import LatticeRun

_MAX_ANIMATED, _MAX_CHARTED = 600, 2000
_LOOP_S, _MOVING = 14, 0.85  # the rest of each loop shows the end
_HALF = 450  # of each view's width, in the drawing's units


def lattice_report(run: LatticeRun, summary: Mapping[str, Any]) -> page.Html:
    study = run.study
    title = f"Lattice of {study.count} satellites, orbit {study.orbit}"
    facts = {
        "Mean χ": f"{summary['chi_mean']:.4f} ({summary['chi_mean'] * study.spacing_m:.1f} m)",
        "Worst χ": f"{summary['chi_worst']:.4f}",
        "ψ6": f"{summary['psi6']:.3f}",
        "Bond fraction": f"{summary['bond_fraction']:.3f}",
        "Connected": "yes" if summary["connected"] else "no",
        "Closest approach": f"{run.closest_m:.0f} m ({run.closest_at_start_m:.0f} m at the start)",
        "Δv, each satellite": f"{summary['delta_v_m_s']:.1f} m/s",
        "Holding, at the end": f"{summary['holding_m_s_per_day']:.2f} m/s a day",
        "Steps": f"{study.steps} of {study.step_s:g} s ({study.duration_s / 3600:.1f} h)",
        "Start and outline": f"{study.start}, {study.outline}",
        "Satellite": f"{study.mass_kg:g} kg, {study.max_thrust_n:g} N",
        "Seed": str(run.seed),
    }
    some = f" The first {_MAX_ANIMATED} satellites are shown." * (study.count > _MAX_ANIMATED)
    return page.document(
        title,
        page.tag("h1", title),
        verdict(summary, "The swarm formed a lattice."),
        page.facts(facts),
        page.section(
            "Formation",
            page.figure(_animation(run), f"The whole run, slower at first, on a loop.{some}"),
            page.figure(
                to_svg(_final(run)), "The final lattice, with its links and each satellite's χ."
            ),
        ),
        page.section(
            "Progress",
            page.figure(
                to_svg(_errors(run)),
                "Mean χ: the error in the distance to neighbours, as a share of the spacing. "
                f"The dashed line is {GOOD_CHI}.",
            ),
            page.figure(to_svg(_spent(run)), "Δv spent, as a mean over the satellites."),
        ),
        page.folded("Settings", page.tag("pre", json.dumps(summary["settings"], indent=2))),
    )


def _animation(run: LatticeRun) -> bytes:
    frames = run.frames_m[:, :_MAX_ANIMATED]
    reach_m = float(np.abs(frames).max()) * 1.04
    scaled = np.rint(frames * (_HALF / reach_m)).astype(int)
    keys = ";".join(f"{key:.4f}" for key in [*np.linspace(0, _MOVING, len(frames)), 1])
    timing = f'dur="{_LOOP_S}s" repeatCount="indefinite" keyTimes="{keys}"'
    dot = min(max(0.2 * run.study.spacing_m * _HALF / reach_m, 2.5), 12)

    def animated(name: str, values: Array) -> str:
        listed = ";".join(map(str, [*values.tolist(), values[-1]]))
        return f'<animate attributeName="{name}" {timing} values="{listed}"/>'

    parts = []
    for left, axis, label in ((0, 1, "y (along the orbit)"), (1000, 2, "z (normal)")):
        parts.append(
            f'<g transform="translate({left + 500} {_HALF + 50})">'
            f'<rect x="-{_HALF}" y="-{_HALF}" width="{2 * _HALF}" height="{2 * _HALF}" '
            f'fill="#f4f6f8"/><text y="-{_HALF + 15}" text-anchor="middle">'
            f"{label} against x (radial); {2 * reach_m / 1000:.3g} km wide</text>"
        )
        parts += [
            f'<circle r="{dot:.1f}" cx="{x[-1]}" cy="{y[-1]}" fill="#0072b2">'
            f"{animated('cx', x)}{animated('cy', y)}</circle>"
            for x, y in zip(scaled[:, :, 0].T, -scaled[:, :, axis].T, strict=True)
        ]
        parts.append("</g>")
    elapsed = np.rint(1900 * run.times_s / run.times_s[-1]).astype(int)
    parts.append(
        '<rect x="50" y="975" width="1900" height="8" fill="#e6e9ed"/>'
        f'<rect x="50" y="975" width="1900" height="8" fill="{GREY}">{animated("width", elapsed)}'
        '</rect><text x="50" y="1020">0 h</text>'
        f'<text x="1950" y="1020" text-anchor="end">{run.times_s[-1] / 3600:.1f} h</text>'
    )
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2000 1035" font-size="28" '
        f'font-family="sans-serif" fill="{INK}">{"".join(parts)}</svg>'
    ).encode()


def _final(run: LatticeRun) -> Figure:
    points, spacing_m = run.frames_m[-1], run.study.spacing_m
    flat_km, errors = points[:, :2] / 1000, placement_errors(points, spacing_m)
    figure = Figure(figsize=(WIDTH_IN, 6.5))
    axes = figure.add_axes((0.09, 0.08, 0.78, 0.9))
    bars = LineCollection(list(flat_km[links(points, spacing_m)]), colors="#c3cad2", linewidths=0.8)
    axes.add_collection(bars)
    size, top = min(max(9000 / len(points), 2), 90), max(float(errors.max()), GOOD_CHI)
    dots = axes.scatter(flat_km[:, 0], flat_km[:, 1], s=size, c=errors, vmin=0, vmax=top, zorder=3)
    figure.colorbar(dots, cax=figure.add_axes((0.89, 0.25, 0.015, 0.55)), label="χ")
    axes.set(xlabel="x, radial (km)", ylabel="y, along the orbit (km)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def _errors(run: LatticeRun) -> Figure:
    figure, axes = chart("Time (h)", "Mean χ")
    # Triangulating a very large swarm at every frame would take longer than flying it.
    count = len(run.times_s)
    picked = sorted({*range(0, count, 1 if run.study.count <= _MAX_CHARTED else 6), count - 1})
    means = [placement_errors(run.frames_m[k], run.study.spacing_m).mean() for k in picked]
    axes.semilogy(run.times_s[picked] / 3600, np.maximum(means, 1e-6), color=INK)
    axes.axhline(GOOD_CHI, color=DANGER, linestyle="--", linewidth=1)
    return figure


def _spent(run: LatticeRun) -> Figure:
    figure, axes = chart("Time (h)", "Δv (m/s)")
    axes.plot(run.times_s / 3600, run.spent_m_s, color=INK)
    return figure
