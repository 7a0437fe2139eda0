"""What commands print. With --json, stdout carries the one document and nothing else."""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import typer


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Whatever a user's law prints goes to stderr."""
    with redirect_stdout(sys.stderr):
        yield


def conclude(summary: Mapping[str, Any], folder: Path, as_json: bool) -> None:
    """Print a run's summary, and exit with 1 if it failed."""
    for warning in summary["warnings"]:
        say(f"warning: {warning}")
    if as_json:
        print_json(summary)
    print("\n".join(_lines(summary, folder)), file=sys.stderr if as_json else sys.stdout)
    if not summary["passed"]:
        raise typer.Exit(1)


def _lines(summary: Mapping[str, Any], folder: Path) -> Iterator[str]:
    source = "simulated" if summary["source"] == "truth" else "from tracker poses"
    seed = "" if summary["seed"] is None else f", seed {summary['seed']}"
    yield "{scenario}, law {law}{}: {duration_s:.0f} s, {}".format(seed, source, **summary)
    for phase in summary["phases"]:
        acquired, rms = phase["acquired_s"], phase["hold_rms_m"]
        yield (
            f"  phase at {phase['at_s']:5.0f} s: "
            + ("not acquired" if acquired is None else f"acquired in {acquired:.1f} s")
            + ("" if rms is None else f", holding {rms * 1000:.1f} mm RMS")
        )
    clearance = summary["min_clearance_m"]
    yield (
        f"  contacts {summary['contacts']}, edge violations {summary['edge_violations']}, "
        + ("" if clearance is None else f"least clearance {clearance:.3f} m, ")
        + f"delta-v {summary['delta_v_m_s']:.2f} m/s a vehicle"
    )
    if took := summary.get("law_time"):
        yield f"  the law's median step took up to {took['median_s'] * 1000:.3g} ms"
    for alarm in summary["alarms"][:10]:
        who = f"{alarm['vehicle']}: " if alarm["vehicle"] else ""
        yield f"  alarm at {alarm['t_s']:.1f} s: {who}{alarm['text']}"
    if len(summary["alarms"]) > 10:
        yield f"  and {len(summary['alarms']) - 10} more alarms"
    for sentence in summary["unmet"]:
        yield f"  FAILED: {sentence}"
    yield f"Results are in {folder}"
