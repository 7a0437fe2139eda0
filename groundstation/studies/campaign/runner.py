"""Fly many runs on every core."""

import multiprocessing
import os
import re
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any

from drivers.errors import InputError
from groundstation.studies.campaign.flight import Run, Summary, fly
from groundstation.studies.campaign.sweep import Point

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


def fly_here(
    points: Sequence[Point], runs: Sequence[Run], workers: int | None = None
) -> Generator[tuple[Run, Summary], None, None]:
    """Each run with its summary, as they finish. Closing this ends the workers at once, which
    the standard pools cannot do."""
    context, waiting = multiprocessing.get_context("spawn"), deque(runs)
    processes, idle, busy = [], list[Any](), dict[Any, Run]()
    try:
        for _ in range(min(workers or cores(), len(runs))):
            ours, theirs = context.Pipe()
            process = context.Process(target=_work, args=(theirs,))
            with _deaf_to_ctrl_c():
                process.start()
                processes.append(process)
            theirs.close()
            idle.append(ours)
        while waiting or busy:
            while idle and waiting:
                pipe = idle.pop()
                index, seed = busy[pipe] = waiting.popleft()
                with suppress(OSError):  # a dead worker shows when its answer is read
                    pipe.send((points[index], seed))
            for pipe in wait(list(busy)):
                index, seed = run = busy.pop(pipe)
                yield run, _answer(pipe, points[index].describe(seed))
                idle.append(pipe)
    finally:
        for process in processes:
            process.kill()
        for process in processes:
            process.join()


def _answer(pipe: Any, run: str) -> Summary:
    try:
        answer: Summary | str = pipe.recv()
    except (EOFError, OSError):
        raise InputError(f"{run}: its worker crashed or was killed") from None
    if isinstance(answer, str):
        raise InputError(answer)
    return answer


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started in here inherits this, and so is not interrupted while it loads."""
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    sys.stdout = sys.stderr  # a law's prints must not mix with --json
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _work(pipe: Any) -> None:
    prepare_worker()
    with suppress(EOFError, ConnectionError):
        while True:
            point, seed = pipe.recv()
            try:
                pipe.send(fly(point, seed))
            except InputError as error:
                pipe.send(str(error))


def _end_with_parent() -> None:
    """Works even when the parent is killed outright, in the middle of a long run."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
