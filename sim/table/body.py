"""A rigid body floating on the table, with its real thrusters.

    τ·ḟ = Σ u_k·b_k − f,    v̇ = R(ψ)·f_xy + d − c·v,    ψ̈ = f_ψ − c·ψ̇

b_k carries this run's errors of size and direction, d is its constant disturbance, c the drag.
The lag is integrated exactly over a step, and the rest to second order. A body that sits on
the table only slides to a stop: no thruster overcomes its friction.
"""

import cmath
import functools
import math
import random
from collections.abc import Sequence

from onboard.config.facility import Table
from onboard.config.model import Model

FRICTION_M_S2 = 2.0  # of dry bearing pads on granite or glass, with μ assumed to be 0.2


@functools.lru_cache(maxsize=16)
def _lag_weights(dt: float, lag_s: float) -> tuple[float, float, float]:
    """Of a unit transient e^(−t/τ): what is left after dt, its integral and double integral."""
    left = math.exp(-dt / lag_s) if lag_s else 0.0
    once = lag_s * (1 - left)
    return left, once, lag_s * (dt - once)


class FloatingBody:
    """One vehicle's true motion. `columns` holds the accelerations that its thrusters give."""

    def __init__(
        self, model: Model, table: Table, pose: tuple[float, float, float], rng: random.Random
    ) -> None:
        self.radius_m = model.radius_m
        self.position, self.yaw_rad = complex(*pose[:2]), pose[2]
        self.velocity, self.rate_rad_s, self.delta_v_m_s = 0j, 0.0, 0.0
        self.seated = model.bearing is not None
        sigma, actuator = table.disturbance_m_s2, model.actuator
        self.disturbance = complex(rng.gauss(0, sigma), rng.gauss(0, sigma))
        self.columns: list[tuple[complex, float]] = []
        for thruster in model.thruster:
            size = thruster.force_n * max(1 + rng.gauss(0, actuator.force_error), 0.0)
            angle = cmath.phase(complex(*thruster.direction))
            force = cmath.rect(size, angle + rng.gauss(0, actuator.direction_error_rad))
            torque = (complex(*thruster.position_m).conjugate() * force).imag
            self.columns.append((force / model.mass_kg, torque / model.inertia_kg_m2))
        self._lag_s, self._drag = actuator.lag_s, table.drag_per_s
        self._force = self._asked_force = 0j
        self._torque = self._asked_torque = self._spending = 0.0

    def open_valves(self, levels: Sequence[float]) -> None:
        force, torque, spending = 0j, 0.0, 0.0
        for level, (linear, angular) in zip(levels, self.columns, strict=True):
            if level:
                force += level * linear
                torque += level * angular
                spending += level * abs(linear)
        self._asked_force, self._asked_torque, self._spending = force, torque, spending

    def advance(self, dt: float) -> None:
        left, once, twice = _lag_weights(dt, self._lag_s)
        half = 0.5 * dt * dt
        force, torque = self._asked_force, self._asked_torque
        force_lag, torque_lag = self._force - force, self._torque - torque
        self._force, self._torque = force + force_lag * left, torque + torque_lag * left
        self.delta_v_m_s += self._spending * dt
        if self.seated:
            self._slide(dt)
            return

        rate, velocity, drag = self.rate_rad_s, self.velocity, self._drag
        facing = cmath.rect(1.0, self.yaw_rad + 0.5 * dt * rate)
        turned = rate * dt + (torque - drag * rate) * half + torque_lag * twice
        self.yaw_rad += turned
        self.rate_rad_s += torque * dt + torque_lag * once - drag * turned

        steady, force_lag = facing * force + self.disturbance, facing * force_lag
        moved = velocity * dt + (steady - drag * velocity) * half + force_lag * twice
        self.position += moved
        self.velocity += steady * dt + force_lag * once - drag * moved

    def _slide(self, dt: float) -> None:
        lost = FRICTION_M_S2 * dt
        velocity, rate = self.velocity, self.rate_rad_s
        if velocity:
            self.velocity *= max(1 - lost / abs(velocity), 0.0)
        self.rate_rad_s = math.copysign(max(abs(rate) - lost / self.radius_m, 0.0), rate)
        self.position += (velocity + self.velocity) * dt / 2
        self.yaw_rad += (rate + self.rate_rad_s) * dt / 2
