"""The last few seconds of a flight, as accelerations that a model can be fitted to.

Poses are averaged in bins of time. The second difference of three bins is a weighted mean of the
acceleration between them, whatever the position and velocity were: rows = kernel · a, with a taken
as constant over short cells of time.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Vectors = NDArray[np.complex128]

BINS, CELLS_PER_BIN = 20, 3
LATEST_S = 5.0  # the greatest lateness of the poses that can be recognised
_LEAST_BINS = 5
_LONGEST_GAP = 4  # bins, across which the heading can still be interpolated


class Window:
    """Measured accelerations, and the valve commands that should explain them."""

    def __init__(self, poses: Reals, commands: Reals, bin_s: float) -> None:
        """Rows of `poses` are (t, x, y, unwrapped yaw), and of `commands` (t, each output)."""
        self.start_s, self.end_s = float(poses[0, 0]), float(poses[-1, 0])
        t = poses[:, 0] - self.end_s
        firsts = np.flatnonzero(np.diff(np.floor(t / bin_s - 1e-6), prepend=-np.inf))
        counts = np.diff(firsts, append=len(t))
        sums = np.add.reduceat(np.column_stack([t, t * t, poses[:, 1:] - poses[-1, 1:]]), firsts)
        means = sums / counts[:, None]
        times, spread = means[:, 0], np.sqrt(np.maximum(means[:, 1] - means[:, 0] ** 2, 0))
        self.difference = _second_difference(times)
        positions: Vectors = means[:, 2] + 1j * means[:, 3]
        spans = times[2:] - times[:-2]
        self.velocities = (positions[2:] - positions[:-2]) / spans
        self.linear: Vectors = self.difference @ positions
        self.angular: Reals = self.difference @ means[:, 4]
        self.rates: Reals = (means[2:, 4] - means[:-2, 4]) / spans
        self.noise: Reals = (self.difference / counts) @ self.difference.T  # for poses of σ = 1
        self.cell_s = bin_s / CELLS_PER_BIN
        self.edges = np.arange(-math.ceil(-t[0] / self.cell_s), 1) * self.cell_s
        # Two points a bin give the mean of a parabola over it exactly.
        ramps = sum(
            np.maximum((times + side)[:, None] - self.edges, 0) ** 2 for side in (spread, -spread)
        )
        self.kernel: Reals = self.difference @ -np.diff(ramps) / 4
        middles = self.edges[1:] - self.cell_s / 2
        self.facing: Vectors = np.exp(1j * np.interp(middles, t, poses[:, 3]))
        self.bin_facing: Vectors = np.exp(1j * (means[:, 4] + poses[-1, 3]))
        self._commanded_s, self._levels = commands[:, 0] - self.end_s, commands[:, 1:]
        opening = np.diff(self._levels > 0, axis=0, prepend=False) & (self._levels > 0)
        since = np.where(opening, self._commanded_s[:, None], self._commanded_s[0])
        self._opened_s = np.maximum.accumulate(since)

    def duty(self, dead_time_s: float, delay_s: float, earlier: int = 0) -> Reals:
        """How open each valve was in each cell, and in `earlier` cells before the first."""
        edges = np.arange(1 - earlier - len(self.edges), 1) * self.cell_s - delay_s
        flows_s = np.maximum(self._commanded_s[:, None], self._opened_s + dead_time_s)
        spent = np.zeros_like(self._levels)
        spans = np.maximum(self._commanded_s[1:, None] - flows_s[:-1], 0)
        np.cumsum(self._levels[:-1] * spans, axis=0, out=spent[1:])
        i = np.maximum(np.searchsorted(self._commanded_s, edges, "right") - 1, 0)
        total = spent[i] + self._levels[i] * np.maximum(edges[:, None] - flows_s[i], 0)
        duty: Reals = (total[1:] - total[:-1]) / self.cell_s
        return duty


def _second_difference(times: Reals) -> Reals:
    gaps, rows = np.diff(times), np.arange(len(times) - 2)
    span = (gaps[:-1] + gaps[1:]) / 2
    matrix = np.zeros((len(rows), len(times)))
    matrix[rows, rows], matrix[rows, rows + 2] = 1 / (gaps[:-1] * span), 1 / (gaps[1:] * span)
    matrix[rows, rows + 1] = -matrix.sum(axis=1)
    return matrix


class Recorder:
    """Keeps the recent poses and valve commands. `bin_s` may be changed at any time."""

    def __init__(self, outputs: int, bin_s: float) -> None:
        self.bin_s = bin_s
        self._poses: list[tuple[float, float, float, float]] = []
        self._commands: list[tuple[float, ...]] = [(-1e9, *(0.0,) * outputs)]

    def pose(self, t: float, position: complex, yaw: float) -> None:
        poses = self._poses
        if poses:
            last = poses[-1]
            if t <= last[0]:
                return
            yaw = last[3] + math.remainder(yaw - last[3], math.tau)
            if t - last[0] > _LONGEST_GAP * self.bin_s:
                poses.clear()
            elif t - poses[0][0] > 2 * BINS * self.bin_s:
                self.keep(BINS)
        poses.append((t, position.real, position.imag, yaw))

    def command(self, now: float, outputs: Sequence[float]) -> None:
        commands, kept_s = self._commands, BINS * self.bin_s + LATEST_S + 1
        commands.append((now, *outputs))
        if now - commands[1][0] > kept_s + 1:
            del commands[: bisect_left(commands, (now - kept_s,)) - 1]

    def keep(self, bins: int) -> None:
        """Forget all poses but those of the last `bins`."""
        if poses := self._poses:
            del poses[: bisect_left(poses, (poses[-1][0] - bins * self.bin_s + 1e-6,))]

    def window(self) -> Window | None:
        """None while there are too few poses."""
        self.keep(BINS)
        poses = self._poses
        if len({(t - poses[-1][0]) // self.bin_s for t, *_ in poses[:-1:2]}) < _LEAST_BINS:
            return None
        return Window(np.array(poses), np.array(self._commands), self.bin_s)
