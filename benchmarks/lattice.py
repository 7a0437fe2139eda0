"""The orbital lattice's figures: python benchmarks/lattice.py [speed] [quality] [search]

With no argument it measures speed. It exits with 1 if a figure misses its bound.
"""

import argparse
import statistics
import sys
import time
from typing import Any

from groundstation.simulated.orbit.lattice import Swarm, fly_lattice
from groundstation.simulated.orbit.lattice_settings import make_study
from groundstation.studies.search.methods import Plan
from groundstation.studies.search.problems import PAPER_TRIAL, LatticeProblem
from groundstation.studies.search.tuner import search as search_gains

SEEDS = range(100, 105)  # none was used in choosing the gains
COLUMNS = ("chi_mean", "chi_worst", "psi6", "bond_fraction", "delta_v_m_s")


def speed() -> bool:
    began = time.perf_counter()
    run = fly_lattice(make_study({"count": 500}))
    run.summary()
    wall_s = time.perf_counter() - began
    print(f"500 satellites, {run.study.steps} steps: {wall_s:.1f} s (bound 60)")
    swarms = {count: Swarm(make_study({"count": count}), 0) for count in (500, 5000)}
    costs: dict[int, list[float]] = {count: [] for count in swarms}
    # In turns and in processor time, so that other load falls on both alike.
    for _ in range(10):
        for count, swarm in swarms.items():
            began = time.process_time()
            for _ in range(20):
                swarm.step()
            costs[count].append((time.process_time() - began) / 20)
    small, large = (statistics.median(values) for values in costs.values())
    print(
        f"a step: {1000 * small:.2f} ms at 500, {1000 * large:.2f} ms at 5000, "
        f"ratio {large / small:.1f} (bound 15)"
    )
    return wall_s < 60 and large / small <= 15


def quality() -> bool:
    cases: list[dict[str, Any]] = [{"count": n} for n in (10, 20, 50, 100, 200, 500)]
    cases += [{"count": 100, "start": s} for s in ("shell", "offset-cube", "offset-shell")]
    cases += [{"count": 20, "orbit": orbit} for orbit in ("io", "amalthea", "metis", "leo")]
    print(f"Medians over seeds {SEEDS.start} to {SEEDS[-1]}; closest_m is the least of all.")
    print(f"{'':18}" + "".join(f"{key:>14}" for key in (*COLUMNS, "closest_m", "lattices")))
    met = True
    for case in cases:
        runs = [fly_lattice(make_study(case), seed).summary() for seed in SEEDS]
        median = {k: statistics.median(run[k] for run in runs) for k in (*COLUMNS, "connected")}
        cells = [median[key] for key in COLUMNS] + [min(r["closest_approach_m"] for r in runs)]
        label, passed = " ".join(map(str, case.values())), sum(run["passed"] for run in runs)
        row = "".join(f"{cell:14.4g}" for cell in cells)
        print(f"{label:18}{row}{passed:>9} of {len(runs)}", flush=True)
        met &= median["chi_mean"] <= 0.02 and bool(median["connected"])
        met &= min(median["psi6"], median["bond_fraction"]) > 0.9
        met &= case["count"] != 10 or median["chi_worst"] <= 0.0128
    return met


def search() -> bool:
    problem = LatticeProblem(make_study(PAPER_TRIAL))
    print("Best cost after 6 generations of 8, on seed 0, in three searches:")
    for method in ("genetic", "differential"):
        plans = [Plan(method, generations=6, population=8, seed=seed) for seed in range(3)]
        found = [search_gains(problem, problem.ranges(), plan, range(1)) for plan in plans]
        print(f"{method:14}" + "".join(f"{one['best']['cost']:9.4f}" for one in found), flush=True)
    return True


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, quality, search)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    names = parser.parse_args().parts or ["speed"]
    if unknown := set(names) - set(parts):
        parser.error(f"unknown part {min(unknown)!r}; choose from {', '.join(parts)}")
    results = [parts[name]() for name in names]
    sys.exit(0 if all(results) else 1)
