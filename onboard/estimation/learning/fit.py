"""How well a vehicle's belief about itself explains a window, and what else would.

The measured accelerations y are Gaussian about the believed ones, with a covariance C made of the
tracker's noise and of all that is known only roughly: each thruster's own error, the table's pull,
drag, lag, the marker's place, and the gains themselves. Whitened by C, the residual r is unit
noise if the belief is right. An explanation adds terms X·θ with a Gaussian prior on θ, and its
score is the logarithm of how much likelier it makes r. That rewards fit and charges for freedom.
"""

import math
from typing import TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from onboard.config.facility import Facility
from onboard.config.model import Model
from onboard.estimation.learning.belief import (
    DROOP,
    ERRORS,
    GAIN,
    LATE,
    MARKER,
    PULL,
    SHORTFALL,
    TORQUE_GAIN,
    TWIST,
    Belief,
    Estimate,
)
from onboard.estimation.learning.window import Reals, Vectors, Window

# Each is the σ of something that is allowed to differ from the files without remark.
_ARM = 0.05
_MARKER_M = 0.03
_JITTER_S = 0.0015  # of a pose's time stamp
_DRAG_PER_S = 0.02
_DROOP, _USUAL_CROWD = 0.04, 1.0  # for each further open valve; the gain is that with two open
EDGE_S = 0.005  # of each pulse's length
_SMOOTHING_S2 = 0.002  # a lag of τ is a delay of τ, and a smoothing of τ²/2
_FAULT = 0.1  # of the size of a fault that is believed in
_UNEVEN = 0.12  # of the thrust within one cell

_Number = TypeVar("_Number", np.float64, np.complex128)


class Thrusters:
    """A model's accelerations as arrays, and how roughly they and the table are known."""

    def __init__(self, facility: Facility, model: Model) -> None:
        x, y, self.torques = np.array(model.accelerations()).T
        self.forces: Vectors = x + 1j * y
        self.linear, self.angular = float(abs(self.forces).max()), float(abs(self.torques).max())
        actuator = model.actuator
        errors = (max(actuator.force_error, 0.04), max(actuator.direction_error_rad, 0.025), _ARM)
        self.lag_s = model.actuator.lag_s
        pull = max(2 * facility.table.disturbance_m_s2, 0.02 * self.linear)
        sigmas = (0.7, 0.7, 0.7, 0.04, pull, pull, 0.015 * self.angular, EDGE_S)
        drag = facility.table.drag_per_s + _DRAG_PER_S
        variances = np.square(
            [*sigmas, _MARKER_M, _MARKER_M, drag, 3 * drag, _DROOP, *np.repeat(errors, len(x))]
        )
        self.unknown = Estimate(np.zeros(len(variances)), np.diag(variances))
        self.unknown.mean[[GAIN, TORQUE_GAIN]] = 0.8, 1.0


class Score(Struct, frozen=True):
    """What one explanation gains over the belief, and what it leaves unexplained (χ²)."""

    gained: float
    misfit: float


class Fit:
    """One window, set against one belief. `prior` is what earlier windows said of the gains."""

    def __init__(
        self,
        window: Window,
        thrusters: Thrusters,
        belief: Belief,
        prior: Estimate,
        noise: tuple[float, float],
    ) -> None:
        """`noise` is the tracker's σ, in metres and radians."""
        self.window, self.thrusters, self.belief, self.prior = window, thrusters, belief, prior
        self._noise = noise
        self.delay_s = thrusters.lag_s + belief.late_s
        self.commanded = window.duty(belief.dead_time_s, self.delay_s)
        self.duty = self.flowing(self.commanded)
        # What each thruster would give in each cell at full flow, in table axes.
        self.pushes: Vectors = window.facing[:, None] * thrusters.forces
        self.force, self.torque = self.wrench(self.duty)
        terms = self._estimate_terms()
        factor = np.linalg.cholesky(self._covariance(noise) + terms @ prior.covariance @ terms.T)
        self.whiten: Reals = np.linalg.inv(factor)
        self.terms: Reals = self.whiten @ terms  # what each place of an Estimate adds to the rows
        # The commands are already delayed by the lateness that is believed in.
        small = self.terms[:, LATE:] @ prior.mean[LATE:] - self.terms[:, LATE] * belief.late_s
        # All that the thrusters have to explain, and what is left if they are as believed.
        self.driven: Reals = self.whiten @ _stack(window.linear, window.angular) - small
        self.residual: Reals = self.driven - self.terms[:, :LATE] @ prior.mean[:LATE]
        self.misfit = float(self.residual @ self.residual)
        self.evidence = -self.misfit / 2 - float(
            np.log(np.diag(factor)).sum()
        )  # its log-likelihood
        # From each cell's acceleration along x, y and yaw to the whitened rows.
        self.response: list[Reals] = [part @ window.kernel for part in np.hsplit(self.whiten, 3)]

    @property
    def earlier_gains(self) -> tuple[complex, float]:
        """For other explanations, since gains that rest on this window may be their doing."""
        belief = self.belief
        return (belief.gain, belief.torque_gain) if self.prior.gain_sigma < 0.2 else (1, 1)

    def with_timing(self, late_s: float, dead_time_s: float) -> "Fit":
        gain, torque_gain = self.earlier_gains
        belief = replace(self.belief, gain=gain, torque_gain=torque_gain)
        belief = replace(belief, late_s=late_s, dead_time_s=dead_time_s)
        prior = self.prior.restarted(LATE, late_s, 0.05).restarted(SHORTFALL, 0.0, EDGE_S)
        return Fit(self.window, self.thrusters, belief, prior, self._noise)

    def flowing(self, commanded: Reals) -> Reals:
        """What really passes, with the faults that are believed in."""
        if self.belief.sound:
            return commanded
        shut, span = np.array(self.belief.flows()).T
        duty: Reals = shut + span * commanded
        return duty

    def wrench(self, duty: Reals) -> tuple[Vectors, Reals]:
        """The model's acceleration in each cell, before any gain."""
        return (duty @ self.thrusters.forces) * self.window.facing, duty @ self.thrusters.torques

    def rows(self, force: Vectors, torque: Reals) -> Reals:
        """What would be measured of accelerations that are given for each cell."""
        kernel = self.window.kernel
        return np.concatenate([kernel @ force.real, kernel @ force.imag, kernel @ torque])

    def white(self, force: Vectors, torque: Reals) -> Reals:
        """The same, whitened."""
        x, y, yaw = self.response
        return x @ force.real + y @ force.imag + yaw @ torque

    def free(self, terms: Reals, residual: Reals | None = None) -> Score:
        """For whitened terms with independent unit priors, and maybe another residual."""
        residual = self.residual if residual is None else residual
        outer = np.eye(len(terms)) + terms @ terms.T
        misfit = float(residual @ np.linalg.solve(outer, residual))
        return Score((self.misfit - misfit - np.linalg.slogdet(outer)[1]) / 2, misfit)

    def estimate(
        self, widened: Reals | None = None, less: Reals | None = None, beside: Reals | None = None
    ) -> Estimate:
        """The prior updated by this window. `widened` adds to its variances. `less` is a part of
        the residual that something else explains, and `beside` are terms that may."""
        residual, covariance = (
            self.residual if less is None else self.residual - less,
            self.prior.covariance,
        )
        weighed: NDArray[np.floating] = self.terms
        if beside is not None:
            weighed = np.linalg.solve(np.eye(len(beside)) + beside @ beside.T, self.terms)
        seen, information = weighed.T @ residual, weighed.T @ self.terms
        if widened is not None:
            dilute = np.linalg.inv(np.eye(len(widened)) + information * widened)
            seen, information = dilute @ seen, dilute @ information
            covariance = covariance + np.diag(widened)
        learnt = covariance @ information @ covariance
        return Estimate(self.prior.mean + covariance @ seen, covariance - (learnt + learnt.T) / 2)

    def _estimate_terms(self) -> Reals:
        force, torque, belief, window = self.force, self.torque, self.belief, self.window
        linear, angular = np.zeros((len(force), ERRORS), complex), np.zeros((len(force), ERRORS))
        linear[:, GAIN], linear[:, GAIN + 1], angular[:, TORQUE_GAIN] = force, 1j * force, torque
        linear[:, PULL], linear[:, PULL + 1], angular[:, TWIST] = 1, 1j, 1
        linear[:, LATE] = -belief.gain * _slope(force) / window.cell_s
        angular[:, LATE] = -belief.torque_gain * _slope(torque) / window.cell_s
        crowd = np.maximum(self.duty.sum(axis=1) - 1, 0) - _USUAL_CROWD
        linear[:, DROOP] = -belief.gain * crowd * force
        angular[:, DROOP] = -belief.torque_gain * crowd * torque
        shorter = self.flowing(window.duty(belief.dead_time_s + EDGE_S, self.delay_s))
        force, torque = self.wrench((shorter - self.duty) / EDGE_S)
        linear[:, SHORTFALL] = belief.gain * force
        angular[:, SHORTFALL] = belief.torque_gain * torque
        forces = belief.gain * self.duty * self.pushes
        torques = belief.torque_gain * self.duty * self.thrusters.torques
        terms = self.rows(
            np.hstack([linear, forces, 1j * forces, 0 * forces]),
            np.hstack([angular, torques, 0 * torques, torques]),
        )
        arm, still = window.difference @ window.bin_facing, 0 * window.rates
        terms[:, MARKER:DROOP] = _stack(
            np.column_stack([arm, 1j * arm, -window.velocities, still]),
            np.column_stack([still, still, still, -window.rates]),
        )
        return terms

    def _covariance(self, noise: tuple[float, float]) -> Reals:
        """Of all that is not in an Estimate."""
        window, known, belief, duty = self.window, self.thrusters, self.belief, self.duty
        gain, torque_gain, kernel = belief.gain, belief.torque_gain, window.kernel
        sharp = _SMOOTHING_S2 / window.cell_s**2
        linear = [sharp * _slope(_slope(gain * self.force))]
        angular = [sharp * _slope(_slope(torque_gain * self.torque))]
        for k, (leak, strength) in enumerate(zip(belief.leaks, belief.strengths, strict=True)):
            if leak or strength < 1:
                rough = _FAULT * (1 - self.commanded[:, k] if leak else self.commanded[:, k])
                linear.append(gain * rough * self.pushes[:, k])
                angular.append(torque_gain * rough * known.torques[k])
        terms = self.rows(np.column_stack(linear), np.column_stack(angular))
        covariance: Reals = terms @ terms.T
        uneven = (kernel * (_UNEVEN**2 * duty.sum(axis=1) + 0.02**2)) @ kernel.T
        size = len(kernel)
        metres = math.hypot(noise[0], _JITTER_S * float(abs(window.velocities).max()))
        radians = math.hypot(noise[1], _JITTER_S * float(abs(window.rates).max()))
        for i, (sigma, full) in enumerate(
            [(metres, abs(gain) * known.linear)] * 2 + [(radians, torque_gain * known.angular)]
        ):
            block = slice(i * size, (i + 1) * size)
            covariance[block, block] += sigma**2 * window.noise + full**2 * uneven
        return covariance


def _slope(values: NDArray[_Number]) -> NDArray[_Number]:
    """For each cell. `np.gradient` takes several times as long."""
    slope = np.zeros_like(values)
    slope[1:-1] = values[2:] - values[:-2]
    slope /= 2
    return slope


def _stack(linear: Vectors, angular: Reals) -> Reals:
    return np.concatenate([linear.real, linear.imag, angular])
