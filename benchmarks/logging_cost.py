"""The share of a run's processor time that goes into its log, and the writer's memory."""

import tempfile
import time
import tracemalloc
from pathlib import Path

from groundstation.logs.reader import Log
from groundstation.logs.records import Record, RunInfo
from groundstation.logs.writer import LogWriter
from groundstation.simulated.run import simulate
from onboard.validation.load import load_scenario

SCENARIOS = ("dssl-formation", "teams-rotating", "swarm")
SHARE = 0.12
MEMORY_MB = 2.0


def write(path: Path, info: RunInfo, records: list[Record]) -> float:
    began = time.process_time()
    with LogWriter(path, info) as writer:
        for record in records:
            writer.write(record)
    path.unlink()
    return time.process_time() - began


def main() -> bool:
    bounded = True
    for name in SCENARIOS:
        with tempfile.TemporaryDirectory() as folder:
            path, copy = Path(folder) / "run.mcap", Path(folder) / "copy.mcap"
            began = time.process_time()
            simulate(load_scenario(name), 0, path)
            run_s, log = time.process_time() - began, Log(path)
            records = list(log.records())[1:]
            # Timed alone, since two whole runs differ by more than their logs cost.
            share = min(write(copy, log.info, records) for _ in range(3)) / run_s
            tracemalloc.start()
            write(copy, log.info, records)
            peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(
                f"{name}: a log of {path.stat().st_size / 1e6:.1f} MB takes {share:.1%} of the run "
                f"(bound {SHARE:.0%}) and {peak_mb:.2f} MB of memory (bound {MEMORY_MB})"
            )
            bounded &= share < SHARE and peak_mb < MEMORY_MB
    return bounded


if __name__ == "__main__":
    raise SystemExit(not main())
