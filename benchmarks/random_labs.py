"""Fly random labs that are known to be feasible. None may hit, stall or blame a healthy thruster.

`groundstation.studies.random_labs` says how a lab is drawn and judged. To look into one:

    python benchmarks/random_labs.py --seeds 17:18 --write labs
    hoverfleet run labs/random-lab-17.toml --seed 17
"""

import argparse
import functools
import multiprocessing
from collections import Counter
from pathlib import Path

from drivers.errors import InputError
from groundstation.studies.campaign.runner import cores, parse_seeds
from groundstation.studies.random_labs.generate import lab_file
from groundstation.studies.random_labs.trial import Verdict, fly, load_lab


def trial(seed: int, fault: bool) -> tuple[str, Verdict]:
    lab = load_lab(seed, fault)
    faults = [f"{f.kind} on {f.vehicle}" + f", level {f.level}" * bool(f.level) for f in lab.fault]
    return ", ".join([lab.facility, f"{len(lab.controlled)} vehicles", *faults]), fly(lab, seed)


def write(seeds: range, fault: bool, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        with open(folder / f"random-lab-{seed}.toml", "x", encoding="utf-8") as file:
            file.write(lab_file(seed, fault))


def fly_all(seeds: range, fault: bool, jobs: int) -> bool:
    verdicts = []
    with multiprocessing.get_context("spawn").Pool(min(jobs, len(seeds))) as pool:
        for lab, verdict in pool.imap_unordered(functools.partial(trial, fault=fault), seeds):
            verdicts.append(verdict)
            wrong = ["hit"] * bool(verdict.hits) + ["stalled"] * verdict.stalled
            for what in (*wrong, *verdict.false_alarms):
                print(f"seed {verdict.seed} ({lab}; {verdict.flown_s:.0f} s): {what}", flush=True)
            if len(verdicts) % 50 == 0:
                print(f"{len(verdicts)} of {len(seeds)} flown", flush=True)
    kinds = Counter(kind for v in verdicts for kind in {a.split()[0] for a in v.false_alarms})
    print(
        f"{len(verdicts)} labs: {sum(bool(v.hits) for v in verdicts)} hit, "
        f"{sum(v.stalled for v in verdicts)} stalled, "
        f"{sum(bool(v.blamed) for v in verdicts)} blamed a healthy thruster (bounds 0)"
    )
    print("labs with false alarms:", ", ".join(f"{n} {k}" for k, n in kinds.items()) or "none")
    return not any(verdict.failed for verdict in verdicts)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", default="0:1000", metavar="A:B", help="from A, up to B")
    parser.add_argument("--jobs", type=int, default=cores(), help="how many fly at once")
    parser.add_argument("--no-fault", action="store_true", help="the same labs without their fault")
    parser.add_argument("--write", type=Path, metavar="DIR", help="write their files, and fly none")
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error("--jobs: expected 1 or more")
    try:
        seeds = parse_seeds(options.seeds)
        if options.write:
            write(seeds, not options.no_fault, options.write)
            return True
    except (InputError, OSError) as error:
        parser.error(str(error))
    return fly_all(seeds, not options.no_fault, options.jobs)


if __name__ == "__main__":
    raise SystemExit(not main())
