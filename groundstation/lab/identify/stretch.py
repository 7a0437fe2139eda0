"""An unbroken stretch of poses, and the motion that valve commands cause over it.

    τ·ḟ = u − f,    s̈ = f

Commands are averaged exactly over steps of 10 ms, and then integrated exactly as constant steps.
Poses are averaged over blocks of 0.1 s. A response is averaged over the very same instants, so
the averaging costs no accuracy however unevenly the poses came.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg.lapack import dtbtrs
from scipy.ndimage import median_filter, uniform_filter1d

from groundstation.lab.identify.dynamics import Dynamics
from groundstation.lab.identify.pulses import Pulses
from groundstation.lab.identify.recording import Complexes, Floats, Recording, Span

Values = NDArray[Any]  # real for yaw, complex for position

STEP_S, BLOCK_S = 0.01, 0.1
_GAP_S = 0.6  # without poses; the yaw cannot be interpolated over more
_LEAD_STEPS = 300  # for the lag to forget how it was started
_MARGIN_S = 1.5  # of pulses on either side, for the delays to reach into
_NEIGHBOURS = 9
_JUMP_M, _JUMP_RAD = 0.01, 0.1


class Stretch:
    """Poses without a long gap, on a grid of steps and in blocks."""

    def __init__(self, recording: Recording, t: Floats, position: Complexes, yaw: Floats) -> None:
        self._recording = recording
        self.t, self.position, self.yaw = t, position, np.unwrap(yaw)
        steps = math.floor((t[-1] - t[0]) / STEP_S) + 1
        self.grid: Floats = t[0] + STEP_S * np.arange(steps + 1)
        self.facing = np.exp(1j * np.interp(self.grid[:-1] + STEP_S / 2, t, self.yaw))
        # The odd offset keeps the frames of a steady tracker off the blocks' edges.
        numbers = np.floor((t - t[0]) / BLOCK_S + 0.013)
        _, self._firsts, block, self.counts = np.unique(numbers, True, True, True)
        self.lasts = self._firsts + self.counts - 1
        self.block_s: Floats = self.mean(t)
        step, part = np.divmod((t - t[0]) / STEP_S, 1)
        weights = np.concatenate([1 - part, part]) / np.tile(self.counts[block], 2)
        places = (np.tile(block, 2), np.concatenate([step, step + 1]).astype(int))
        self._sampler = sparse.csr_array((weights, places), (len(self.counts), steps + 1))

    def mean(self, per_pose: Values) -> Values:
        means: Values = np.add.reduceat(per_pose, self._firsts) / self.counts
        return means

    def sampled(self, on_grid: Values) -> Values:
        """The block means of a signal, as if it had been measured with each pose."""
        means: Values = self._sampler @ on_grid
        return means

    def area(self, per_pose: Values) -> Values:
        """The running integral of a measured signal, on the grid."""
        return running(np.interp(self.grid[:-1] + STEP_S / 2, self.t, per_pose))

    def outputs(self, d: Dynamics) -> Floats:
        """Each valve's mean output over each step. A negative lag is a shift to earlier."""
        if d.smoothing < 0:  # no valve does this, but a fit needs a slope to come back by
            sharp, smooth = (self.outputs(replace(d, smoothing=s)) for s in (0.0, -d.smoothing))
            return 2 * sharp - smooth
        tau_s = max(d.lag_s, 0) * math.sqrt(d.smoothing)
        return self.levels(tau_s, d.lag_s - tau_s, d.dead_time_s)

    def levels(self, lag_s: float, delay_s: float = 0, dead_time_s: float | None = None) -> Floats:
        """The commands' mean over each step, after a first-order lag and a pure delay."""
        recording = self._recording
        edges = self.grid[0] + STEP_S * np.arange(-_LEAD_STEPS, len(self.grid)) - delay_s
        opened = [np.interp(edges, recording.command_s, total) for total in recording.open_s.T]
        lost = 0.0 if dead_time_s is None else self._pulses.lost_s(dead_time_s, edges)
        asked: Floats = np.diff(np.array(opened) - lost).T / STEP_S
        if lag_s > 1e-6:
            left = math.exp(-STEP_S / lag_s)
            # f[n] − left·f[n−1] = (1 − left)·u[n]: a bidiagonal system.
            bands = np.repeat([[1.0], [-left]], len(asked), axis=1)
            reached = dtbtrs(bands, (1 - left) * asked, uplo="L")[0]
            asked = asked - lag_s * np.diff(reached, axis=0, prepend=0) / STEP_S
        return asked[_LEAD_STEPS:]

    @cached_property
    def _pulses(self) -> Pulses:
        return Pulses(self._recording, (self.grid[0] - _MARGIN_S, self.grid[-1] + _MARGIN_S))

    def doubt(self, sizes: Floats) -> Floats:
        """The variance that guessed commands add to the speed gained since the block before."""
        recording, total = self._recording, np.zeros(len(self.counts) + 1)
        if len(recording.guessed_s):
            blocks = np.searchsorted(self.block_s, recording.guessed_s)
            np.add.at(total, blocks, recording.guess_sigma_s**2 @ sizes**2)
        total[0] = 0.0
        return total[:-1]


def running(per_step: Values) -> Values:
    """The integral from the grid's start to each of its points."""
    total: Values = np.cumsum(per_step, axis=0) * STEP_S
    return np.concatenate([np.zeros_like(total[:1]), total])


def travelled(acceleration: Values) -> Values:
    """The double integral, from rest."""
    speed = running(acceleration)
    return running((speed[:-1] + speed[1:]) / 2)


def stretches(recording: Recording, spans: list[Span]) -> list[Stretch]:
    """The poses in `spans`, less wild ones, cut at the gaps. No other pose is looked at."""
    found = []
    for span in spans:
        inside = np.arange(*np.searchsorted(recording.pose_s, span))
        if len(inside) < _NEIGHBOURS:
            continue
        wild = _jumps(recording.position[inside], _JUMP_M)
        wild |= _jumps(np.exp(1j * recording.yaw_rad[inside]), _JUMP_RAD)
        # In a burst of wild poses the median is wild too, so drop the whole burst.
        inside = inside[~wild & (uniform_filter1d(wild.astype(float), _NEIGHBOURS) < 0.3)]
        for part in np.split(
            inside, 1 + np.flatnonzero(np.diff(recording.pose_s[inside]) > _GAP_S)
        ):
            t = recording.pose_s[part]
            if len(t) >= _NEIGHBOURS and t[-1] - t[0] > 1.5 * _GAP_S:
                found.append(
                    Stretch(recording, t, recording.position[part], recording.yaw_rad[part])
                )
    return found


def _jumps(values: Complexes, least: float) -> NDArray[np.bool_]:
    x, y = (median_filter(part, _NEIGHBOURS, mode="nearest") for part in (values.real, values.imag))
    usual = np.median(np.abs(np.diff(values)))
    wild: NDArray[np.bool_] = np.abs(values - x - 1j * y) > max(least, 6 * usual)
    return wild
