"""Coupled selection equations, after Mushet et al.

A strength ξ for each pairing starts at its winnings W and competes with all pairings that share a
target or an agent with it, until each is 0 or 1:

    ξ̇ = ξ·G,    G_ij = 1 − ξ_ij² − β·(Σ_{k≠i} ξ_kj² + Σ_{k≠j} ξ_ik²)

With three indices (a target and one agent of each of two types) the sums run over the three planes
through an element; over the three lines, as printed, no valid assignment forms. The result is
always valid but not always the cheapest.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

BETA = 1.5  # spare agents need β > 1
FLOOR = 1e-3  # losers rest at this share of their winnings, from where they can take over
MAX_STEP = 0.1


def winnings(costs: Array, scale: float, spares: bool, rng: np.random.Generator) -> Array:
    """W = 0.01 + 0.99·(1 − C/scale)^p. A zero would never grow, exact ties would never resolve,
    and among spare agents only a steep p lets the nearest win."""
    share = 1 - np.minimum(costs / (scale or 1.0), 1.0)
    jitter = 1 + 1e-6 * rng.uniform(-1, 1, costs.shape)
    return np.asarray((0.01 + 0.99 * share ** (8 if spares else 1)) * jitter)


def step_size(growth: Array) -> float:
    """The longest Euler step that cannot drive a strength negative."""
    return min(MAX_STEP, 0.5 / max(float(np.abs(growth).max()), 1e-9))


class Selection:
    """Pairs agents with targets by integrating the coupled selection equations.

    The whole system in one place, with two or three indices.
    """

    def __init__(self, costs: ArrayLike, *, beta: float = BETA, seed: int = 0) -> None:
        costs = np.asarray(costs, dtype=float)
        if (
            costs.ndim not in (2, 3)
            or not costs.size
            or not (np.isfinite(costs) & (costs >= 0)).all()
        ):
            raise ValueError("costs must be a 2- or 3-index array of finite, non-negative numbers")
        spares = len(set(costs.shape)) > 1
        self.winnings = winnings(costs, float(costs.max()), spares, np.random.default_rng(seed))
        self.strengths = self.winnings.copy()
        self.beta, self.time = beta, 0.0

    def step(self) -> None:
        square, rank = self.strengths**2, self.strengths.ndim
        planes = [tuple(a for a in range(rank) if a != kept) for kept in range(rank)]
        rivals = sum(square.sum(axis=plane, keepdims=True) for plane in planes)
        growth = 1 + (rank * self.beta - 1) * square - self.beta * rivals
        h = step_size(growth)
        self.strengths = np.maximum(self.strengths * (1 + h * growth), FLOOR * self.winnings)
        self.time += h

    def pairs(self) -> list[tuple[int, ...]] | None:
        """The winning (target, agent) or (target, agent, agent) indices; None until settled."""
        if np.abs(self.strengths - self.strengths.round()).max() > 0.05:
            return None
        won = np.argwhere(self.strengths > 0.5)
        living = [len(np.unique(axis)) for axis in np.nonzero(self.winnings)]
        if len(won) != min(living) or any(len(set(axis)) != len(won) for axis in won.T):
            return None
        return [tuple(pair) for pair in won.tolist()]

    def solve(self, max_steps: int = 200_000) -> list[tuple[int, ...]]:
        for _ in range(max_steps):
            if (pairs := self.pairs()) is not None:
                return pairs
            self.step()
        raise RuntimeError(f"the selection did not settle in {max_steps} steps; is beta too small?")

    def fail(self, agent: int, axis: int = 1) -> None:
        """Remove an agent. The losers start again, so the best placed spare takes its target."""
        self.winnings.swapaxes(0, axis)[agent] = 0.0
        winning = (self.strengths > 0.5) & (self.winnings > 0)
        self.strengths = np.where(winning, self.strengths, FLOOR * self.winnings)


def replicate(costs: ArrayLike, demand: Sequence[int]) -> tuple[Array, list[int]]:
    """Repeat each target's row for every agent that it needs. Also returns each row's target."""
    rows = [target for target, count in enumerate(demand) for _ in range(count)]
    return np.asarray(costs, dtype=float)[rows], rows
