"""The parts that the reports of orbital studies and searches share."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from groundstation.analysis import page
from groundstation.analysis.figures import WIDTH_IN


def verdict(summary: Mapping[str, Any], success: str) -> page.Html:
    if summary["passed"]:
        head = page.banner(success, "Simulated.", "good")
    else:
        head = page.banner("Failed.", "Simulated.", "bad", summary["unmet"])
    return page.join(head, *(page.banner("Warning.", w, "caution") for w in summary["warnings"]))


def chart(x_label: str, y_label: str, height_in: float = 2.8) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH_IN, height_in))
    axes = figure.add_axes((0.09, 0.5 / height_in, 0.89, 1 - 0.6 / height_in))
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.margins(x=0)
    axes.grid(axis="y", color="#e6e9ed")
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def shown(value: float | None, spec: str, unit: str = "") -> str:
    return "–" if value is None else format(value, spec) + unit
