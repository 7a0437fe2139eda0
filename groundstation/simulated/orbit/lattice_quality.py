"""How good a hexagonal lattice of spacing σ is.

    χ_i = mean over i's neighbours of |σ − r_ij|/σ

Neighbours are Gabriel pairs: those whose diametral sphere holds no other satellite. The six
nearest would give a perfect lattice of ten a mean χ of 0.3. A chain has χ = 0 too, so three more
figures go with it: whether links under 1.3σ connect the swarm; ψ6, the mean of |⟨exp(6iθ)⟩| over
each satellite's links; and the pairs within 10% of σ, as a share of the most that N points in a
plane can have, ⌊3N − √(12N − 3)⌋.
"""

import itertools
import math

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

Array = NDArray[np.float64]
Pairs = NDArray[np.intp]

LINK, BOND = 1.3, 0.1
GOOD_CHI, GOOD_ORDER = 0.02, 0.9
_ALL_PAIRS = 30  # up to this many satellites, trying every pair is quicker than triangulating


class Quality(Struct, frozen=True):
    """The figures that say how near a swarm is to a hexagonal lattice."""

    chi_mean: float
    chi_worst: float
    connected: bool
    psi6: float
    bond_fraction: float

    def unmet(self) -> list[str]:
        """One sentence for each way in which this is no lattice."""
        found = [] if self.connected else [f"Links under {LINK} spacings do not connect the swarm."]
        if self.chi_mean > GOOD_CHI:
            found.append(f"Mean χ is {self.chi_mean:.3g}; expected at most {GOOD_CHI}.")
        for name, value in (("ψ6", self.psi6), ("The bond fraction", self.bond_fraction)):
            if value <= GOOD_ORDER:
                found.append(f"{name} is {value:.3g}; expected above {GOOD_ORDER}.")
        return found


def gabriel_pairs(points: Array) -> Pairs:
    if len(points) <= _ALL_PAIRS:
        pairs = np.column_stack(np.triu_indices(len(points), 1))
    else:
        # Every Gabriel pair is a Delaunay edge. Joggling lets Qhull take a flat swarm.
        cells = Delaunay(points, qhull_options="QJ").simplices
        edges = np.concatenate([cells[:, list(e)] for e in itertools.combinations(range(4), 2)])
        pairs = np.unique(np.sort(edges, axis=1), axis=0)
    a, b = points[pairs[:, 0]], points[pairs[:, 1]]
    nearest, _ = KDTree(points).query((a + b) / 2)
    return np.asarray(pairs[nearest >= np.linalg.norm(a - b, axis=1) / 2 * (1 - 1e-9)], np.intp)


def links(points: Array, spacing_m: float) -> Pairs:
    return np.asarray(KDTree(points).query_pairs(LINK * spacing_m, output_type="ndarray"), np.intp)


def placement_errors(points: Array, spacing_m: float) -> Array:
    """χ_i."""
    pairs = gabriel_pairs(points)
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    return _mean_at_ends(pairs, np.abs(lengths / spacing_m - 1), len(points))


def quality(points: Array, spacing_m: float) -> Quality:
    """`points` has a row (x, y, z) for each satellite, and at least two rows."""
    count, errors, pairs = (
        len(points),
        placement_errors(points, spacing_m),
        links(points, spacing_m),
    )
    spans = points[pairs[:, 0]] - points[pairs[:, 1]]
    angles = 6 * np.arctan2(spans[:, 1], spans[:, 0])
    order = np.hypot(*(_mean_at_ends(pairs, part(angles), count) for part in (np.cos, np.sin)))
    bonds = np.abs(np.linalg.norm(spans, axis=1) / spacing_m - 1) <= BOND
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return Quality(
        chi_mean=float(errors.mean()),
        chi_worst=float(errors.max()),
        connected=bool(connected_components(graph, directed=False)[0] == 1),
        psi6=float(order.mean()),
        bond_fraction=int(bonds.sum()) / math.floor(3 * count - math.sqrt(12 * count - 3)),
    )


def _mean_at_ends(pairs: Pairs, values: Array, count: int) -> Array:
    """For each satellite, the mean of `values` over its pairs; 0 if it has none."""
    totals = np.bincount(pairs.ravel(), np.repeat(values, 2), count)
    return np.asarray(totals / np.maximum(np.bincount(pairs.ravel(), minlength=count), 1), float)
