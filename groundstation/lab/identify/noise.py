"""The noise in one channel, position or yaw, and the weights that follow from it.

    y_j = s(t_j) + e_j,    var e_j = (σ² + v_j²·σ_t²)/n_j,    s̈ = model + w

y_j is the mean of the n_j poses in a block, σ the tracker's noise and σ_t the jitter of its time
stamps at speed v. w is white, of intensity q: all that the model leaves out. The change of slope

    z_j = (y_{j+1} − y_j)/h_j − (y_j − y_{j−1})/h_{j−1}

is free of the unknown starting position and speed, and has a covariance of five bands. Dividing by
its Cholesky factor gives a Kalman filter's innovations, which are uncorrelated with the commands
before them, so that feedback does not bias the fit. σ, σ_t and q maximise their likelihood.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import minimize

from groundstation.lab.identify.recording import Floats
from groundstation.lab.identify.stretch import Stretch, Values

_BOUNDS = np.log([(1e-6, 1.0), (1e-5, 0.1), (1e-7, 10.0)])
_SURVEY = np.log([(10.0**s, 1e-3, 10.0**q) for s in range(-4, -1) for q in range(-5, 0)])
_WILD = 5.0  # innovations, in σ: a bump, a hand or a tracker's slip


@dataclass(frozen=True)
class Noise:
    sigma: float = 1e-3
    jitter_s: float = 1e-3
    wander: float = 1e-3  # √q

    def variances(self, stretch: Stretch, means: Values) -> Floats:
        spread: Floats = self.sigma**2 + self.jitter_s**2 * _speeds(stretch, means) ** 2
        return spread / stretch.counts


class Channel:
    """`means` are each stretch's block means, and `sizes` each thruster's effect on them."""

    def __init__(self, stretches: Sequence[Stretch], means: list[Values], sizes: Floats) -> None:
        self.means: Values = np.concatenate(means)
        t = np.concatenate([stretch.block_s for stretch in stretches])
        owner = np.concatenate([np.full(len(s.counts), i) for i, s in enumerate(stretches)])
        self.t: Floats = t[1:-1]
        self.used = owner[:-2] == owner[2:]
        self.noise, self.dropped = Noise(), 0
        self._gaps = np.maximum(np.diff(t), 1e-6)
        counts = np.concatenate([stretch.counts for stretch in stretches])
        speeds = np.concatenate([_speeds(s, y) for s, y in zip(stretches, means, strict=True)])
        self._parts = np.array(
            [self._measured(1 / counts), self._measured(speeds**2 / counts), _driven(self._gaps)]
        )
        self._guessed = _driven(np.concatenate([s.doubt(sizes) for s in stretches])[1:])

    def whiten(self, values: Values) -> Values:
        """The innovations of block means, or of columns of them. Rows not in use are zero."""
        return _solve(self._factor(self.noise), self._bends(values))

    def learn(self, residual: Values) -> None:
        """Set `noise` to the most likely for these unexplained block means."""
        bends = self._bends(residual)
        axes = 2 if np.iscomplexobj(bends) else 1

        def cost(logs: Floats) -> float:
            factor = self._factor(Noise(*np.exp(logs)))
            misfit = np.sum(np.abs(_solve(factor, bends)) ** 2)
            return float(misfit / 2 + axes * np.log(factor[0]).sum())

        # The likelihood is flat wherever one term swamps another, so look round first.
        start = min([np.log(astuple(self.noise)), *_SURVEY], key=cost)
        start = np.clip(start, _BOUNDS[:, 0] + 2, _BOUNDS[:, 1] - 2)
        simplex = np.vstack([start, start + 1.5 * np.eye(3)])
        options = {"initial_simplex": simplex, "xatol": 0.2, "fatol": 0.1, "maxfev": 200}
        best = minimize(cost, start, method="Nelder-Mead", bounds=_BOUNDS, options=options)
        self.noise = Noise(*np.exp(best.x).tolist())

    def drop_wild(self, residual: Values) -> bool:
        """Stop using the rows round innovations that the noise cannot explain, if there are any."""
        wild = np.abs(self.whiten(residual)) > _WILD
        wild = np.convolve(wild, np.ones(3), "same") > 0
        self.dropped += int((wild & self.used).sum())
        self.used = self.used & ~wild
        return bool(wild.any())

    def _bends(self, values: Values) -> Values:
        bends: Values = np.diff(np.diff(values, axis=0).T / self._gaps) * self.used
        return bends.T

    def _measured(self, variances: Floats) -> Floats:
        """The bands that independent errors of the blocks put into z."""
        before, after = 1 / self._gaps[:-1], 1 / self._gaps[1:]
        here, bands = -before - after, np.zeros((3, len(before)))
        v0, v1, v2 = variances[:-2], variances[1:-1], variances[2:]
        bands[0] = before**2 * v0 + here**2 * v1 + after**2 * v2
        bands[1, :-1] = (here * v1)[:-1] * before[1:] + (after * v2)[:-1] * here[1:]
        bands[2, :-2] = (after * v2)[:-2] * before[2:]
        return bands

    def _factor(self, noise: Noise) -> Floats:
        weights = np.square([noise.sigma, noise.jitter_s, noise.wander])
        bands = (weights @ self._parts.reshape(3, -1)).reshape(3, -1) + self._guessed
        used = self.used
        bands[0] = np.where(used, bands[0] * (1 + 1e-14), 1.0)
        bands[1, :-1] *= used[:-1] & used[1:]
        bands[2, :-2] *= used[:-2] & used[2:]
        factor: Floats = cholesky_banded(bands, lower=True, check_finite=False)
        return factor


def pose_noise(stretches: Sequence[Stretch], residuals: Sequence[Values]) -> tuple[float, float]:
    """The σ per axis of single poses, and its own σ, from each one's distance to the line through
    its neighbours. The slower half is used, where the jitter of time stamps matters least."""
    squares, speeds = [], []
    for stretch, residual in zip(stretches, residuals, strict=True):
        t, complex_ = stretch.t, np.iscomplexobj(residual)
        share = (t[1:-1] - t[:-2]) / np.maximum(t[2:] - t[:-2], 1e-9)
        off = residual[1:-1] - (1 - share) * residual[:-2] - share * residual[2:]
        squares.append(np.abs(off) ** 2 / (1 + share**2 + (1 - share) ** 2) / (1 + complex_))
        means = stretch.mean(stretch.position if complex_ else stretch.yaw)
        # Over a whole second, or choosing slow poses would choose quiet ones.
        ahead, behind = (np.interp(t[1:-1] + dt, stretch.block_s, means) for dt in (0.5, -0.5))
        speeds.append(np.abs(ahead - behind))
    speed = np.concatenate(speeds)
    slow = np.concatenate(squares)[speed <= np.median(speed)]
    slow = slow[slow <= 100 * np.percentile(slow, 75) + 1e-12]
    parts = np.array([part.mean() for part in np.array_split(slow, min(len(slow), 10))])
    sigma = math.sqrt(parts.mean())
    return sigma, float(parts.std() / math.sqrt(max(len(parts) - 1, 1)) / (2 * sigma or 1))


def _speeds(stretch: Stretch, means: Values) -> Floats:
    """Per axis, and from earlier blocks alone."""
    t = stretch.block_s
    moved = np.abs(means - np.interp(t - 0.3, t, means)) / 0.3
    speeds: Floats = moved / (math.sqrt(2) if np.iscomplexobj(means) else 1)
    return speeds


def _driven(variances: Floats) -> Floats:
    """The bands that white acceleration puts into z, given the speed variance of each gap."""
    bands = np.zeros((3, len(variances) - 1))
    bands[0] = (variances[:-1] + variances[1:]) / 3
    bands[1, :-1] = variances[1:-1] / 6
    return bands


def _solve(factor: Floats, values: Values) -> Values:
    if np.iscomplexobj(values):
        return _solve(factor, values.real) + 1j * _solve(factor, values.imag)
    solved: Values = dtbtrs(factor, values, uplo="L")[0]
    return solved
