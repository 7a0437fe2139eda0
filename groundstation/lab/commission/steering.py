"""Steer by single pulses, knowing only what has been measured so far.

A change of velocity and rate is counted in seconds of thrust: divided by the usual push and turn
of one output. Each pulse is that of the output which best matches the change that is wanted, for as
long as it helps. So every pulse leaves less to do, even while some outputs are still unknown.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from groundstation.lab.commission.response import Estimate, Response
from groundstation.lab.commission.trace import Trace, travel
from groundstation.lab.identify.recording import Floats
from onboard.config.authority import Reach, missing_authority

_KNOWN = 4.0  # σ, by which an output must stand out from doing nothing
_LEAST_REACH = 0.15  # of the usual push, in every direction
_LEAST_MATCH = 0.2  # the cosine below which an output does more harm than good


class Motion(NamedTuple):
    position: complex
    velocity: complex
    yaw_rad: float
    rate_rad_s: float
    speed_sigma_m_s: float
    rate_sigma_rad_s: float


def motion_at(trace: Trace, response: Response, t_s: float, memory_s: float) -> Motion:
    """The motion that poses stamped `t_s` will show, given the last `memory_s` of poses and every
    pulse fired since."""
    seen_s, position, yaw = trace.poses(memory_s)
    if len(seen_s) < 3:  # they have only just come back
        seen_s, position, yaw = trace.poses()
        seen_s, position, yaw = seen_s[-10:], position[-10:], yaw[-10:]
    seen, ahead_s = len(seen_s), max(t_s - seen_s[-1], 1e-3)
    t = np.append(seen_s, seen_s[-1] + np.linspace(0, ahead_s, 2 + int(ahead_s / 0.1))[1:])
    span, flow = t - t[0], trace.flow(t, response.dead_time_s, response.delay_s)
    line = np.linalg.pinv(np.column_stack([np.ones(seen), span[:seen]]))

    turned = flow[1] @ response.torques + response.twist * span**2 / 2
    start_rad, rate = line @ (yaw - turned[:seen])
    facing = turned + start_rad + rate * span
    rate += flow[0][-1] @ response.torques + response.twist * span[-1]

    gained, moved = (part @ response.forces for part in travel(t, flow, facing))
    moved += response.tilt * span**2 / 2
    start, velocity = line @ (position - moved[:seen] - response.offset * np.exp(1j * yaw))
    return Motion(
        complex(moved[-1] + start + velocity * span[-1]),
        complex(gained[-1] + velocity + response.tilt * span[-1]),
        float(facing[-1]),
        float(rate),
        *(noise * float(np.linalg.norm(line[1])) for noise in trace.noise),
    )


class Outputs:
    """What each output is known to do. `push` and `turn` stand until some are known."""

    def __init__(self, estimate: Estimate, push: float, turn: float) -> None:
        response, sigma = estimate.response, estimate.timed_sigma
        forces, torques = response.forces, response.torques
        clearness = np.hypot(np.abs(forces) / np.abs(sigma.forces), torques / sigma.torques)
        self.known = (clearness > _KNOWN) & (np.hypot(abs(forces) / push, torques / turn) > 0.1)
        if 2 * self.known.sum() >= len(forces):
            push = max(float(np.median(np.abs(forces[self.known]))), 0.05 * push)
            turn = max(float(np.sqrt(np.mean(torques[self.known] ** 2))), 0.05 * turn)
        self.push, self.turn = push, turn
        self.columns = np.column_stack([forces.real / push, forces.imag / push, torques / turn])
        self.sizes: Floats = np.linalg.norm(self.columns, axis=1)
        self.doubts: Floats = np.hypot(np.abs(sigma.forces) / push, sigma.torques / turn)

    @property
    def complete(self) -> bool:
        """Whether the known outputs can push and turn the vehicle every way."""
        columns = [(x, y, yaw) for x, y, yaw in self.columns[self.known].tolist()]
        if len(columns) < 4 or missing_authority(columns):
            return False
        return Reach(columns).force_radius() > _LEAST_REACH

    def need(self, motion: Motion, velocity: complex, rate_rad_s: float, most_s: float) -> Floats:
        """The change to that velocity and rate, in body axes. The turn counts `most_s` at most."""
        change = (velocity - motion.velocity) * cmath.rect(1 / self.push, -motion.yaw_rad)
        turn_s = min(max((rate_rad_s - motion.rate_rad_s) / self.turn, -most_s), most_s)
        return np.array([change.real, change.imag, turn_s])

    def matches(self, need: Floats) -> Floats:
        """For each output, the cosine between what it does and what is needed; 0 if unknown."""
        return self._compare(need, 1.0)[0]

    def best(
        self, need: Floats, care: float = 1.0, barred: float = 0.0
    ) -> tuple[int, float] | None:
        """The output to fire and for how long it should flow; None if none would help.

        `care` is what a second of turning counts for, beside one of pushing. No output is chosen
        whose torque has the sign of `barred`.
        """
        matches, flows_s = self._compare(need, care)
        matches[self.columns[:, 2] * barred > 0] = 0.0
        output = int(np.argmax(matches))
        return (output, float(flows_s[output])) if matches[output] >= _LEAST_MATCH else None

    def _compare(self, need: Floats, care: float) -> tuple[Floats, Floats]:
        columns, need = self.columns * [1, 1, care], need * [1, 1, care]
        sizes = np.maximum(np.linalg.norm(columns, axis=1), 1e-12)
        along = np.where(self.known, columns @ need / sizes, 0.0)
        return along / max(math.hypot(*need), 1e-12), along / sizes
