"""Two ways to minimise a cost over the unit cube.

Each calls `score` once a generation with the whole population, a row for each candidate, so that
the caller can spread the work and keep the best. The first population includes `start`.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

Array = NDArray[np.float64]
Score = Callable[[Array], Array]

_BLEND, _MUTATION_WIDTH = 0.25, 0.1


class Plan(Struct, frozen=True):
    """How large a search is, and how it makes new candidates.

    The defaults are those of Pinciroli et al.
    """

    method: Literal["genetic", "differential"] = "genetic"
    generations: int = 1000
    population: int = 50
    mutation: float = 0.2  # the chance for each gene; genetic only
    crossover: float = 0.9
    seed: int = 0


def minimise(score: Score, start: Array, plan: Plan) -> None:
    rng = np.random.default_rng(plan.seed)
    population = np.vstack([start, rng.random((plan.population - 1, len(start)))])
    (_genetic if plan.method == "genetic" else _differential)(score, population, plan, rng)


def _genetic(score: Score, population: Array, plan: Plan, rng: np.random.Generator) -> None:
    """The best survives. The paper names no operators: these are tournaments of two, blend
    crossover and Gaussian mutation."""
    costs = score(population)
    shape = (len(population) - 1, population.shape[1])
    for _ in range(plan.generations - 1):
        a, b = rng.integers(len(population), size=(2, 2, shape[0]))
        mothers, fathers = population[np.where(costs[a] <= costs[b], a, b)]
        crossed = rng.random((shape[0], 1)) < plan.crossover
        children = mothers + crossed * rng.uniform(-_BLEND, 1 + _BLEND, shape) * (fathers - mothers)
        children += (rng.random(shape) < plan.mutation) * rng.normal(0, _MUTATION_WIDTH, shape)
        children, best = np.clip(children, 0, 1), costs.argmin()
        population = np.vstack([population[best], children])
        costs = np.concatenate([[costs[best]], score(children)])


def _differential(score: Score, population: Array, plan: Plan, rng: np.random.Generator) -> None:
    from scipy.optimize import differential_evolution

    differential_evolution(
        lambda columns: score(columns.T),
        [(0.0, 1.0)] * population.shape[1],
        maxiter=plan.generations - 1,
        init=population,
        recombination=plan.crossover,
        seed=rng,
        tol=0,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
