"""Search a problem's gains on every core, then try the winner on seeds that it never saw."""

import multiprocessing
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any

import msgspec
import numpy as np

from drivers.errors import InputError
from groundstation.studies.campaign.runner import prepare_worker
from groundstation.studies.search.methods import Array, Plan, minimise
from groundstation.studies.search.problems import Gains, Problem
from groundstation.studies.search.ranges import Range, parse_ranges

Progress = Callable[[float], None]


def choose_ranges(problem: Problem, options: Sequence[str]) -> dict[str, Range]:
    """The --gain options, or else the problem's own ranges. Raises InputError."""
    ranges = parse_ranges(options, problem.gains()) or problem.ranges()
    if not ranges:
        raise InputError("this law has no gain to search: give one as --gain NAME=LOW:HIGH")
    for name, span in ranges.items():
        problem.check({name: span.low})
        problem.check({name: span.high})
    return ranges


def run_count(plan: Plan, seeds: range) -> int:
    """How many runs a whole search takes, at most."""
    elite = plan.generations - 1 if plan.method == "genetic" else 0
    return (plan.generations * plan.population - elite + 3) * len(seeds)


def search(
    problem: Problem,
    ranges: Mapping[str, Range],
    plan: Plan,
    seeds: range,
    workers: int = 1,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """The summary. A candidate's cost is its mean over `seeds`. `progress` is told the best cost
    after each run. An interrupt ends the search early, with the best so far."""
    began, start = time.perf_counter(), {name: problem.gains()[name] for name in ranges}
    unseen = range(seeds.stop, seeds.stop + len(seeds))
    with ExitStack() as stack:
        spread: Callable[..., Any] = map
        if workers > 1:
            pool = ProcessPoolExecutor(
                workers, multiprocessing.get_context("spawn"), prepare_worker
            )
            stack.callback(pool.shutdown, cancel_futures=True)
            spread = pool.map
        judge = _Judge(problem, spread, progress)
        start_cost, stopped = judge.costs([start], seeds, compete=True)[0], False
        history: list[dict[str, float]] = []

        def score(shares: Array) -> Array:
            spans = list(ranges.items())
            candidates = [
                {name: span.value(x) for (name, span), x in zip(spans, row, strict=True)}
                for row in shares.tolist()
            ]
            costs = judge.costs(candidates, seeds, compete=True)
            history.append({"best": judge.best_cost, "median": statistics.median(costs)})
            return np.array(costs)

        try:
            minimise(score, np.array([ranges[k].share(v) for k, v in start.items()]), plan)
        except KeyboardInterrupt:
            stopped = True
        unseen_start, unseen_best = judge.costs([start, judge.best], unseen, compete=False)
    title, measure = problem.describe()
    warnings = [f"The search was stopped after {len(history)} generations."] * stopped
    if unseen_best > unseen_start:
        warnings.append("The best gains did worse than the start on unseen seeds: use more seeds.")
    failed = judge.best_worst >= problem.failed_cost()
    unmet = ["No gains that were tried passed on every seed."] * failed
    return {
        "format": 1,
        "problem": title,
        "measure": measure,
        "plan": msgspec.to_builtins(plan),
        "seeds": [seeds.start, seeds.stop],
        "unseen_seeds": [unseen.start, unseen.stop],
        "ranges": {name: [span.low, span.high] for name, span in ranges.items()},
        "start": {"gains": start, "cost": start_cost, "unseen_cost": unseen_start},
        "best": {"gains": dict(judge.best), "cost": judge.best_cost, "unseen_cost": unseen_best},
        "set": problem.options(judge.best),
        "history": history,
        "runs": judge.runs,
        "wall_s": round(time.perf_counter() - began, 3),
        "warnings": warnings,
        "unmet": unmet,
        "passed": not unmet,
    }


class _Judge:
    """Scores candidate gains over several seeds, and remembers the best."""

    def __init__(
        self, problem: Problem, spread: Callable[..., Any], progress: Progress | None
    ) -> None:
        self._cost, self._spread, self._progress = partial(_cost, problem), spread, progress
        self.best: Gains = {}
        self.best_cost = self.best_worst = float("inf")  # the mean, and the worst seed's
        self.runs = 0

    def costs(self, candidates: Sequence[Gains], seeds: range, compete: bool) -> list[float]:
        results = self._spread(self._cost, [(gains, s) for gains in candidates for s in seeds])
        means = []
        for gains in candidates:
            each = []
            for _ in seeds:
                each.append(next(results))
                self.runs += 1
                if self._progress:
                    self._progress(self.best_cost)
            means.append(statistics.fmean(each))
            if compete and means[-1] < self.best_cost:
                self.best, self.best_cost, self.best_worst = gains, means[-1], max(each)
        return means


def _cost(problem: Problem, job: tuple[Gains, int]) -> float:
    try:
        problem.check(job[0])
    except InputError:
        return 1e12  # each gain is within its range, but together they are not allowed
    return problem.cost(*job)
