"""What has been seen so far: the vehicle's poses, and the pulses that it really fired."""

import math
from typing import NamedTuple

import numpy as np

from groundstation.lab.identify.recording import Complexes, Floats

_FASTEST_RAD_S, _LARGEST_TURN_RAD = 4.0, 0.8


class Pulse(NamedTuple):
    """One output, driven fully between two times on the station's clock."""

    output: int
    start_s: float
    end_s: float


class Trace:
    """Poses with their yaw unwrapped, less any that jump further than a vehicle can move."""

    def __init__(self, outputs: int, fastest_m_s: float) -> None:
        self.outputs, self._fastest_m_s = outputs, fastest_m_s
        self.pulses: list[Pulse] = []
        self.noise = (math.inf, math.inf)  # of position and yaw; no pose is refused until known
        self.ages_s: list[float] = []  # of each pose on arrival, as the station reckons it
        self.rates: list[tuple[float, float]] = []  # the vehicle's own rate of turn, by time
        self.jumps = 0  # poses refused since the last good one
        self._rows, self.count = np.empty((1024, 4)), 0

    def add(self, t_s: float, position: complex, yaw_rad: float) -> bool:
        """Returns whether the pose was taken."""
        if self.count:
            before_s, x, y, before_rad = self._rows[self.count - 1].tolist()
            elapsed_s, turn = t_s - before_s, math.remainder(yaw_rad - before_rad, math.tau)
            if elapsed_s <= 0:
                return False
            reach_m = self._fastest_m_s * elapsed_s + 0.01 + 8 * self.noise[0]
            reach_rad = min(_FASTEST_RAD_S * elapsed_s, _LARGEST_TURN_RAD) + 8 * self.noise[1]
            if abs(position - complex(x, y)) > reach_m or abs(turn) > reach_rad:
                self.jumps += 1
                return False
            yaw_rad = before_rad + turn
        if self.count == len(self._rows):
            self._rows = np.vstack([self._rows, np.empty_like(self._rows)])
        self._rows[self.count] = t_s, position.real, position.imag, yaw_rad
        self.count, self.jumps = self.count + 1, 0
        return True

    def poses(self, last_s: float = math.inf) -> tuple[Floats, Complexes, Floats]:
        """Times, positions and yaws, over the `last_s` before the newest."""
        rows = self._rows[: self.count]
        rows = rows[np.searchsorted(rows[:, 0], rows[-1, 0] - last_s) :]
        return rows[:, 0], rows[:, 1] + 1j * rows[:, 2], rows[:, 3]

    def scatter(self, robust: bool) -> tuple[float, float]:
        """The noise of position (per axis) and yaw, from each pose against its two neighbours.

        `robust` takes the median, for a few poses of which any may be wild.
        """
        t, position, yaw = self.poses()
        share = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
        gain = np.sqrt(1 + share**2 + (1 - share) ** 2)

        def sigma(*series: Floats) -> float:
            misses = [(z[1:-1] - (1 - share) * z[:-2] - share * z[2:]) / gain for z in series]
            sizes = np.abs(np.concatenate(misses))
            usual = 1.4826 * float(np.median(sizes))
            if robust or not usual:
                return usual
            return float(np.sqrt(np.mean(sizes[sizes < 5 * usual] ** 2)))

        return sigma(position.real, position.imag), sigma(yaw)

    def flow(self, t: Floats, dead_time_s: float, delay_s: float) -> tuple[Floats, Floats]:
        """For how long each output has flowed by the times `t`, and the integral of that.

        Both have a row for each time and a column for each output.
        """
        pulses = [pulse for pulse in self.pulses if pulse.end_s + delay_s > t[0]]
        table = np.array(pulses, dtype=float).reshape(-1, 3)
        edges = np.column_stack([np.minimum(table[:, 1] + dead_time_s, table[:, 2]), table[:, 2]])
        knots = np.maximum.accumulate(np.append(t[0], edges.ravel() + delay_s))
        open_ = np.zeros((len(knots), self.outputs))
        open_[np.arange(1, len(knots), 2), table[:, 0].astype(int)] = 1.0
        steps, zero = np.diff(knots)[:, None], np.zeros((1, self.outputs))
        once = np.vstack([zero, np.cumsum(open_[:-1] * steps, axis=0)])
        twice = np.vstack([zero, np.cumsum((once[:-1] + once[1:]) / 2 * steps, axis=0)])
        last = np.searchsorted(knots, t, side="right") - 1
        since = (t - knots[last])[:, None]
        flowed = once[last] + open_[last] * since
        return flowed, twice[last] + (once[last] + flowed) / 2 * since


def travel(t: Floats, flow: tuple[Floats, Floats], yaw: Floats) -> tuple[Complexes, Complexes]:
    """The velocity and the displacement that each output gives, if it pushes along body x at
    1 m/s². Within each step between two times, the body is taken to face midway."""
    once, twice = flow
    steps, facing = np.diff(t)[:, None], np.exp(0.5j * (yaw[1:] + yaw[:-1]))[:, None]
    zero = np.zeros((1, once.shape[1]))
    velocity = np.vstack([zero, np.cumsum(np.diff(once, axis=0) * facing, axis=0)])
    moves = velocity[:-1] * steps + (np.diff(twice, axis=0) - once[:-1] * steps) * facing
    return velocity, np.vstack([zero, np.cumsum(moves, axis=0)])
