"""Fly a whole scenario in virtual time."""

import gc
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from groundstation.analysis.law_time import with_law_time
from groundstation.analysis.metrics import Metrics
from groundstation.analysis.run_files import run_info
from groundstation.logs.records import Record
from groundstation.logs.writer import LogWriter
from groundstation.simulated.virtual import VirtualLab
from onboard.config.scenario import Scenario


def simulate(scenario: Scenario, seed: int = 0, log: Path | None = None) -> dict[str, Any]:
    """Arm, start and fly to the end. Returns the summary, and records to `log` if given."""
    began = time.perf_counter()
    info = run_info(scenario, "virtual", seed)
    metrics, writer = Metrics(info), None

    def sink(record: Record) -> None:
        metrics.add(record)
        if writer:
            writer.write(record)

    lab = VirtualLab(scenario, seed, sink)
    with ExitStack() as stack:
        # A run makes almost no cycles, and looking for them takes a tenth of a large fleet's time.
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(100_000)
        writer = stack.enter_context(LogWriter(log, info)) if log else None
        lab.launch()
        lab.run_until(lab.now + scenario.duration_s)
        lab.end()
    summary = with_law_time(metrics.summary(), scenario, lab.law_times)
    return {**summary, "wall_s": round(time.perf_counter() - began, 3)}
