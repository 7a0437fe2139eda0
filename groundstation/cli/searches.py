"""`hoverfleet orbit search` and `hoverfleet tune`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drivers.errors import InputError
from groundstation.cli import options as o
from groundstation.cli import studies as s
from groundstation.cli.output import say, stdout_kept_clean

if TYPE_CHECKING:
    from groundstation.studies.search.methods import Plan
    from groundstation.studies.search.problems import Problem


class Method(StrEnum):
    """The algorithm that searches for gains."""

    genetic = "genetic"
    differential = "differential"


class Objective(StrEnum):
    """What `tune` makes as small as it can."""

    time = "time"
    fuel = "fuel"
    hold = "hold"


Ranges = Annotated[
    list[str] | None,
    typer.Option("--gain", metavar="NAME=LOW:HIGH", help="Search only these gains. Repeatable."),
]
Seeds = Annotated[str, typer.Option(metavar="A:B", help="The seeds that each candidate flies.")]
Generations = Annotated[int, typer.Option(min=1, max=100_000)]
Population = Annotated[int, typer.Option(min=5, max=10_000)]
Mutation = Annotated[float, typer.Option(min=0, max=1, help="Chance for each gene; genetic only.")]
Crossover = Annotated[float, typer.Option(min=0, max=1, help="Chance of crossover.")]
Workers = Annotated[int | None, typer.Option(min=1, max=1024, help="Default: one a core.")]


def search(
    method: Method = Method.genetic,
    generations: Generations = 1000,
    population: Population = 50,
    mutation: Mutation = 0.2,
    crossover: Crossover = 0.9,
    gains: Ranges = None,
    seeds: Seeds = "0:3",
    count: s.Count = None,
    orbit: s.Orbit = None,
    steps: s.Steps = None,
    settings: o.Settings = None,
    seed: o.Seed = 0,
    workers: Workers = None,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Search the lattice law's gains; by default for 10 satellites and 1000 steps.

    The paper's settings, which are the defaults, take hours. Ctrl-C keeps the best so far.
    """
    from groundstation.studies.search.methods import Plan
    from groundstation.studies.search.problems import PAPER_TRIAL, LatticeProblem

    given = {"count": count, "orbit": orbit, "steps": steps}
    study = s.load_study(PAPER_TRIAL, settings, given)
    plan = Plan(method.value, generations, population, mutation, crossover, seed)
    _run(LatticeProblem(study), gains, plan, seeds, workers, out, as_json)


def tune(
    scenario: o.ScenarioName,
    law: o.Law = None,
    objective: Annotated[Objective, typer.Option(help="What to minimise.")] = Objective.time,
    method: Method = Method.genetic,
    generations: Generations = 10,
    population: Population = 12,
    mutation: Mutation = 0.2,
    crossover: Crossover = 0.9,
    gains: Ranges = None,
    seeds: Seeds = "0:4",
    duration: o.Duration = None,
    settings: o.Settings = None,
    seed: o.Seed = 0,
    workers: Workers = None,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Search a table law's gains over a campaign. Ctrl-C keeps the best so far."""
    from groundstation.studies.search.methods import Plan
    from groundstation.studies.search.problems import TableProblem

    with stdout_kept_clean():
        problem = TableProblem(o.load(scenario, law, settings, duration), objective.value)
    plan = Plan(method.value, generations, population, mutation, crossover, seed)
    _run(problem, gains, plan, seeds, workers, out, as_json)


def _run(
    problem: "Problem",
    gains: list[str] | None,
    plan: "Plan",
    seeds: str,
    workers: int | None,
    out: Path | None,
    as_json: bool,
) -> None:
    from groundstation.analysis.page import save
    from groundstation.analysis.run_files import REPORT, SUMMARY, claim_folder
    from groundstation.studies.campaign.runner import cores, parse_seeds
    from groundstation.studies.search import tuner
    from groundstation.studies.search.report import search_report

    if not 0 <= plan.mutation + plan.crossover <= 2:  # NaN passes the options' own bounds
        raise InputError("--mutation and --crossover must be numbers from 0 to 1")
    with stdout_kept_clean():
        ranges, numbers = tuner.choose_ranges(problem, gains or []), parse_seeds(seeds)
        folder, total = (
            claim_folder(out, "search", (SUMMARY, REPORT)),
            tuner.run_count(plan, numbers),
        )
        say(f"Searching {', '.join(ranges)} in {total} runs. Ctrl-C keeps the best so far.")
        with s.progress_bar() as bar:
            task = bar.add_task("Searching", total=total)

            def advance(cost: float) -> None:
                bar.update(task, advance=1, description=f"Best cost {cost:.4g}")

            summary = tuner.search(problem, ranges, plan, numbers, workers or cores(), advance)
    s.write_summary(folder, summary)
    save(search_report(summary), folder / REPORT)
    start, best = summary["start"], summary["best"]
    lines = [
        "{problem}: {runs} runs, simulated".format_map(summary),
        f"  cost: {summary['measure']}",
        f"  searched seeds: from {start['cost']:.4g} to {best['cost']:.4g}",
        f"  unseen seeds:   from {start['unseen_cost']:.4g} to {best['unseen_cost']:.4g}",
        "  " + " ".join(f"--set {setting}" for setting in summary["set"]),
    ]
    s.conclude(summary, lines, folder, as_json)
