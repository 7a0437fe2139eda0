"""Predict the pose a second ahead, from the poses so far and the commands.

A Kalman filter follows what the dynamics leave unexplained, r̈ = w, with noise levels learnt on the
fitted stretches. From its estimate the whole model is integrated forward, yaw included, so that no
later pose helps. The error is the distance to the pose then measured, the tracker's noise and all.
"""

from dataclasses import dataclass

import numpy as np

from drivers.errors import InputError
from groundstation.lab.identify.dynamics import Dynamics
from groundstation.lab.identify.fit import Problem
from groundstation.lab.identify.noise import Noise
from groundstation.lab.identify.recording import Complexes, Floats, Span
from groundstation.lab.identify.stretch import Stretch, Values, running, travelled

HORIZON_S = 1.0
_LATE_S = 0.25  # how long after the horizon the pose to compare with may come
_SETTLE_S = 1.0  # for the filter, after a stretch begins
_STEPS = 50
# The σ of a second's thrust, as a share. Without it, a model that fits its own stretches
# perfectly would be trusted over the tracker in manoeuvres that it has not seen.
_MODEL_ERROR = 0.03


@dataclass(frozen=True)
class Prediction:
    """How far off each prediction was."""

    t: Floats  # of the poses that were predicted
    error_m: Floats
    error_rad: Floats

    @property
    def rms_m(self) -> float:
        return float(np.sqrt(np.mean(self.error_m**2)))

    @property
    def rms_rad(self) -> float:
        return float(np.sqrt(np.mean(self.error_rad**2)))


def predict(
    dynamics: Dynamics, fitted: Problem, flight: list[Stretch], spans: list[Span]
) -> Prediction:
    """Every prediction that both starts and ends in one of `spans`. Raises InputError if none."""
    fitted.learn(fitted.residuals(dynamics))
    noises = fitted.position.noise, fitted.yaw.noise
    parts = [_predict(dynamics, noises, stretch, spans) for stretch in flight]
    if not sum(len(part[0]) for part in parts):
        raise InputError("the parts left out of the fit have too few poses to test it on")
    return Prediction(*np.hstack(parts))


def unexplained(dynamics: Dynamics, stretch: Stretch) -> tuple[Complexes, Floats]:
    """Each pose less the motion that the dynamics give from rest."""
    linear, angular = _axes(dynamics, stretch, stretch.outputs(dynamics))
    return linear.unexplained(), angular.unexplained()


class _Axis:
    """Position or yaw: what was measured, and the model's motion from rest."""

    def __init__(self, stretch: Stretch, measured: Values, pushed: Values, drag: float) -> None:
        self._stretch, self._measured, self._drag = stretch, measured, drag
        self._gained = running(pushed)
        self._moved = travelled(pushed) - drag * stretch.area(measured)

    def unexplained(self) -> Values:
        left: Values = self._measured - np.interp(self._stretch.t, self._stretch.grid, self._moved)
        return left

    def estimates(self, noise: Noise, sizes: Floats) -> tuple[Values, Values]:
        """The place and speed at each block, from it and the blocks before."""
        stretch = self._stretch
        t, means = stretch.block_s, stretch.mean(self._measured)
        gaps = np.diff(t, prepend=t[0])
        gained = np.interp(t, stretch.grid, self._gained)
        pushed = np.abs(np.diff(gained, prepend=gained[0])) / np.maximum(gaps, 1e-6)
        kicks = (noise.wander**2 + (_MODEL_ERROR * pushed) ** 2) * gaps + stretch.doubt(sizes)
        residual = means - stretch.sampled(self._moved)
        place, speed = _filter(gaps, residual, noise.variances(stretch, means), kicks)
        place = place + np.interp(t, stretch.grid, self._moved)
        return place, speed + gained - self._drag * place


def _axes(dynamics: Dynamics, stretch: Stretch, levels: Floats) -> tuple[_Axis, _Axis]:
    centre = stretch.position - dynamics.marker * np.exp(1j * stretch.yaw)
    pushed = levels @ dynamics.forces * stretch.facing + dynamics.tilt
    return (
        _Axis(stretch, centre, pushed, dynamics.drag),
        _Axis(stretch, stretch.yaw, levels @ dynamics.torques + dynamics.twist, dynamics.yaw_drag),
    )


def _filter(gaps: Floats, seen: Values, variances: Floats, kicks: Floats) -> tuple[Values, Values]:
    place, speed, estimates = seen[0].item(), 0.0, []
    pp, pv, vv = 1.0, 0.0, 1.0
    for h, y, r, q in zip(*(a.tolist() for a in (gaps, seen, variances, kicks)), strict=True):
        pp, pv, vv = pp + h * (2 * pv + h * (vv + q / 3)), pv + h * (vv + q / 2), vv + q
        place += h * speed
        surprise, total = y - place, pp + r
        place, speed = place + pp / total * surprise, speed + pv / total * surprise
        pp, pv, vv = pp * r / total, pv * r / total, vv - pv * pv / total
        estimates.append((place, speed))
    places, speeds = np.array(estimates).T
    return places, speeds


def _predict(
    d: Dynamics, noises: tuple[Noise, Noise], stretch: Stretch, spans: list[Span]
) -> Floats:
    """Three rows: the time, and the errors in position and yaw."""
    t = stretch.t
    now = t[stretch.lasts]
    target = np.minimum(np.searchsorted(t, now + HORIZON_S - 1e-3), len(t) - 1)
    late = t[target] - now - HORIZON_S
    wanted = np.any([(now >= start) & (t[target] < end) for start, end in spans], axis=0)
    wanted &= (late > -2e-3) & (late < _LATE_S) & (now > t[0] + _SETTLE_S)
    target, levels = target[wanted], stretch.outputs(d)
    linear, angular = _axes(d, stretch, levels)
    p, v = (each[wanted] for each in linear.estimates(noises[0], np.abs(d.forces)))
    yaw, rate = (each[wanted] for each in angular.estimates(noises[1], d.torques))
    edges = np.linspace(stretch.block_s[wanted], t[target], _STEPS + 1)
    dt = edges[1] - edges[0]
    pushes, turns = (
        np.diff(np.interp(edges, stretch.grid, running(levels @ columns)), axis=0)
        for columns in (d.forces, d.torques)
    )
    for push, turn in zip(pushes, turns, strict=True):
        gain = push * np.exp(1j * (yaw + rate * dt / 2)) + (d.tilt - d.drag * v) * dt
        spin = turn + (d.twist - d.yaw_drag * rate) * dt
        p, v = p + (v + gain / 2) * dt, v + gain
        yaw, rate = yaw + (rate + spin / 2) * dt, rate + spin
    missed = p + d.marker * np.exp(1j * yaw) - stretch.position[target]
    return np.array([t[target], np.abs(missed), np.abs(yaw - stretch.yaw[target])])
