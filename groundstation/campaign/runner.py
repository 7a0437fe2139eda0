"""Fly many runs on every core."""

import multiprocessing
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any

from drivers.errors import InputError
from groundstation.simulated.run import simulate
from onboard.config.scenario import Scenario

MAX_RUNS = 100_000


def parse_seeds(text: str) -> range:
    """ "A:B" is the seeds from A up to, but not including, B."""
    match = re.fullmatch(r"\s*([0-9]{1,15})\s*:\s*([0-9]{1,15})\s*", text)
    seeds = range(int(match[1]), int(match[2])) if match else range(0)
    if not seeds:
        raise InputError(f"--seeds {text!r}: expected A:B with A below B; 0:20 runs seeds 0 to 19")
    if len(seeds) > MAX_RUNS:
        raise InputError(f"--seeds {text!r}: {len(seeds)} runs; the limit is {MAX_RUNS}")
    return seeds


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fly_all(
    scenario: Scenario, seeds: Sequence[int], workers: int | None = None
) -> Iterator[dict[str, Any]]:
    """Each run's summary, in the order in which they finish."""
    count = min(workers or cores(), len(seeds))
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        for future in as_completed([pool.submit(simulate, scenario, seed) for seed in seeds]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    sys.stdout = sys.stderr  # a law's prints must not mix with --json
