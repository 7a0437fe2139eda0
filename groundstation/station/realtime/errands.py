"""Run the calls to users' laws in a worker, so that the station never waits for them."""

from collections import deque
from typing import Any

from groundstation.station.laws import LawCalls, Then
from onboard.config.plugins import pin_source, source_of
from onboard.config.scenario import Scenario
from onboard.guidance.worker import Result, Worker

_MAX_WAITING = 100


def _law_calls(scenario: Scenario, sources: dict[str, str | None]) -> LawCalls:
    for spec, source in sources.items():
        pin_source(spec, source)
    return LawCalls(scenario)


class WorkerErrands:
    """A queue of calls. The worker starts with the first, and is replaced if one takes too long."""

    def __init__(self, scenario: Scenario) -> None:
        self._recipe = (scenario, {spec: source_of(spec) for spec in scenario.laws})
        self._patience_s = scenario.control.law_start_s
        self._worker: Worker | None = None
        self._waiting: deque[tuple[Then, str, tuple[Any, ...]]] = deque()
        self._calling, self._since_s = False, 0.0

    def __call__(self, then: Then, method: str, /, *arguments: Any) -> None:
        if len(self._waiting) < _MAX_WAITING:
            self._waiting.append((then, method, arguments))
        else:
            then(Result(error="too many earlier calls that it has not answered"))

    def step(self, now: float) -> None:
        """Hands on whatever has been answered."""
        if not self._waiting:
            return
        if self._worker is None:
            self._worker, self._since_s = Worker(_law_calls, *self._recipe), now
        worker = self._worker
        result = worker.poll()
        if result is None and worker.busy and now - self._since_s > self._patience_s:
            result = Result(error=f"no answer within {self._patience_s:g} s", fatal=True)
        if result and (self._calling or result.fatal):
            self._calling = False
            if result.fatal:
                self.close()
            self._waiting.popleft()[0](result)
        elif not worker.busy:
            _, method, arguments = self._waiting[0]
            worker.call(method, *arguments)
            self._calling, self._since_s = True, now

    def close(self) -> None:
        if self._worker:
            self._worker.close()
        self._worker = None
