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
    LAG,
    LAG_RANGE_S,
    SCALE,
    SHARED,
    TURNING,
    Dynamics,
    Parameters,
)
from groundstation.lab.identify.noise import Channel
from groundstation.lab.identify.recording import Complexes, Floats
from groundstation.lab.identify.stretch import Stretch, Values, travelled
from onboard.config.model import Model

_PARTS = 20
_LEAST_ROWS = 30
_NUDGE, _NUDGE_S = 1e-6, 1e-3


@dataclass(frozen=True)
class Fit:
    parameters: Parameters
    values: Floats
    covariances: tuple[Floats, Floats]  # formal and jackknife
    dropped: float  # the share of the data that was too wild to use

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
            levels = stretch.levels(dynamics.lag_s)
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
    # The overall sizes come first: the other parameters only make sense once those are near.
    overall = parameters.prior_sigma.copy()
    overall[SHARED:] = overall[LAG] = 1e-9
    overall[TURNING] = 20.0  # so that a yaw in degrees shows as such
    found = _converge(problem, parameters, parameters.prior, overall, 3)
    _check(found, significant=2)
    start = found.values.copy()
    start[TURNING] = np.clip(start[TURNING], 0.1, 10)
    found = replace(found, values=start)
    for _ in range(4):
        found = _converge(problem, parameters, found.values, parameters.prior_sigma, 12)
        linear, angular = problem.residuals(found.dynamics)
        if not problem.position.drop_wild(linear) | problem.yaw.drop_wild(angular):
            break
    _check(found, significant=3)
    return found


def _converge(
    problem: Problem, parameters: Parameters, values: Floats, spread: Floats, most: int
) -> Fit:
    for _ in range(most):
        rows, misfit = _linearise(problem, parameters, values)
        rows = rows * spread  # in units of the priors, which keeps the equations well scaled
        normal = rows.T @ rows + np.eye(len(values))
        step = np.linalg.solve(normal, rows.T @ misfit - (values - parameters.prior) / spread)
        before, values = values, values + spread * step
        values[LAG] = np.clip(np.clip(values[LAG], *(before[LAG] + [-0.1, 0.1])), *LAG_RANGE_S)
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
    position, yaw = problem.residuals(replace(dynamics, lag_s=dynamics.lag_s + _NUDGE_S))
    moved[:, LAG] = (residuals[0] - position) / _NUDGE_S
    turned[:, LAG] = (residuals[1] - yaw) / _NUDGE_S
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
            "yaw in its axes and unit, and all times on one clock?"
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
