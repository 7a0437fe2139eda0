"""Give the pilot a law's newest answer for as long as it is fresh enough to fly on."""

import math
from collections.abc import Callable

from onboard.config.facility import Control
from onboard.guidance.demand import Demand, LawError
from onboard.guidance.law import View
from onboard.guidance.solvers import Answer, Solver
from onboard.guidance.timing import Stopwatch


class LawLate(LawError):
    """The law has no answer that is fresh enough."""


class Deadline:
    """An answer's age counts from the view that it answers."""

    def __init__(self, solver: Solver, control: Control) -> None:
        self.solver, self._period_s = solver, 1 / control.rate_hz
        self._max_age_s, self._start_s = control.law_age_limit_s, control.law_start_s
        self.stopwatch = Stopwatch(self._period_s)
        self._unrecorded: str | None = None  # why the first value that was left out, was
        self._warned = False
        self._recorded: dict[str, float] = {}
        self._demand: Demand | None = None
        self._error: str | None = None
        self._asked_s = self._seen_s = self._began_s = -math.inf
        self._waiting = False

    def begin(self, now: float) -> None:
        """Before the law flies, and after each pause."""
        self._demand, self._error, self._waiting, self._began_s = None, None, False, now
        self.solver.begin(now)

    def collect(self, now: float) -> bool:
        """Call in every step of the vehicle. Returns whether there is news."""
        if (result := self.solver.collect(now)) is None:
            return False
        self._waiting = False
        if result.error:
            self._error = result.error
            return True
        answer: Answer = result.value
        self._demand, self._seen_s = answer.demand, self._asked_s
        self._recorded |= answer.demand.recorded
        self._unrecorded = self._unrecorded or answer.demand.unrecorded
        self.stopwatch.add(answer.took_s)
        return True

    def demand(self, now: float, view: Callable[[], View] | None) -> Demand | None:
        """Asks the law, if it is free and there is a `view`. Raises LawError, or LawLate.

        None means that there is no fresh answer, but that the law has not yet had its time.
        """
        if not self.solver.ready:
            self.collect(now)
        if view and self.solver.ready and not self._error:
            self.solver.ask(now, view())
            self._asked_s, self._waiting = now, True
            self.collect(now)
        if self._error:
            raise LawError(f"the law failed with {self._error}")
        limit_s = self._max_age_s + 1e-6
        if self._demand and now - self._seen_s <= limit_s:
            return self._demand
        # An answer also grows old while the vehicle itself is stalled: the law gets a new try.
        allowed_s = self._period_s / 2 if self._demand else limit_s
        if self._waiting and now - self._asked_s > allowed_s:
            raise LawLate(f"the law has no answer newer than {self._max_age_s:g} s")
        if not (self._demand or self._waiting) and now - self._began_s > self._start_s:
            raise LawLate(f"the law did not load and reset within {self._start_s:g} s")
        return None

    def take_recorded(self) -> dict[str, float]:
        """What has come with the answers since this was last called."""
        recorded, self._recorded = self._recorded, {}
        return recorded

    def take_warning(self) -> str | None:
        """Given only once, since the law will do the same in every step."""
        if self._warned or not self._unrecorded:
            return None
        self._warned = True
        return f"view.record left out a value: {self._unrecorded}"
