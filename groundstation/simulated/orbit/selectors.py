"""Run a constellation's coupled selection, in one place or over a simulated link.

A target that needs several satellites has a row for each. `claims` maps satellites to rows, and
`strengths` has a column for each satellite.
"""

import math
from collections import deque
from typing import Protocol

import numpy as np

from groundstation.simulated.orbit.constellation_case import Case
from onboard.assignment.column import Column
from onboard.assignment.selection import Array, Selection

TICK_S = 0.1


class Selector(Protocol):
    """A way of deciding which satellite takes which target."""

    claims: dict[int, int]

    def tick(self, costs: Array) -> bool:
        """Advance by TICK_S, given the present angles. True if the claims are a valid answer."""

    def fail(self, satellite: int) -> None: ...

    def strengths(self) -> Array: ...


class Central:
    """Chooses every satellite's target in one place.

    With two types there are three indices, and a pairing costs the sum of its two angles.
    """

    def __init__(self, case: Case, costs: Array, seed: int) -> None:
        self._groups, self._shape, self._until = case.groups, costs.shape, 0.0
        first, *rest = (costs[:, group] for group in self._groups)
        joint = first[:, :, None] + rest[0][:, None, :] if rest else first
        self._selection = Selection(joint, seed=seed)
        self.claims: dict[int, int] = {}

    def tick(self, costs: Array) -> bool:
        self._until += TICK_S
        while self._selection.time < self._until - 1e-9:
            self._selection.step()
        if (pairs := self._selection.pairs()) is None:
            return False
        self.claims = {
            group[place]: row
            for row, *places in pairs
            for group, place in zip(self._groups, places, strict=True)
        }
        return True

    def fail(self, satellite: int) -> None:
        self.claims.pop(satellite, None)
        for axis, group in enumerate(self._groups, 1):
            if satellite in group:
                self._selection.fail(group.index(satellite), axis)

    def strengths(self) -> Array:
        """With two types, each satellite's strength with its best partner."""
        joint = self._selection.strengths
        parts = [joint] if joint.ndim == 2 else [joint.max(axis=2), joint.max(axis=1)]
        table = np.zeros(self._shape)
        for group, part in zip(self._groups, parts, strict=True):
            table[:, group] = part
        return table


class Distributed:
    """Lets the satellites choose their own targets over a simulated link.

    Each satellite integrates its own column and broadcasts it every tick; each copy is delayed and
    may be lost. News of a failure takes the same delay. The costs of two types add, so each type
    runs its own competition.
    """

    def __init__(self, case: Case, costs: Array, seed: int) -> None:
        self._shape, self._loss = costs.shape, case.selection.loss
        self._delay = math.ceil(case.selection.delay_s / TICK_S - 1e-9)
        self._groups, self._rng = case.groups, np.random.default_rng(seed)
        self._group_of = {i: group for group in self._groups for i in group}
        self._columns = {i: Column(i, len(costs), seed) for i in range(costs.shape[1])}
        self._in_flight: deque[dict[int, list[float]]] = deque()
        self._known_failed_at: dict[int, int] = {}
        self._ticks = 0
        self.claims: dict[int, int] = {}

    def tick(self, costs: Array) -> bool:
        self._ticks += 1
        gone = {i for i, tick in self._known_failed_at.items() if self._ticks > tick}
        sent = {}
        for i, column in self._columns.items():
            peers = {peer for peer in self._group_of[i] if peer != i and peer not in gone}
            column.advance(TICK_S, costs[:, i] / math.pi, peers, ())
            assert column.strengths is not None
            sent[i] = column.strengths.tolist()
        self._in_flight.append(sent)
        if len(self._in_flight) > self._delay:
            self._deliver(self._in_flight.popleft())
        claims = {i: column.claim() for i, column in self._columns.items()}
        self.claims = {i: row for i, row in claims.items() if row is not None}
        return all(self._valid(group) for group in self._groups)

    def fail(self, satellite: int) -> None:
        del self._columns[satellite]
        self._known_failed_at[satellite] = self._ticks + self._delay

    def strengths(self) -> Array:
        table = np.zeros(self._shape)
        for i, column in self._columns.items():
            if column.strengths is not None:
                table[:, i] = column.strengths
        return table

    def _deliver(self, sent: dict[int, list[float]]) -> None:
        for sender, values in sent.items():
            group = self._group_of[sender]
            for receiver, luck in zip(group, self._rng.random(len(group)), strict=True):
                if luck >= self._loss and receiver in self._columns:
                    self._columns[receiver].hear(sender, 0, values)

    def _valid(self, group: list[int]) -> bool:
        rows = [self.claims[i] for i in group if i in self.claims]
        living = sum(i in self._columns for i in group)
        return len(rows) == len(set(rows)) == min(living, self._shape[0])
