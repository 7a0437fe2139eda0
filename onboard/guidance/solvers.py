"""The two places where a vehicle's law can run: in the vehicle's own process, or in a worker."""

import math
import time
from collections.abc import Mapping
from typing import Any, Protocol

from msgspec import Struct

from onboard.config.facility import Gain, Setting
from onboard.config.plugins import pin_source, source_of
from onboard.config.scenario import Scenario
from onboard.guidance.demand import Demand, consult
from onboard.guidance.law import Law, View
from onboard.guidance.parameters import checked_parameter, parameters, set_parameter
from onboard.guidance.registry import make_law
from onboard.guidance.worker import Result, Worker, attempt

# A law this quick is given a moment to answer within its own control step.
_QUICK_S, _MOMENT_S = 0.001, 0.002


class Answer(Struct, frozen=True):
    """A law's demand, and the time that it took to work it out."""

    demand: Demand
    took_s: float


class Solver(Protocol):
    """Runs a law. `law` has its parameters, and times are on the vehicle's clock."""

    law: Law
    due_s: float  # when `collect` will have something, if that is known

    @property
    def ready(self) -> bool:
        """Whether it can be asked."""

    def begin(self, now: float) -> None:
        """Reset the law, and drop the answer to anything that it was asked before."""

    def ask(self, now: float, view: View) -> None: ...

    def collect(self, now: float) -> Result | None:
        """An Answer, or why the law failed, once there is either."""

    def tune(self, law: Law, name: str, value: Gain) -> None:
        """Change a parameter of `law`. Raises KeyProblem."""


def _answer(law: Law, view: View) -> Answer:
    began_s = time.perf_counter()
    demand = consult(law, view)
    return Answer(demand, time.perf_counter() - began_s)


class InProcess:
    """Calls the law at once, and keeps its answer back for `delay_s`."""

    def __init__(self, law: Law, delay_s: float = 0.0) -> None:
        self.law, self._delay_s, self.due_s = law, delay_s, math.inf
        self._result: Result | None = None

    @property
    def ready(self) -> bool:
        return self._result is None

    def begin(self, now: float) -> None:
        result = attempt(self.law.reset)
        self._result, self.due_s = (result, now) if result.error else (None, math.inf)

    def ask(self, now: float, view: View) -> None:
        self._result, self.due_s = attempt(_answer, self.law, view), now + self._delay_s

    def collect(self, now: float) -> Result | None:
        if now < self.due_s - 1e-6:
            return None
        result, self._result, self.due_s = self._result, None, math.inf
        return result

    def tune(self, law: Law, name: str, value: Gain) -> None:
        set_parameter(law, name, value)


class _Resident:
    """The law, as its worker keeps it."""

    def __init__(
        self, spec: str, gains: Mapping[str, Mapping[str, Setting]], source: str | None
    ) -> None:
        pin_source(spec, source)
        self._law = make_law(spec, gains)
        self._configured, self._tuned = parameters(self._law), dict[str, Gain]()

    def reset(self, tuned: dict[str, Gain]) -> None:
        self._tune(tuned)
        self._law.reset()

    def step(self, tuned: dict[str, Gain], view: View) -> Answer:
        self._tune(tuned)
        return _answer(self._law, view)

    def _tune(self, tuned: dict[str, Gain]) -> None:
        for name in self._tuned.keys() - tuned.keys():
            setattr(self._law, name, self._configured[name])
        changed = {name: value for name, value in tuned.items() if self._tuned.get(name) != value}
        # All at once, since the law's own check may refuse one without the other.
        for name, value in changed.items():
            setattr(self._law, name, value)
        for name, value in changed.items():
            set_parameter(self._law, name, value)
        self._tuned = tuned


class InWorker:
    """Runs the law in a process of its own, which is replaced when it dies or hangs."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        spec, self._control = scenario.law_of(index), scenario.control
        self.law, self.due_s = make_law(spec, scenario.gains), math.inf
        self._configured = parameters(self.law)
        self.worker = Worker(_Resident, spec, scenario.gains, source_of(spec))
        self._call, self._called_s = "load", math.inf  # a call that is under way
        self._must_reset, self._quick, self._wait_s = False, True, 0.0

    @property
    def ready(self) -> bool:
        return self.worker.alive and not self.worker.busy and not self._must_reset

    def begin(self, now: float) -> None:
        control = self._control
        allowed_s = control.law_age_limit_s if self._call == "step" else control.law_start_s
        hung = self.worker.busy and now - self._called_s > allowed_s
        if hung or not self.worker.alive:
            self._restart(now)
        self._must_reset = True

    def ask(self, now: float, view: View) -> None:
        self._send(now, "step", view)

    def collect(self, now: float) -> Result | None:
        worker = self.worker
        if self._must_reset and worker.alive and not worker.busy:
            self._must_reset = False
            self._send(now, "reset")
        result, self._wait_s = worker.poll(self._wait_s), 0.0
        if result is None:
            # By then the vehicle has given the law up, and a loop without end would waste a core.
            given_up_s = self._called_s + self._control.law_start_s + self._control.law_age_limit_s
            if worker.busy and self._call != "load" and now > given_up_s:
                self._restart(now)
            return None
        if result.fatal:
            if self._call != "load":  # or it would only fail again and again
                self._restart(now)
            return result
        call, self._call = self._call, ""
        if call == "step" and result.value:
            self._quick = result.value.took_s < _QUICK_S
        wanted = not self._must_reset and (call == "step" or result.error)
        return result if wanted else None

    def tune(self, law: Law, name: str, value: Gain) -> None:
        setattr(law, name, checked_parameter(type(law), name, value))

    def _restart(self, now: float) -> None:
        self.worker.restart()
        self._call, self._called_s = "load", now

    def _send(self, now: float, call: str, *arguments: Any) -> None:
        present = parameters(self.law).items()
        tuned = {name: value for name, value in present if value is not self._configured[name]}
        self.worker.call(call, tuned, *arguments)
        self._call, self._called_s, self._wait_s = call, now, _MOMENT_S * self._quick
