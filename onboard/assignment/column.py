"""One agent's share of the coupled selection equations: its own column, against the last
columns heard from the others. Their delay must stay under one unit of selection time."""

from collections.abc import Collection

import numpy as np

from onboard.assignment.selection import BETA, FLOOR, Array, step_size, winnings

_STEP = 0.05
_DITHER = 0.02  # per √(unit of time)
_CLAIM, _CONTESTED = 0.7, 0.35


class Column:
    """How strongly one agent claims each target, which it weighs against the others' claims."""

    def __init__(self, agent: int, targets: int, seed: int = 0) -> None:
        self.agent = agent
        self.strengths: Array | None = None
        self._targets, self._seed = targets, seed
        self._rng = np.random.default_rng([seed, agent, 1])
        self._heard: dict[int, Array] = {}
        self._rivals: Array | None = None

    def hear(self, agent: int, first: int, values: Collection[float]) -> None:
        """Take in another agent's strengths for the targets from `first` on."""
        if agent != self.agent and first + len(values) <= self._targets:
            column = self._heard.setdefault(agent, np.full(self._targets, np.nan))
            column[first : first + len(values)] = list(values)

    def advance(
        self, time: float, costs: Array, peers: Collection[int], blocked: Collection[int]
    ) -> None:
        """Integrate for `time` units. `costs` are on a scale of 0 to 1 that all agents share,
        and `peers` are the other agents that can still take a target."""
        spares = len(peers) + 1 != self._targets - len(blocked)
        own = winnings(costs, 1.0, spares, np.random.default_rng([self._seed, self.agent]))
        own[list(blocked)] = 0.0
        if self.strengths is None:
            self.strengths = own.copy()
        strengths = np.where(own > 0, self.strengths, 0.0)
        self._heard = {agent: column for agent, column in self._heard.items() if agent in peers}
        rivals = sum((column**2 for column in self._heard.values()), np.zeros(self._targets))
        if len(self._heard) < len(peers) or np.isnan(rivals).any():
            # Starting before every peer has been heard would win by default.
            self._rivals = None
            return
        # Columns travel as bytes, which would round a near tie into a lasting one.
        strengths *= 1 + _DITHER * min(time, 1.0) ** 0.5 * self._rng.uniform(-1, 1, self._targets)
        while time > 1e-9:
            square = strengths**2
            growth = 1 + (BETA - 1) * square - BETA * (square.sum() + rivals)
            h = min(step_size(growth), _STEP, time)
            strengths = np.maximum(strengths * (1 + h * growth), FLOOR * own)
            time -= h
        self.strengths, self._rivals = strengths, rivals

    def claim(self) -> int | None:
        """The target that this agent has won and that no other is still contesting."""
        if self.strengths is None or self._rivals is None:
            return None
        best = int(self.strengths.argmax())
        won = self.strengths[best] > _CLAIM and self._rivals[best] < _CONTESTED**2
        return best if won else None
