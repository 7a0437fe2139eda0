"""Name a thruster that is stuck or leaking, from motion that the commands do not explain.

Poses less the commanded motion are averaged over blocks of time. The second difference of three
blocks is the unexplained acceleration r. A valve k passing a share θ while commanded to u_k adds
θ·(1 − u_k)·b_k to it, and a dead one adds −u_k·b_k. An alarm needs one of these to explain most of
r, far above the noise, for several blocks running.

A dead thruster at full demand looks just like the opposite one stuck on. A close call goes to the
dead one, and the verdict is reviewed for some more blocks, during which the demands change.
"""

import cmath
import math
from collections import deque
from collections.abc import Sequence

from onboard.config.facility import Facility
from onboard.config.model import Model
from onboard.estimation.navigator import pose_noise
from onboard.supervision.alarms import STUCK, Alarm

_BLOCKS, _REVIEWS = 4, 10
_RESOLUTION = 0.04  # the noise aimed for, as a share of one thruster
_LEAK, _STUCK = 0.12, 0.75
_SIGNIFICANT, _EXPLAINED = 50.0, 0.7


class _Block:
    def __init__(self, start_s: float, thrusters: int) -> None:
        self.start_s, self.poses, self.steps = start_s, 0, 0
        self.t, self.position, self.angle, self.facing = 0.0, 0j, 0.0, 0j
        self.duty = [0.0] * thrusters


class ThrusterDiagnosis:
    def __init__(self, facility: Facility, model: Model) -> None:
        self._columns = [(complex(x, y), yaw) for x, y, yaw in model.accelerations()]
        linear = max(abs(force) for force, _ in self._columns)
        angular = max(abs(torque) for _, torque in self._columns)
        metres, radians = pose_noise(facility)
        spread = math.sqrt(6 / facility.world_rate_hz)
        self._block_s = max((metres * spread / (_RESOLUTION * linear)) ** 0.4, 0.4)
        spread /= self._block_s**2.5
        table = facility.table
        pull = 2 * table.disturbance_m_s2 + table.drag_per_s * facility.control.max_speed_m_s
        self._variances = (
            (metres * spread) ** 2 + pull**2 + (0.02 * linear) ** 2,
            (radians * spread) ** 2 + (0.03 * angular) ** 2,
        )
        error = 2 * max(model.actuator.force_error, 0.03)
        self._model_variances = ((error * linear) ** 2, (error * angular) ** 2)
        self._blocks: deque[_Block] = deque(maxlen=3)
        self._residuals: list[tuple[complex, float, list[float]]] = []
        self._reviews = 0
        self._angle = 0.0
        self.alarm, self.suspect = Alarm(0), 0

    def reset(self) -> None:
        self._blocks.clear()
        self._residuals.clear()
        self.alarm, self.suspect, self._reviews = Alarm(0), 0, 0

    def measure(self, t: float, position: complex, angle: float, yaw: float) -> None:
        """`position` and `angle` are a pose less the commanded motion, `yaw` the pose's own."""
        if self._blocks:
            block = self._blocks[-1]
            self._angle += math.remainder(angle - self._angle, math.tau)
            block.poses += 1
            block.t += t
            block.position += position
            block.angle += self._angle
            block.facing += cmath.rect(1.0, yaw)

    def step(self, now: float, levels: Sequence[float]) -> None:
        """Call once a control step while armed."""
        blocks = self._blocks
        if not blocks or now - blocks[-1].start_s >= self._block_s:
            if len(blocks) == 3:
                self._close()
            blocks.append(_Block(now, len(levels)))
        block = blocks[-1]
        block.steps += 1
        block.duty = [total + level for total, level in zip(block.duty, levels, strict=True)]

    def _close(self) -> None:
        a, b, c = self._blocks
        if not (a.poses and b.poses and c.poses and b.facing):
            self._residuals.clear()
            return
        ta, tb, tc = a.t / a.poses, b.t / b.poses, c.t / c.poses
        if not ta < tb < tc:
            return
        wa, wc = 2 / ((tb - ta) * (tc - ta)), 2 / ((tc - tb) * (tc - ta))
        weights = ((wa / a.poses, a), (-(wa + wc) / b.poses, b), (wc / c.poses, c))
        linear = sum(w * block.position for w, block in weights) * abs(b.facing) / b.facing
        angular = sum(w * block.angle for w, block in weights)
        duty = [
            (x / a.steps + 4 * y / b.steps + z / c.steps) / 6
            for x, y, z in zip(a.duty, b.duty, c.duty, strict=True)
        ]
        self._residuals.append((linear, angular, duty))
        if self._reviews:
            self._reviews -= 1
        else:
            del self._residuals[:-_BLOCKS]
        if len(self._residuals) >= _BLOCKS and (self._reviews or not self.alarm & STUCK):
            self._diagnose()

    def _diagnose(self) -> None:
        rows = []
        for linear, angular, duty in self._residuals:
            effort = math.hypot(*duty) ** 2
            w_linear = 1 / (self._variances[0] + effort * self._model_variances[0])
            w_angular = 1 / (self._variances[1] + effort * self._model_variances[1])
            rows.append((linear, angular, w_linear, w_angular, duty))
        energies = [abs(r) ** 2 * wr + s * s * ws for r, s, wr, ws, _ in rows]
        # A push or a wild pose disturbs three blocks at most, and a fault disturbs all.
        if sum(energies) < _SIGNIFICANT or min(energies[:_BLOCKS]) < _SIGNIFICANT / (4 * _BLOCKS):
            return
        best = (_EXPLAINED * sum(energies), Alarm(0), 0)
        for k, (force, torque) in enumerate(self._columns):
            for dead in (False, True):
                fit = size = 0.0
                for r, s, wr, ws, duty in rows:
                    share = -duty[k] if dead else 1 - duty[k]
                    fit += share * ((r * force.conjugate()).real * wr + s * torque * ws)
                    size += share * share * (abs(force) ** 2 * wr + torque * torque * ws)
                if fit <= 0 or not (_STUCK if dead else _LEAK) < fit / size < 1.4:
                    continue
                score = fit * fit / size * (1.05 if dead else 1.0)
                if score > best[0]:
                    stuck = Alarm.THRUSTER_STUCK_OFF if dead else Alarm.THRUSTER_STUCK_ON
                    best = (
                        score,
                        stuck if fit / size > _STUCK else Alarm.THRUSTER_LEAK,
                        k,
                    )
        if best[1]:
            if best[1] & STUCK and not self.alarm & STUCK:
                self._reviews = _REVIEWS
            _, self.alarm, self.suspect = best
