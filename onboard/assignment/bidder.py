"""A vehicle's part in distributed assignment: its column, kept in step with the fleet."""

import math

import numpy as np

from onboard.assignment.column import Column
from onboard.config.scenario import Scenario
from onboard.protocol.fleet_plan import FleetPlan
from onboard.protocol.messages import Strengths
from onboard.protocol.wire import STRENGTHS_PER_MESSAGE


class Bidder:
    """Chooses this vehicle's target by exchanging bids with the others."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._index, self._diagonal = index, math.hypot(*scenario.table.size_m)
        self._period_s = 1 / scenario.telemetry_rate_hz
        # A column takes two hops and waits for its turn; that must be under one unit of time.
        link = scenario.link
        self._units_per_s = 0.7 / (2 * (link.delay_s + link.jitter_s) + 2 * self._period_s)
        self._column: Column | None = None
        self._round: tuple[int | None, int] = (None, 0)
        self._heard_s: dict[tuple[int, int], float] = {}
        self._last_s = -math.inf

    @property
    def target(self) -> int | None:
        return self._column.claim() if self._column else None

    def hear(self, part: Strengths) -> None:
        key = (part.vehicle, part.first)
        if self._column and (part.start_id, part.epoch) == self._round:  # noqa: SIM102
            if part.t_s > self._heard_s.get(key, -math.inf):
                self._heard_s[key] = part.t_s
                self._column.hear(part.vehicle, part.first, part.values)

    def step(self, t_s: float, position: complex, plan: FleetPlan) -> list[Strengths]:
        formation = plan.formation
        if formation is None or plan.start_id is None or not plan.available(self._index):
            self._column = None
            return []
        if self._column is None or self._round != (plan.start_id, plan.epoch):
            self._column = Column(self._index, len(formation.points_m), plan.epoch)
            self._round, self._heard_s = (plan.start_id, plan.epoch), {}
            self._last_s = -math.inf
        if t_s - self._last_s < 0.9 * self._period_s:
            return []
        self._last_s = t_s
        costs = np.abs(np.array(formation.positions(t_s)) - position) / self._diagonal
        peers = [i for i in range(len(plan.bits)) if i != self._index and plan.available(i)]
        blocked = [j for j in range(len(costs)) if plan.blocked >> j & 1]
        self._column.advance(self._period_s * self._units_per_s, costs, peers, blocked)
        assert self._column.strengths is not None
        values, size = self._column.strengths.tolist(), STRENGTHS_PER_MESSAGE
        head = (plan.start_id, t_s, plan.epoch, self._index)
        return [
            Strengths(*head, i, tuple(values[i : i + size])) for i in range(0, len(values), size)
        ]
