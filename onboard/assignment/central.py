"""Solve a whole assignment in one place."""

import numpy as np
from numpy.typing import ArrayLike

from onboard.assignment.exact import exact_solver
from onboard.assignment.selection import Selection


def assign(costs: ArrayLike, method: str = "exact") -> dict[int, int]:
    """Each assigned agent's target. `method` is "exact" or "selection"."""
    costs = np.asarray(costs, dtype=float)
    if method not in ("exact", "selection"):
        raise ValueError(f'method must be "exact" or "selection", not {method!r}')
    if not costs.size:
        return {}
    if method == "selection":
        return {agent: target for target, agent in Selection(costs).solve()}
    targets, agents = exact_solver()(costs)
    return dict(zip(agents.tolist(), targets.tolist(), strict=True))
