"""`hoverfleet campaign`: many seeds of one scenario, at each point of a sweep."""

import shlex
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drivers.errors import InputError
from groundstation.cli import options as o
from groundstation.cli.output import print_json, say, stdout_kept_clean

if TYPE_CHECKING:
    from groundstation.studies.campaign.flight import Run, Summary
    from groundstation.studies.campaign.store import Store
    from groundstation.studies.campaign.sweep import Point

app = typer.Typer()

_INTERRUPTED = 130


@app.command()
def campaign(
    scenario: o.ScenarioName,
    seeds: Annotated[
        str, typer.Option(metavar="A:B", help="From A up to, not including, B.")
    ] = "0:20",
    law: o.Law = None,
    sweeps: Annotated[
        list[str] | None,
        typer.Option(
            "--sweep", metavar="KEY=V1,V2,...", help="Fly each value. Repeat it for a grid."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep each finished run here, and resume from it."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Fly on this Dask cluster.")
    ] = None,
    duration: o.Duration = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
) -> None:
    """Fly many seeds, on all cores or on a cluster."""
    from groundstation.studies.campaign.cluster import fly_on_cluster
    from groundstation.studies.campaign.runner import MAX_RUNS, fly_here, parse_seeds
    from groundstation.studies.campaign.statistics import results
    from groundstation.studies.campaign.store import Store
    from groundstation.studies.campaign.sweep import grid
    from onboard.config.load import parse_overrides

    if workers and scheduler is not None:
        raise InputError("--workers is for this computer; with --scheduler, the cluster decides")
    with stdout_kept_clean(), ExitStack() as stack:
        numbers, overrides = parse_seeds(seeds), parse_overrides(settings or [])
        if duration is not None:
            overrides["duration_s"] = duration
        points = grid(scenario, sweeps or [], law, overrides)
        if (total := len(points) * len(numbers)) > MAX_RUNS:
            raise InputError(f"the sweep and the seeds make {total} runs; the limit is {MAX_RUNS}")
        store = stack.enter_context(closing(Store(out, points))) if out else None
        # Seed by seed, so that an interrupted sweep has covered its points evenly.
        runs = [(index, seed) for seed in numbers for index in range(len(points))]
        done = _resume(store, runs) if store else {}
        if todo := [run for run in runs if run not in done]:
            if scheduler is None:
                _collect(fly_here(points, todo, workers), done, total, store)
            else:
                _collect(fly_on_cluster(points, todo, scheduler, say), done, total, store)
        document = results([[done[i, seed] for seed in numbers] for i in range(len(points))])
        if store:
            store.conclude(document)
    command = ["hoverfleet", "run", scenario, *(f"--set={setting}" for setting in settings or [])]
    command += [
        f"--{name}={value}" for name, value in (("law", law), ("duration", duration)) if value
    ]
    lines = [*_lines(document, points, command), *([f"Results are in {out}"] if out else [])]
    if as_json:
        print_json(document)
    (say if as_json else print)("\n".join(lines))
    if document["statistics"]["passed"] < total:
        raise typer.Exit(1)


def _resume(store: "Store", runs: Sequence["Run"]) -> dict["Run", "Summary"]:
    done = {run: store.finished[run] for run in runs if run in store.finished}
    if store.damaged:
        say(f"warning: damaged records in {store.folder} were skipped: {store.damaged}")
    if done:
        say(f"Resuming: {len(done)} of {len(runs)} runs are already in {store.folder}")
    return done


def _collect(
    flying: Generator[tuple["Run", "Summary"], None, None],
    done: dict["Run", "Summary"],
    total: int,
    store: "Store | None",
) -> None:
    from rich.console import Console
    from rich.progress import Progress

    try:
        with closing(flying), Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Flying", total=total, completed=len(done))
            for run, summary in flying:
                if store:
                    store.add(run, summary)
                done[run] = summary
                bar.advance(task)
    except KeyboardInterrupt:
        advice = "The same command resumes." if store else "With --out DIR they would be kept."
        say(f"Interrupted after {len(done)} of {total} runs. {advice}")
        raise typer.Exit(_INTERRUPTED) from None


def _lines(
    document: Mapping[str, Any], points: Sequence["Point"], command: Sequence[str]
) -> Iterator[str]:
    laws = " and ".join(dict.fromkeys(point.scenario.law for point in points))
    yield f"{points[0].scenario.name}, law {laws}, simulated"
    for point, found in zip(points, document["points"], strict=True):
        if point.settings:
            yield "\n" + ", ".join(point.settings)
        yield from _table(found["statistics"])
    if document["worst"]:
        yield ("\n" if points[0].settings else "") + "Worth rerunning:"
    for run in document["worst"]:
        point = next(point for point in points if point.values == run.get("point", {}))
        swept = [f"--set={setting}" for setting in point.settings]
        yield f"  {shlex.join([*command, *swept])} --seed {run['seed']}  # {run['why']}"


def _table(statistics: Mapping[str, Any]) -> Iterator[str]:
    def row(label: str, values: Mapping[str, float | None], scale: float = 1.0) -> str:
        scaled = (None if value is None else value * scale for value in values.values())
        cells = ("-" if x is None else format(x, ".3g" if x < 100 else ".0f") for x in scaled)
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
