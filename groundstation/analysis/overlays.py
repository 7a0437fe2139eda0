"""Plots with two runs on the same axes: the first in solid blue, the second in dashed orange."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import FuncFormatter, NullLocator

from groundstation.analysis.figures import GREY, WIDTH_IN
from groundstation.analysis.series import Series
from groundstation.analysis.traces import Traces

COLORS = ("#0072b2", "#d55e00")
_STYLES = ("-", "--")  # so that neither hides the other where they agree
_ERROR_FLOOR_MM = 0.01  # a logarithmic axis has no zero

Pick = Callable[[Traces], Iterable[Series]]

_PLAIN: tuple[tuple[str, str, str, Pick], ...] = (
    ("Clearance", "The least gap to a hull or obstacle.", "Gap (m)", lambda t: [t.clearance_m]),
    ("Edge clearance", "The least gap to the table's edge.", "Gap (m)", lambda t: [t.edge_m]),
    (
        "Fuel",
        "Each vehicle's Δv so far, summed over thrusters.",
        "Δv (m/s)",
        lambda t: t.delta_v_m_s.values(),
    ),
)


def overlays(first: Traces, second: Traces, end_s: float) -> Iterator[tuple[str, str, Figure]]:
    """The title, caption and figure of each plot that either run has data for."""
    runs = (first, second)
    if first.paths or second.paths:
        caption = "The table to scale. Dots mark starts, and circles the final hulls."
        yield "Trajectories", caption, _trajectories(runs)
    if first.error_m or second.error_m:
        caption = "The largest distance from a target to its vehicle. Dotted: the tolerance."
        yield "Formation error", caption, _error(runs, end_s)
    for title, caption, label, pick in _PLAIN:
        if any(any(pick(traces)) for traces in runs):
            figure = _timeline(label, end_s)
            for traces, color, style in zip(runs, COLORS, _STYLES, strict=True):
                for series in pick(traces):
                    figure.axes[0].plot(*series.columns(), style, color=color, linewidth=1.2)
            yield title, caption, figure


def _trajectories(runs: Sequence[Traces]) -> Figure:
    aspect = max(height / width for width, height in (t.scenario.table.size_m for t in runs))
    height_in = min(max(9.0 * aspect, 2.5), 6.4) + 0.7
    figure = Figure(figsize=(WIDTH_IN, height_in))
    axes = figure.add_axes((0.08, 0.55 / height_in, 0.9, 1 - 0.7 / height_in))
    for traces, color, style in zip(runs, COLORS, _STYLES, strict=True):
        scenario = traces.scenario
        width, height = scenario.table.size_m
        corner = (-width / 2, -height / 2)
        axes.add_patch(Rectangle(corner, width, height, fill=False, color=GREY, linestyle=style))
        for obstacle in scenario.obstacle:
            axes.add_patch(Circle(obstacle.center_m, obstacle.radius_m, color=GREY, alpha=0.3))
        for index, name in enumerate(scenario.names):
            if pose := traces.last_poses.get(name):
                _, x, y = traces.paths[name].columns()
                axes.plot(x, y, style, color=color, linewidth=1.2)
                axes.plot(x[0], y[0], "o", color=color, markersize=4)
                at, radius = (pose.x_m, pose.y_m), scenario.model_of(index).radius_m
                axes.add_patch(Circle(at, radius, fill=False, color=color, linestyle=style))
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.margins(0.03)
    axes.spines[:].set_visible(False)
    return figure


def _error(runs: Sequence[Traces], end_s: float) -> Figure:
    figure = _timeline("Error (mm)", end_s)
    axes = figure.axes[0]
    for traces, color, style in zip(runs, COLORS, _STYLES, strict=True):
        t, error_m = traces.error_m.columns()
        axes.plot(t, np.maximum(1000 * error_m, _ERROR_FLOOR_MM), style, color=color, linewidth=1.2)
        axes.axhline(1000 * traces.scenario.control.tolerance_m, color=GREY, linestyle=":")
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** np.floor(np.log10(low)), max(high, 10 * low))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
    return figure


def _timeline(label: str, end_s: float) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 2.5))
    axes = figure.add_axes((0.08, 0.19, 0.9, 0.77))
    axes.set(xlim=(0, max(end_s, 0.1)), xlabel="Time (s)", ylabel=label)
    axes.ticklabel_format(useOffset=False)
    axes.grid(axis="y", color="#e6e9ed")
    axes.spines[["top", "right"]].set_visible(False)
    return figure
