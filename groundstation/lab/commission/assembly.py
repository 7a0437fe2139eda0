"""Explain what the outputs do as the file's thrusters, rewired, under a turned marker or a mirror.

Motion alone often cannot choose. A symmetric layout, turned by a quarter or mirrored, is the same
layout with other wiring. Every such explanation flies alike, so each is weighed by how well it fits
and by how common its mistakes are. The odds below are assumed, and only ever break such ties.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from groundstation.lab.commission.response import Response
from groundstation.lab.commission.trace import Trace
from groundstation.lab.identify.recording import Complexes, Floats
from onboard.config.model import Model
from onboard.config.values import Pose

_BUILD_ERROR = 0.15  # σ of a thruster's direction in radians, and of its arm as a share
_UNLIKE = 0.5  # a thruster that is this far off is not the file's
_SAME_RAD, _SAME_M = math.radians(6), 0.015
_MIRROR_ODDS, _MOVED_MARKER_ODDS = 0.15, 0.1


@dataclass(frozen=True)
class Assembly:
    """One account of how the vehicle and the tracker were set up."""

    flipped: bool  # the tracker's handedness is not what the files say
    wiring: tuple[int, ...]  # the file's thruster that each output opens
    marker: Pose
    forces: Complexes  # each output's acceleration, in the body axes that `marker` implies
    torques: Floats
    misfits: Floats  # of each output from its thruster
    score: float  # the logarithm of its odds

    @property
    def like_the_file(self) -> bool:
        return bool(self.misfits.max() < _UNLIKE)


def assemblies(model: Model, marker: Pose, response: Response) -> list[Assembly]:
    """Every account that fits about as well as any can, the likeliest first."""
    x, y, turns = np.array(model.accelerations()).T
    aims, arms = _shape(x + 1j * y, turns)
    untwist = cmath.rect(1.0, -marker[2])
    found: dict[tuple[bool, tuple[int, ...]], Assembly] = {}
    for flipped in (False, True):
        # In the marker's own axes, which is all that the tracker sees.
        forces, torques = response.forces * untwist, response.torques
        offset = (response.offset + complex(*marker[:2])) * untwist
        if flipped:
            forces, torques, offset = forces.conj(), -torques, offset.conjugate()
        seen_aims, seen_arms = _shape(forces, torques)
        for guess in np.exp(1j * np.radians(np.arange(0, 360, 5))):
            costs = np.abs(seen_aims[:, None] * guess - aims) ** 2
            costs += (seen_arms[:, None] - arms) ** 2 - 1e-6 * np.eye(len(aims))
            order = linear_sum_assignment(costs)[1]
            angle = cmath.phase(np.vdot(seen_aims, aims[order]))
            twist, wiring = cmath.rect(1.0, angle), tuple(order.tolist())
            misfits = np.hypot(np.abs(seen_aims * twist - aims[order]), seen_arms - arms[order])
            pose = ((offset * twist).real, (offset * twist).imag, angle)
            odds = _wiring_odds(wiring) * _marker_odds(marker, pose)
            score = math.log(odds * (_MIRROR_ODDS if flipped else 1.0))
            score -= float(misfits @ misfits) / (2 * _BUILD_ERROR**2)
            found[flipped, wiring] = Assembly(
                flipped, wiring, pose, forces * twist, torques, misfits, score
            )
    return sorted(found.values(), key=lambda assembly: -assembly.score)


def fits_alike(one: Assembly, other: Assembly) -> bool:
    """Whether the motion itself gives no reason to prefer `one`."""
    worse = float(other.misfits @ other.misfits - one.misfits @ one.misfits)
    return worse / (2 * _BUILD_ERROR**2) < 5


def gyro_disagrees(trace: Trace, delay_s: float) -> bool | None:
    """Whether the vehicle's own rate of turn runs against the tracker's; None if it is unclear."""
    t, _, yaw = trace.poses()
    times, rates = np.transpose(trace.rates)
    later, earlier = (np.interp(times + delay_s + half_s, t, yaw) for half_s in (0.25, -0.25))
    seen = (later - earlier) / 0.5
    seen, rates = seen - seen.mean(), rates - rates.mean()
    scale = float(np.linalg.norm(seen) * np.linalg.norm(rates))
    return bool(seen @ rates < 0) if abs(seen @ rates) > 0.5 * scale else None


def _shape(forces: Complexes, torques: Floats) -> tuple[Complexes, Floats]:
    """Directions and arms, which no error of thrust, mass or inertia changes."""
    arms = torques / np.abs(forces)
    return forces / np.abs(forces), arms / np.sqrt(np.mean(arms**2))


def _wiring_odds(wiring: tuple[int, ...]) -> float:
    count = len(wiring)
    right = list(range(count))
    moved = sum(k != thruster for k, thruster in enumerate(wiring))
    # A connector that is upside down, shifted by a pin, or has its two rows exchanged.
    slips = (right[::-1], right[1:] + right[:1], right[-1:] + right[:-1], [k ^ 1 for k in right])
    ways = {0: 1, 2: 1, 3: 2, 4: 9}.get(moved, 1) * math.comb(count, moved)
    crossed = {0: 0.45, 2: 0.15, 3: 0.02, 4: 0.03}.get(moved, 0.0) / ways
    return crossed + 0.015 * (list(wiring) in slips) + 0.3 / math.factorial(count)


def _marker_odds(filed: Pose, found: Pose) -> float:
    turn = abs(math.remainder(found[2] - filed[2], math.tau))
    square = abs(math.remainder(turn, math.pi / 2)) < _SAME_RAD
    odds = 0.6 if turn < _SAME_RAD else 0.06 if square else 0.008
    odds *= 1 - 0.05 * turn  # of equals, the smallest turn
    return odds if math.dist(filed[:2], found[:2]) < _SAME_M else odds * _MOVED_MARKER_ODDS
