"""Fit the dynamics to stretches of poses, by generalised least squares.

    minimise Σ |innovation(θ)|² + Σ ((θ − θ₀)/σ₀)²

Gauss–Newton steps alternate with new estimates of the noise. Given the lag and the measured yaw,
the poses are linear in the accelerations, so no trajectory is ever shot forward and there is no
poor minimum to fall into. A quantity's σ is the larger of the formal one and a jackknife over
twenty parts of the flight, which also counts errors that the noise model does not describe.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.errors import InputError
from groundstation.lab.identify.dynamics import (
    DEAD_TIME,
    LAG,
    LAG_RANGE_S,
    MARKER_ANGLE,
    SCALE,
    SHARED,
    SMOOTHING,
    STRENGTH_PRIOR,
    TURNING,
    UNUSUAL,
    Dynamics,
    Parameters,
)
from groundstation.lab.identify.noise import Channel
from groundstation.lab.identify.recording import Complexes, Floats
from groundstation.lab.identify.stretch import Stretch, Values, travelled
from onboard.config.model import Model

_PARTS = 20
_LEAST_ROWS = 30
# The poses are not linear in these, so one step may move each only so far.
_STRIDES = {LAG: 0.1, DEAD_TIME: 0.02, SMOOTHING: 0.5}
_SHOWN = 4.0  # σ
_POSSIBLE = {SMOOTHING: (0.0, 1.0), MARKER_ANGLE: (-np.inf, np.inf)}  # the rest are not negative
_ABSORBED_RAD = 0.17  # the most of a marker's angle that the thrusters' own directions take up
_NUDGE, _NUDGE_S = 1e-6, 1e-3


@dataclass(frozen=True)
class Fit:
    """The parameters' values, and how well they are known."""

    parameters: Parameters
    values: Floats
    covariances: tuple[Floats, Floats]  # formal and jackknife
    dropped: float  # the share of the data that was too wild to use
    held: frozenset[int] = frozenset()  # the unusual terms that the data did not show
    free: "Fit | None" = None  # the same fit with those free too, which says how small they are

    @property
    def dynamics(self) -> Dynamics:
        return self.parameters.dynamics(self.values)

    def estimate(self, quantity: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """The values and σ of any function of the parameters."""
        slopes = _slopes(quantity, self.values)
        variances = [np.sum((slopes @ each) * slopes, axis=1) for each in self.covariances]
        return quantity(self.values), np.sqrt(np.maximum(np.max(variances, axis=0), 0))


class Problem:
    """The two channels of some stretches, and what given dynamics leave unexplained in them."""

    def __init__(self, stretches: Sequence[Stretch], configured: Dynamics) -> None:
        if sum(len(stretch.counts) - 2 for stretch in stretches) < _LEAST_ROWS:
            raise InputError(
                "there are too few usable poses; a fit needs two a second or more. "
                "Is the time in the unit that its heading says?"
            )
        self.stretches = stretches
        self.position = Channel(
            stretches, [s.mean(s.position) for s in stretches], np.abs(configured.forces)
        )
        self.yaw = Channel(stretches, [s.mean(s.yaw) for s in stretches], configured.torques)
        pushed = [s.sampled((s.grid - s.grid[0]) ** 2 / 2) for s in stretches]
        self._linear = np.column_stack(
            [
                np.concatenate(pushed),
                np.concatenate([-s.sampled(s.area(s.position)) for s in stretches]),
                np.concatenate([s.mean(np.exp(1j * s.yaw)) for s in stretches]),
            ]
        )
        slowed = [-s.sampled(s.area(s.yaw)) for s in stretches]
        self._angular = np.column_stack([np.concatenate(pushed), np.concatenate(slowed)])

    def responses(self, dynamics: Dynamics) -> tuple[Complexes, Floats]:
        """The block means that a unit of each of `_coefficients` gives, in position and yaw."""
        linear, angular = [], []
        for stretch in self.stretches:
            levels = stretch.outputs(dynamics)
            linear.append(stretch.sampled(travelled(levels * stretch.facing[:, None])))
            angular.append(stretch.sampled(travelled(levels)))
        return (
            np.hstack([np.vstack(linear), self._linear]),
            np.hstack([np.vstack(angular), self._angular]),
        )

    def residuals(
        self, dynamics: Dynamics, responses: tuple[Complexes, Floats] | None = None
    ) -> tuple[Complexes, Floats]:
        linear, angular = responses or self.responses(dynamics)
        forces, torques = _coefficients(dynamics)
        return self.position.means - linear @ forces, self.yaw.means - angular @ torques

    def learn(self, residuals: tuple[Complexes, Floats]) -> None:
        self.position.learn(residuals[0])
        self.yaw.learn(residuals[1])

    def whiten(self, linear: Values, angular: Values) -> Floats:
        """The innovations in x, then y, then yaw."""
        position = self.position.whiten(linear)
        return np.concatenate([position.real, position.imag, self.yaw.whiten(angular)])


def fit(problem: Problem, model: Model) -> Fit:
    """Raises InputError if the commands do not explain the motion."""
    parameters = Parameters(model)
    wide = parameters.prior_sigma.copy()
    wide[list(UNUSUAL)] = list(UNUSUAL.values())
    free = _converge(problem, parameters, _overall(problem, parameters, wide), wide, 12)
    start, spread = _needed(free, wide)
    for _ in range(4):
        found = _converge(problem, parameters, start, spread, 12)
        start, (linear, angular) = found.values, problem.residuals(found.dynamics)
        if not problem.position.drop_wild(linear) | problem.yaw.drop_wild(angular):
            break
    _check(found, significant=3)
    held = [k for k in UNUSUAL if spread[k] < wide[k]]
    spread[held] = wide[held]
    free = _converge(problem, parameters, found.values, spread, 12) if held else found
    return replace(found, free=free, held=frozenset(held))


def _overall(problem: Problem, parameters: Parameters, wide: Floats) -> Floats:
    """The overall sizes and the marker's angle. The rest only make sense once those are near."""
    spread = wide.copy()
    spread[SHARED:] = spread[[LAG, DEAD_TIME, SMOOTHING]] = 1e-9
    spread[TURNING] = 20.0  # so that a yaw in degrees shows as such
    # One linear step gives A·cos μ and A·sin μ, however large the angle is.
    step = _converge(problem, parameters, parameters.prior, spread, 1).values
    start = parameters.prior.copy()
    start[MARKER_ANGLE] = np.arctan2(step[MARKER_ANGLE], step[SCALE])
    found = _converge(problem, parameters, start, spread, 3)
    _check(found, significant=2)
    found.values[TURNING] = np.clip(found.values[TURNING], 0.1, 10)
    return found.values


def _needed(free: Fit, wide: Floats) -> tuple[Floats, Floats]:
    """Where to start, and the priors, for a fit with only the unusual terms that the data shows.

    A term that is not needed would trade off against the thrust, and blur it.
    """
    parameters = free.parameters
    values, sigma = free.estimate(lambda v: v.copy())
    spread = parameters.prior_sigma.copy()
    for k in UNUSUAL:
        departure = abs(np.clip(values[k], *_POSSIBLE.get(k, (0, np.inf))) - parameters.prior[k])
        if departure > _SHOWN * sigma[k] or (k == MARKER_ANGLE and departure > _ABSORBED_RAD):
            spread[k] = wide[k]
        else:
            values[k] = parameters.prior[k]
    # A faulty thruster is not a draw from the healthy ones' scatter.
    strength = values[SHARED:].reshape(3, -1)[0]
    faulty = np.abs(strength - np.median(strength)) > 2.5 * STRENGTH_PRIOR
    spread[SHARED + np.flatnonzero(faulty)] = 1.0
    return values, spread


def _converge(
    problem: Problem, parameters: Parameters, values: Floats, spread: Floats, most: int
) -> Fit:
    for _ in range(most):
        rows, misfit = _linearise(problem, parameters, values)
        rows = rows * spread  # in units of the priors, which keeps the equations well scaled
        normal = rows.T @ rows + np.eye(len(values))
        step = np.linalg.solve(normal, rows.T @ misfit - (values - parameters.prior) / spread)
        before, values = values, values + spread * step
        for k, stride in _STRIDES.items():
            values[k] = np.clip(values[k], before[k] - stride, before[k] + stride)
        values[LAG] = np.clip(values[LAG], *LAG_RANGE_S)
        if step @ normal @ step < 0.3:
            break
    misfit = misfit - rows @ step
    part = np.tile(np.arange(len(rows) // 3) * _PARTS // (len(rows) // 3), 3)
    shifts = []
    for own in (part == k for k in range(_PARTS)):
        shifts.append(np.linalg.solve(normal - rows[own].T @ rows[own], rows[own].T @ misfit[own]))
    jackknife = np.cov(np.transpose(shifts), bias=True) * (_PARTS - 1)
    units = np.outer(spread, spread)
    dropped = max(c.dropped / len(c.used) for c in (problem.position, problem.yaw))
    return Fit(parameters, values, (np.linalg.inv(normal) * units, jackknife * units), dropped)


def _linearise(problem: Problem, parameters: Parameters, values: Floats) -> tuple[Floats, Floats]:
    """Learn the noise, and return the innovations' slopes and the innovations."""
    dynamics = parameters.dynamics(values)
    linear, angular = responses = problem.responses(dynamics)
    residuals = problem.residuals(dynamics, responses)
    problem.learn(residuals)
    slopes = _slopes(lambda v: np.concatenate(_coefficients(parameters.dynamics(v))), values)
    by_force, by_torque = np.split(slopes, [linear.shape[1]])
    moved, turned = linear @ by_force, angular @ by_torque.real
    for delay in _STRIDES:
        later = values + _NUDGE_S * (np.arange(len(values)) == delay)
        position, yaw = problem.residuals(parameters.dynamics(later))
        moved[:, delay] = (residuals[0] - position) / _NUDGE_S
        turned[:, delay] = (residuals[1] - yaw) / _NUDGE_S
    return problem.whiten(moved, turned), problem.whiten(*residuals)


def _coefficients(d: Dynamics) -> tuple[Complexes, Floats]:
    return np.append(d.forces, [d.tilt, d.drag, d.marker]), np.append(
        d.torques, [d.twist, d.yaw_drag]
    )


def _slopes(function: Callable[[Floats], Values], values: Floats) -> Values:
    here = function(values)
    nudged = [function(values + nudge) for nudge in _NUDGE * np.eye(len(values))]
    slopes: Values = (np.array(nudged) - here).T / _NUDGE
    return slopes


def _check(found: Fit, significant: float) -> None:
    # Not A alone, which the data cannot tell from the mean of δ.
    (scale, turning), (scale_sigma, turning_sigma) = found.estimate(
        lambda v: np.array([v[SCALE] * (1 + v[SHARED:].reshape(3, -1)[0].mean()), v[TURNING]])
    )
    if not scale > significant * scale_sigma:
        raise InputError(
            f"the commands do not explain the motion (thrust {scale:.2g} ± {scale_sigma:.2g} of "
            "the vehicle file's). Did it thrust, afloat? Are the valves in the file's order, the "
            "yaw in its axes and unit, and all times on one clock (see --thrust-offset)?"
        )
    if not 0.05 < scale < 20:
        raise InputError(
            f"the motion shows {scale:.3g} times the vehicle file's thrust; check the units of "
            "position and time, and the vehicle"
        )
    if turning - 2 * turning_sigma > 10 or turning + 2 * turning_sigma < 0.1:
        raise InputError(
            f"the yaw shows {scale * turning:.3g} times the vehicle file's torque; check its unit, "
            "that it grows counter-clockwise, and the order of the valves"
        )
