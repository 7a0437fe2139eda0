"""Fly a swarm under the lattice law and Hill's equations."""

import math
import time
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from groundstation.simulated.orbit.clouds import cloud
from groundstation.simulated.orbit.lattice_run import LatticeRun
from groundstation.simulated.orbit.lattice_settings import Study
from groundstation.simulated.orbit.swarm_law import thrust
from sim.orbit.hill import Hill

_FRAMES = 60


class Swarm:
    """The satellites of a lattice study, moved step by step under their law.

    Starts at rest in the orbiting frame. Deterministic for a study and seed.
    """

    def __init__(self, study: Study, seed: int) -> None:
        self._study, self._hill = study, Hill(study.rate_rad_s, study.step_s)
        rng = np.random.default_rng(seed)
        self.position = cloud(study.start, study.count, study.start_width_m, rng)
        self.velocity = np.zeros_like(self.position)
        self.t_s, self.delta_v_m_s, self.closest_m = 0.0, 0.0, math.inf
        self._look()

    def step(self) -> None:
        study = self._study
        command = thrust(study, self.t_s, self.position, self.velocity, self._offsets)
        self.position, self.velocity = self._hill.step(self.position, self.velocity, command)
        self.t_s += study.step_s
        sizes = np.sqrt(np.einsum("ij,ij->i", command, command))
        self.delta_v_m_s += float(sizes.sum()) * study.step_s / study.count
        self._look()

    def _look(self) -> None:
        position, seen = self.position, min(self._study.neighbours, self._study.count - 1)
        tree = KDTree(position, balanced_tree=False, compact_nodes=False)
        distances, nearest = tree.query(position, seen + 1)  # the first is the satellite itself
        self._offsets = position[:, None] - position.take(nearest[:, 1:], axis=0)
        self.closest_m = min(self.closest_m, float(distances[:, 1].min()))


def fly_lattice(
    study: Study, seed: int = 0, progress: Callable[[int], None] | None = None
) -> LatticeRun:
    """`progress` is told now and then how many steps are done."""
    began, swarm, done = time.perf_counter(), Swarm(study, seed), 0
    at_start_m = swarm.closest_m
    frames = [(0.0, swarm.position, 0.0)]
    # Most of the motion comes early, so the frames are closer together there.
    for end in np.unique(np.ceil(study.steps * np.linspace(0, 1, _FRAMES)[1:] ** 2).astype(int)):
        for _ in range(end - done):
            swarm.step()
        done = int(end)
        frames.append((swarm.t_s, swarm.position, swarm.delta_v_m_s))
        if progress:
            progress(done)
    times, places, spent = (np.array(column) for column in zip(*frames, strict=True))
    wall_s = time.perf_counter() - began
    return LatticeRun(study, seed, times, places, spent, swarm.closest_m, at_start_m, wall_s)
