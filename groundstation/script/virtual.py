"""A script's own simulated lab, which runs only while the script waits."""

import itertools
import time
from pathlib import Path

from msgspec.structs import replace

from groundstation.analysis.run_files import LOG, claim_folder, finish_from_log, run_info
from groundstation.logs.records import Record
from groundstation.logs.writer import LogWriter
from groundstation.script.session import Sink
from groundstation.simulated.virtual import VirtualLab
from groundstation.station import protocol as p
from onboard.config.scenario import Scenario


class VirtualSession:
    """Carries a script's requests to a simulated lab in virtual time."""

    def __init__(self, scenario: Scenario, seed: int, out: Path | None, sink: Sink) -> None:
        self.info, self._sink = run_info(scenario, "virtual", seed), sink
        self._lab = VirtualLab(scenario, seed, self._record, early_truth=True)
        self._ids, self._began = itertools.count(1), time.perf_counter()
        self._writer = LogWriter(claim_folder(out, scenario.name) / LOG, self.info) if out else None

    def status(self) -> p.Status:
        return self._lab.station.status()

    def send(self, request: p.Request, commanding: bool) -> int:
        number = next(self._ids)
        self._lab.requests.append((None, replace(request, id=number)))
        return number

    def wait(self, seconds: float) -> None:
        self._lab.run_until(self._lab.now + seconds)
        while self._lab.replies:
            self._sink(self._lab.replies.pop(0))

    def close(self) -> None:
        self._lab.end()
        if self._writer:
            self._writer.close()
            wall_s = time.perf_counter() - self._began
            finish_from_log(self._writer.path.parent, wall_s, [], self._lab.law_times)

    def _record(self, record: Record) -> None:
        if self._writer:
            self._writer.write(record)
        self._sink(record)
