"""Frames from the `motioncapture` package, stamped as they arrive. Runs in the worker."""

import math
import time
from typing import Any

import motioncapture
import numpy  # noqa: F401  # else the package imports it after the first stamp, and frames are lost

from drivers.trackers.motioncapture.output import Output, Poses
from drivers.trackers.motioncapture.polls import stagger_s
from drivers.trackers.quaternion import x_axis_of


def stream(system: str, options: dict[str, str], out: Output) -> None:
    out.wind()
    source, now_s = motioncapture.connect(system, options), -math.inf
    while True:
        source.waitForNextFrame()
        before_s, now_s = now_s, time.monotonic()
        try:
            poses = _poses(source.rigidBodies)
        except ValueError:
            out.malformed()
        else:
            out.frame(now_s, poses)
        if system == "vrpn":
            time.sleep(stagger_s(now_s - before_s))


def _poses(bodies: dict[str, Any]) -> Poses:
    poses: Poses = dict.fromkeys(bodies)
    for name, body in bodies.items():
        (x, y, z), turn = map(float, body.position), body.rotation
        quaternion = turn.x, turn.y, turn.z, turn.w
        # Hidden bodies usually vanish, but some systems send zeros or NaN for them.
        if math.isfinite(x + y + z + sum(quaternion)) and (forward := x_axis_of(*quaternion)):
            poses[name] = (x, y, z), forward
    return poses
