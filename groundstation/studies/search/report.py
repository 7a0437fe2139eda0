"""A parameter search as one HTML page."""

from collections.abc import Mapping
from typing import Any

from matplotlib.ticker import LogFormatter, MaxNLocator

from groundstation.analysis import page
from groundstation.analysis.figures import GREY, INK, to_svg
from groundstation.analysis.study_page import chart, verdict


def search_report(summary: Mapping[str, Any]) -> page.Html:
    title, plan = f"Search: {summary['problem']}", summary["plan"]
    start, best, history = summary["start"], summary["best"], summary["history"]
    costs = [
        [f"{label}, {{}}:{{}}".format(*summary[seeds]), f"{start[key]:.4g}", f"{best[key]:.4g}"]
        for label, seeds, key in (
            ("Searched", "seeds", "cost"),
            ("Unseen", "unseen_seeds", "unseen_cost"),
        )
    ]
    gains = [
        [name, f"{start['gains'][name]:g}", f"{best['gains'][name]:g}", f"{low:g} to {high:g}"]
        for name, (low, high) in summary["ranges"].items()
    ]
    figure, axes = chart("Generation", "Cost")
    for key, color in (("median", GREY), ("best", INK)):
        axes.plot(range(1, len(history) + 1), [row[key] for row in history], ".-", color=color)
    if history and history[-1]["best"] > 0:
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(LogFormatter())
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.margins(x=0.02)
    facts = {
        "Method": plan["method"],
        "Generations": f"{len(history)}, of {plan['population']} candidates each",
        "Runs": f"{summary['runs']} in {summary['wall_s']:.0f} s",
    }
    return page.document(
        title,
        page.tag("h1", title),
        verdict(summary, "The search has ended."),
        page.facts(facts),
        page.section(
            "Cost",
            page.note(f"Cost: {summary['measure']}; the mean over seeds."),
            page.table(["Seeds", "Starting gains", "Best gains"], costs),
            page.figure(
                to_svg(figure), "", page.legend({"best so far": INK, "generation's median": GREY})
            ),
        ),
        page.section(
            "Gains",
            page.table(["Gain", "Start", "Best", "Range"], gains),
            page.tag("pre", " \\\n".join(f"--set {setting}" for setting in summary["set"])),
        ),
    )
