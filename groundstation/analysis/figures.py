"""A run's plots, as SVG."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import FuncFormatter, NullLocator

from groundstation.analysis.series import Series
from groundstation.analysis.traces import Traces
from groundstation.logs.colors import vehicle_colors as vehicle_colors

INK, GREY, DANGER = "#1d2733", "#7a8591", "#b3261e"
WIDTH_IN = 10.0
_ERROR_FLOOR_MM = 0.01  # a logarithmic axis has no zero
_LARGEST = 1e300  # an axis overflows near the largest float


def to_svg(figure: Figure) -> bytes:
    """Text stays text, so that the browser finds a font for names in any script."""
    output = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "hoverfleet"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(output, format="svg", metadata={"Date": None})
    return output.getvalue()


def trajectories(traces: Traces, colors: Mapping[str, str]) -> Figure:
    scenario = traces.scenario
    width, height = scenario.table.size_m
    height_in = min(max(9.0 * height / width, 2.5), 6.4) + 0.7
    figure = Figure(figsize=(WIDTH_IN, height_in))
    axes = figure.add_axes((0.08, 0.55 / height_in, 0.9, 1 - 0.7 / height_in))
    corner = (-width / 2, -height / 2)
    axes.add_patch(Rectangle(corner, width, height, facecolor="#f4f6f8", edgecolor=INK, zorder=0))
    for obstacle in scenario.obstacle:
        axes.add_patch(Circle(obstacle.center_m, obstacle.radius_m, color=GREY, alpha=0.6))
    for index, name in enumerate(scenario.names):
        if (pose := traces.last_poses.get(name)) is None:
            continue
        color, radius = colors[name], scenario.model_of(index).radius_m
        _, x, y = traces.paths[name].columns()
        style = "-" if scenario.vehicle[index].controlled else "--"
        axes.plot(x, y, style, color=color, linewidth=1.2)
        axes.plot(x[0], y[0], "o", color=color, markerfacecolor="white", markersize=5)
        at = (pose.x_m, pose.y_m)
        axes.add_patch(Circle(at, radius, facecolor=color + "40", edgecolor=color, zorder=3))
        if math.isfinite(pose.yaw_rad):
            nose = (
                at[0] + radius * math.cos(pose.yaw_rad),
                at[1] + radius * math.sin(pose.yaw_rad),
            )
            axes.plot(*zip(at, nose, strict=True), color=INK, linewidth=0.8, zorder=4)
        axes.annotate(
            _label(name),
            (at[0], at[1] + radius),
            xytext=(0, 3),
            textcoords="offset points",
            horizontalalignment="center",
            fontsize=9 if len(colors) <= 12 else 7,
            parse_math=False,
            usetex=False,
            zorder=6,
        )
    if points := [point for targets in traces.target_sets for point in targets.points_m]:
        axes.plot(*zip(*points, strict=True), "x", color=INK, markersize=6, zorder=5)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.margins(0.03)
    axes.spines[:].set_visible(False)
    return figure


class Timeline:
    """Plots against time, all on one time axis with the starts of phases marked."""

    def __init__(
        self, traces: Traces, colors: Mapping[str, str], end_s: float, marks_s: Sequence[float]
    ) -> None:
        self._traces, self._colors = traces, colors
        self._end_s, self._marks_s = end_s, marks_s

    def error(self) -> Figure:
        figure, axes = self._axes("Error (mm)")
        t, error_m = self._traces.error_m.columns()
        axes.plot(t, np.maximum(1000 * error_m, _ERROR_FLOOR_MM), color=INK, linewidth=1)
        tolerance_mm = 1000 * self._traces.scenario.control.tolerance_m
        axes.axhline(tolerance_mm, color=DANGER, linestyle="--", linewidth=1)
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        axes.set_ylim(10 ** math.floor(math.log10(low)), max(high, 10 * low))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_locator(NullLocator())
        return figure

    def radius(self) -> Figure:
        figure = self.per_vehicle(self._traces.radius_m, "Radius (m)")
        t, *bounds = self._traces.target_radius_m.columns()
        for bound in bounds:
            figure.axes[0].plot(t, bound, "--", color=INK, linewidth=0.8)
        return figure

    def clearance(self) -> Figure:
        figure, axes = self._axes("Clearance (m)")
        axes.plot(*self._traces.edge_m.columns(), color=GREY, linewidth=1, alpha=0.7)
        axes.plot(*self._traces.clearance_m.columns(), color=INK, linewidth=1.2)
        axes.axhline(0, color=DANGER, linestyle="--", linewidth=1)
        return figure

    def fuel(self) -> Figure:
        figure = self.per_vehicle(self._traces.fuel_percent, "Fuel (%)")
        figure.axes[0].set_ylim(0, 105)
        return figure

    def per_vehicle(self, series: Mapping[str, Series], label: str) -> Figure:
        figure, axes = self._axes(label)
        for name, color in self._colors.items():
            if name in series:
                axes.plot(*series[name].columns(), color=color, linewidth=1, alpha=0.85)
        return figure

    def samples(self, series: Mapping[str, Series]) -> Figure:
        """Values of any size and at any rate. One that no line reaches is drawn as a dot."""
        figure, axes = self._axes("")
        for name, color in self._colors.items():
            if name in series:
                t, values = series[name].columns()
                known = np.pad(np.isfinite(values), 1)
                alone = known[1:-1] & ~known[:-2] & ~known[2:]
                values = values.clip(-_LARGEST, _LARGEST)
                axes.plot(t, values, color=color, linewidth=1, alpha=0.85)
                axes.plot(t[alone], values[alone], ".", color=color, clip_on=False)
        # A common factor would be printed above the axes, where there is no room.
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.6g}"))
        return figure

    def _axes(self, label: str) -> tuple[Figure, Axes]:
        # Fixed margins line the plots up, and cost far less than automatic layout.
        figure = Figure(figsize=(WIDTH_IN, 2.5))
        axes = figure.add_axes((0.08, 0.19, 0.9, 0.77))
        axes.set(xlim=(0, max(self._end_s, 0.1)), xlabel="Time (s)", ylabel=label)
        axes.ticklabel_format(useOffset=False)
        axes.grid(axis="y", color="#e6e9ed")
        axes.spines[["top", "right"]].set_visible(False)
        marks = [t for t in self._marks_s if t > 0]
        axes.vlines(marks, 0, 1, GREY, "dotted", transform=axes.get_xaxis_transform(), linewidth=1)
        return figure, axes


def _label(name: str) -> str:
    """Short, and free of the control characters that XML forbids."""
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    return text if len(text) <= 18 else text[:17] + "…"
