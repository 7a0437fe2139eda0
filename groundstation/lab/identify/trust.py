"""Reasons not to believe a fit. With any of them, no vehicle file is written."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import median_filter

from groundstation.lab.identify.dynamics import LAG_RANGE_S
from groundstation.lab.identify.identification import Identification
from groundstation.lab.identify.recording import Floats

FOLDED = (
    "The yaw is folded at ±90°, as the middle one of three Euler angles is. Give the tracker's own "
    "export, or all three angles with --rotation."
)
_BETTER, _WORSE = 0.95, 1.2  # ratios of prediction errors
_MOST_DROPPED, _MOST_DOUBT = 0.3, 0.2
_NEAR_RAD, _FLANK_RAD = 0.06, 0.1


def doubts(result: Identification, thrust_share: float) -> Iterator[str]:
    """`thrust_share` is the σ of the overall thrust, as a share of it."""
    fitted_m = result.fitted.rms_m
    if folded(result.recording.pose_s, result.recording.yaw_rad):
        yield FOLDED
    if fitted_m > _BETTER * result.coasting.rms_m:
        yield (
            "The fit predicts no better than coasting, which ignores the commands. Either the "
            "thrust is lost in the noise, or the poses and valves do not belong together."
        )
    elif fitted_m > _WORSE * result.configured.rms_m:
        yield "The fit predicts worse than the earlier vehicle file does."
    lag_s = result.fit.dynamics.lag_s
    within = LAG_RANGE_S[0] + 0.01 < lag_s < LAG_RANGE_S[1] - 0.01
    if not within and not result.recording.lag_caveat:
        yield (
            f"The lag of {1000 * lag_s:.0f} ms suggests that poses and commands are on different "
            f"clocks; try --thrust-offset {lag_s:.1f} on top of any that was given."
        )
    if result.fit.dropped > _MOST_DROPPED:
        yield "Too much of the motion had to be ignored to rely on the rest."
    if thrust_share > _MOST_DOUBT:
        yield "The overall thrust is too uncertain to fly by."


def folded(t: Floats, yaw: Floats) -> bool:
    """Whether the yaw never passes ±90°, but jumps across or bounces off that limit.

    A real vehicle slows before it turns back, so it spends 2.4 times as long within an angle of
    its peak as within the next such angle. A folded yaw spends equal times.
    """
    if len(yaw) < 3 or np.abs(yaw).max() > math.pi / 2 + 0.002:
        return False
    if np.any(np.abs(np.diff(yaw)) > math.pi - 2 * _NEAR_RAD):
        return True
    away = math.pi / 2 - np.abs(median_filter(yaw, 3, mode="nearest"))
    # One that holds a heading of 90° touches the limit again and again, and would pass it.
    touches = np.flatnonzero(away < 0.002)
    left = np.cumsum(away > 0.01)[touches]
    if len(set(left.tolist())) > 1 and np.abs(yaw).max() < math.pi / 2 + 1e-4:
        return True
    far = np.flatnonzero(away > _NEAR_RAD + 2 * _FLANK_RAD)
    for k in np.flatnonzero(np.diff(far) > 4):
        visit = slice(far[k], far[k + 1] + 1)
        if (peak := away[visit].min()) < _NEAR_RAD:
            near_s, wide_s = (
                np.ptp(t[visit][away[visit] <= peak + n * _FLANK_RAD]) for n in (1, 2)
            )
            if near_s < 1.5 * (wide_s - near_s):
                return True
    return False
