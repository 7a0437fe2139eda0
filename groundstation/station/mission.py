"""The scenario's timeline: which formation is in force."""

from collections import deque

from msgspec.structs import replace

from groundstation.logs.records import PhaseStart
from groundstation.station.laws import Laws
from groundstation.station.outbox import Outbox
from onboard.config.formation import Formation, build_formation, timeline
from onboard.config.scenario import FormationSpec, Scenario
from onboard.validation.checks import check_formation

# An operator's moving formation has no end: it must stay on the table at least this long.
_LOOK_AHEAD_S = 10.0


class Mission:
    """The formation in force, counted by `epoch`, and the phases still to come."""

    def __init__(self, scenario: Scenario, laws: Laws, outbox: Outbox) -> None:
        self._scenario, self._laws, self._outbox = scenario, laws, outbox
        self._phases = deque(enumerate(timeline(scenario)))
        self._warnings: dict[str, str] = {}  # each law's latest
        self.start_s: float | None = None
        self.formation: Formation | None = None
        self.epoch = 0

    def start(self) -> None:
        if self.start_s is None:
            self.start_s = self._outbox.now
            self._outbox.event("start", "the scenario starts")

    def step(self) -> None:
        if self.start_s is None:
            return
        while self._phases and self._outbox.now >= self.start_s + self._phases[0][1].since_s - 1e-6:
            number, formation = self._phases.popleft()
            self._begin(replace(formation, since_s=self.start_s + formation.since_s), number)

    def set(self, spec: FormationSpec) -> None:
        """An operator's formation, which ends the timeline. Raises KeyProblem."""
        now, members = self._outbox.now, len(self._scenario.members)
        formation = build_formation(spec, members, now, self.formation, "formation.")
        span_s = _LOOK_AHEAD_S if any(spec.velocity_m_s) else float("inf")
        check_formation(self._scenario, formation, span_s if formation.moving else 0.0, "formation")
        if self._phases:
            self._phases.clear()
            self._outbox.event(
                "formation", "set by hand: the scenario's remaining phases are cancelled"
            )
        self._begin(formation, None)

    def _begin(self, formation: Formation, number: int | None) -> None:
        self.formation, self.epoch = formation, self.epoch % 0xFFFF + 1
        self._outbox.record(PhaseStart(self._outbox.now, formation, number))
        self._laws.check(formation, self._warn)

    def _warn(self, law: str, warning: str) -> None:
        if warning and warning != self._warnings.get(law):
            self._outbox.event("warning", warning)
        self._warnings[law] = warning
