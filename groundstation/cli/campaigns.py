"""`hoverfleet campaign`: many seeds of one scenario."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from groundstation.cli import options as o
from groundstation.cli.output import print_json, say, stdout_kept_clean

app = typer.Typer()


@app.command()
def campaign(
    scenario: o.ScenarioName,
    seeds: Annotated[
        str, typer.Option(metavar="A:B", help="From A up to, not including, B.")
    ] = "0:20",
    law: o.Law = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Default: one a core.")
    ] = None,
    duration: o.Duration = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> None:
    """Fly many seeds on all cores, and show the distributions."""
    from rich.console import Console
    from rich.progress import track

    from groundstation.campaign.runner import fly_all, parse_seeds
    from groundstation.campaign.statistics import summarise, worst

    with stdout_kept_clean():
        loaded, numbers = o.load(scenario, law, settings, duration), parse_seeds(seeds)
        flying = track(
            fly_all(loaded, numbers, workers), "Flying", len(numbers), console=Console(stderr=True)
        )
        runs = sorted(flying, key=lambda run: run["seed"])
    statistics, suspects = summarise(runs), worst(runs)
    rerun = ["hoverfleet", "run", scenario, *(f"--set={setting}" for setting in settings or [])]
    rerun += [
        f"--{name}={value}" for name, value in (("law", law), ("duration", duration)) if value
    ]
    lines = [f"{loaded.name}, law {loaded.law}, simulated", *_table(statistics), "Worth rerunning:"]
    lines += [f"  {shlex.join(rerun)} --seed {run['seed']}  # {run['why']}" for run in suspects]
    if as_json:
        print_json({"format": 1, "runs": runs, "statistics": statistics, "worst": suspects})
    (say if as_json else print)("\n".join(lines))
    if statistics["passed"] < len(runs):
        raise typer.Exit(1)


def _table(statistics: Mapping[str, Any]) -> Iterator[str]:
    def row(label: str, values: Mapping[str, float | None], scale: float = 1.0) -> str:
        cells = ("-" if value is None else f"{value * scale:.3g}" for value in values.values())
        return f"  {label:28}" + "".join(f"{cell:>9}" for cell in cells)

    yield (
        "{passed} of {runs} runs passed; {with_contact} with contact, "
        "{with_edge_violation} with an edge violation, {with_alarm} with an alarm"
    ).format_map(statistics)
    yield " " * 30 + "".join(f"{key:>9}" for key in statistics["delta_v_m_s"])
    yield row("least clearance, m", statistics["min_clearance_m"])
    yield row("least edge clearance, m", statistics["min_edge_clearance_m"])
    yield row("delta-v, m/s", statistics["delta_v_m_s"])
    for i, phase in enumerate(statistics["phases"]):
        yield f"Phase {i + 1}: acquired in {phase['acquired']} of {statistics['runs']}"
        yield row("acquired, s", phase["acquired_s"])
        yield row("hold RMS, mm", phase["hold_rms_m"], 1000)
        yield row("holding fuel, mm/s per s", phase["hold_delta_v_m_s2"], 1000)
