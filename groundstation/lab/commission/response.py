"""How the vehicle answers each output, fitted to the poses by weighted least squares.

    p̈ = e^(iψ)·Σ u_k·a_k + d − c·ṗ,    ψ̈ = Σ u_k·α_k + d_ψ − c_ψ·ψ̇,    z = p + e^(iψ)·o

u_k is 1 from a dead time after output k is driven until it is released, all seen a delay later.
a_k and α_k are free, with priors centred on zero, so any wiring, marker or mirror fits alike: the
axes are simply those that the station reports. The valves' lag counts as part of the delay.

The poses are cut into windows, each with a free start and speed, and each weighted by its own
misfit, so that a knock or a wild pose spoils one window only. Given the dead time and the delay
all is linear; those two take Gauss–Newton steps. A σ is the larger of the formal one and a
jackknife over the windows.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from groundstation.lab.commission.trace import Trace, travel
from groundstation.lab.identify.recording import Complexes, Floats
from onboard.config.scenario import Scenario

LONGEST_DELAY_S = 4.0  # that is searched for
_DEAD_RANGE_S = (-0.02, 0.5)  # below zero, a valve shuts later than it opens
_SEARCH_STEP_S, _NUDGE_S, _GAP_S = 0.04, 1e-3, 0.6
_LEAST_NOISE = 1e-6
# After a_k's real parts, their imaginary parts and α_k, the parameters are:
_TILT, _OFFSET, _DRAG, _TWIST, _YAW_DRAG, _DEAD, _DELAY = -9, -7, -5, -4, -3, -2, -1
_SHARED = 9


@dataclass(frozen=True)
class Response:
    """The parameters of the equations above. It also serves to hold their σ."""

    values: Floats

    @property
    def forces(self) -> Complexes:
        x, y, _ = self.values[:-_SHARED].reshape(3, -1)
        return np.asarray(x + 1j * y)

    @property
    def torques(self) -> Floats:
        return np.asarray(self.values[:-_SHARED].reshape(3, -1)[2])

    @property
    def tilt(self) -> complex:
        return complex(self.values[_TILT], self.values[_TILT + 1])

    @property
    def offset(self) -> complex:
        return complex(self.values[_OFFSET], self.values[_OFFSET + 1])

    @property
    def twist(self) -> float:
        return float(self.values[_TWIST])

    @property
    def dead_time_s(self) -> float:
        return float(self.values[_DEAD])

    @property
    def delay_s(self) -> float:
        return float(self.values[_DELAY])

    def with_delay(self, delay_s: float) -> "Response":
        return replace(self, values=np.append(self.values[:_DELAY], delay_s))


@dataclass(frozen=True)
class Estimate:
    """A response, and how far it can be trusted."""

    response: Response
    sigma: Response
    timed_sigma: Response  # if the dead time, the delay and the offset were exactly right


class Fitter:
    """Takes only the rough size of things from the files."""

    def __init__(self, scenario: Scenario, index: int, trace: Trace) -> None:
        model, self._trace = scenario.model_of(index), trace
        x, y, turns = np.array(model.accelerations()).T
        self.push, self.turn = float(np.hypot(x, y).mean()), float(np.sqrt(np.mean(turns**2)))
        tilt = max(3 * scenario.table.disturbance_m_s2, 0.05 * self.push)
        shared = [tilt, tilt, *[model.radius_m / 3] * 2, 0.02, 0.05 * self.turn, 0.02, 0.05, 0.3]
        own = np.repeat([1.5 * self.push, 1.5 * self.push, 1.5 * self.turn], len(x))
        self._spread = np.concatenate([own, shared])
        self._prior = np.zeros_like(self._spread)
        self._prior[[_DEAD, _DELAY]] = model.actuator.dead_time_s, model.actuator.lag_s
        self._earliest_s = -scenario.tracker.latency_s - 0.05
        self.first = Estimate(Response(self._prior), *[Response(self._spread)] * 2)
        self.afloat_s = -math.inf  # before this, the vehicle may have been held or parked

    def search_delay(self, response: Response) -> Response:
        """Try every delay on the yaw alone: from far off, no step would find it."""
        t, _, yaw = self._trace.poses()
        every = max(round(_SEARCH_STEP_S * len(t) / (t[-1] - t[0])), 1)
        t, yaw = t[::every], yaw[::every]
        noise, span = max(self._trace.noise[1], 1e-3 * self.turn), t - t[0]
        spread = np.append([1.5 * self.turn] * self._trace.outputs, [10, 1, 0.05 * self.turn])

        def misfit(delay_s: float) -> float:
            turned = self._trace.flow(t, response.dead_time_s, delay_s)[1]
            rows = np.column_stack([turned, np.ones_like(t), span, span**2 / 2]) * spread / noise
            weights = np.linalg.solve(rows.T @ rows + np.eye(len(spread)), rows.T @ yaw / noise)
            left = yaw / noise - rows @ weights
            # Long delays are rare, so noise alone must not be enough to choose one.
            return float(left @ left + weights @ weights) + 20 * abs(delay_s)

        delays = np.arange(self._earliest_s, LONGEST_DELAY_S, _SEARCH_STEP_S).tolist()
        return response.with_delay(min(delays, key=misfit))

    def fit(self, start: Response, window_s: float, steps: int, afresh: bool = False) -> Estimate:
        """With `afresh`, `start` gives only the dead time and the delay."""
        values, spread, size = start.values.copy(), self._spread, len(self._spread)
        if afresh:
            values[:_DEAD] = 0.0
        for step in range(steps):
            normals, sums = self._equations(Response(values), window_s, afresh and not step)
            normal = normals.sum(axis=0) + np.eye(size)
            move = np.linalg.solve(normal, sums.sum(axis=0) - (values - self._prior) / spread)
            before, values = values, values + spread * move
            timing = np.clip(values[_DEAD:], before[_DEAD:] - 0.1, before[_DEAD:] + 0.1)
            values[_DEAD] = np.clip(timing[0], *_DEAD_RANGE_S)
            values[_DELAY] = np.clip(timing[1], self._earliest_s, LONGEST_DELAY_S)
        variance = np.diag(np.linalg.inv(normal))
        if len(normals) >= 4:
            pulls = (sums - normals @ move)[..., None]
            shifts = np.linalg.solve(normal - normals, pulls)[..., 0]
            variance = np.maximum(variance, shifts.var(axis=0) * (len(shifts) - 1))
        pinned = np.zeros(size)
        pinned[[_OFFSET, _OFFSET + 1, _DEAD, _DELAY]] = 1e12
        timed = np.diag(np.linalg.inv(normal + np.diag(pinned)))
        return Estimate(Response(values), *(Response(spread * v**0.5) for v in (variance, timed)))

    def _equations(self, at: Response, window_s: float, evenly: bool) -> tuple[Floats, Floats]:
        """Each window's normal equations for a step from `at`, in units of the priors."""
        t, position, yaw = self._trace.poses()
        noises = [max(noise, _LEAST_NOISE) for noise in self._trace.noise]
        normals, sums = [], []
        for rows in _windows(t, window_s):
            afloat = rows[t[rows] >= self.afloat_s + at.delay_s]
            parts = [(self._turning(at, t[rows], yaw[rows]), noises[1])]
            if len(afloat) > 3:
                moving = self._moving(at, t[afloat], position[afloat], yaw[afloat])
                parts.append((moving, noises[0]))
            weighted = np.vstack(
                [
                    part / (noise if evenly else max(noise, np.sqrt(np.mean(part[:, -1] ** 2))))
                    for part, noise in parts
                ]
            )
            slopes = weighted[:, :-1] * self._spread
            normals.append(slopes.T @ slopes)
            sums.append(slopes.T @ weighted[:, -1])
        return np.array(normals), np.array(sums)

    def _flows(self, at: Response, t: Floats) -> list[tuple[Floats, Floats]]:
        nudges = ((0.0, 0.0), (_NUDGE_S, 0.0), (0.0, _NUDGE_S))
        return [self._trace.flow(t, at.dead_time_s + a, at.delay_s + b) for a, b in nudges]

    def _turning(self, at: Response, t: Floats, yaw: Floats) -> Floats:
        """The yaw's slope for each parameter and, in the last column, what is left unexplained."""
        count, (turned, *nudged) = self._trace.outputs, [flow[1] for flow in self._flows(at, t)]
        slopes = np.zeros((len(t), len(at.values)))
        slopes[:, 2 * count : 3 * count] = turned
        slopes[:, _TWIST] = (t - t[0]) ** 2 / 2
        slopes[:, _YAW_DRAG] = -_integral(t, yaw - yaw[0]).real
        left = yaw - slopes @ at.values
        slopes[:, _DEAD:] = np.transpose([(n - turned) @ at.torques / _NUDGE_S for n in nudged])
        return _detrended(t, np.column_stack([slopes, left])).real

    def _moving(self, at: Response, t: Floats, position: Complexes, yaw: Floats) -> Floats:
        """The same for the position: the rows of x, then those of y."""
        count = self._trace.outputs
        moved, *nudged = [travel(t, flow, yaw)[1] for flow in self._flows(at, t)]
        slopes = np.zeros((len(t), len(at.values)), dtype=complex)
        slopes[:, :count], slopes[:, count : 2 * count] = moved, 1j * moved
        for column, along in ((_TILT, (t - t[0]) ** 2 / 2), (_OFFSET, np.exp(1j * yaw))):
            slopes[:, column], slopes[:, column + 1] = along, 1j * along
        slopes[:, _DRAG] = -_integral(t, position - position[0])
        left = position - slopes @ at.values
        slopes[:, _DEAD:] = np.transpose([(n - moved) @ at.forces / _NUDGE_S for n in nudged])
        both = _detrended(t, np.column_stack([slopes, left]))
        return np.vstack([both.real, both.imag])


def _windows(t: Floats, window_s: float) -> list[np.typing.NDArray[np.intp]]:
    """Row numbers. No window spans a gap, in which the heading is not known."""
    windows = []
    for run in np.split(np.arange(len(t)), np.flatnonzero(np.diff(t) > _GAP_S) + 1):
        windows += np.array_split(run, max(round((t[run[-1]] - t[run[0]]) / window_s), 1))
    return [rows for rows in windows if len(rows) > 3]


def _integral(t: Floats, values: Floats | Complexes) -> Complexes:
    return np.append(0j, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(t)))


def _detrended(t: Floats, columns: Floats | Complexes) -> Floats | Complexes:
    span, centred = t - t.mean(), columns - columns.mean(axis=0)
    return np.asarray(centred - np.outer(span, span @ centred / (span @ span)))
