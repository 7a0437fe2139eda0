"""A vehicle's simulated gyro, magnetometer and battery."""

import cmath
import math
import random
from collections.abc import Iterator

import numpy as np

from drivers.thrusters.board import Readings
from onboard.config.model import Model
from sim.table.body import FloatingBody

FIELD_UT = 30.0  # the horizontal part of the Earth's field
_EMPTY = 0.76  # a flat battery's share of its full voltage


class Sensors:
    """One vehicle's sensors, with the biases and distortions drawn for this run."""

    def __init__(self, model: Model, rng: random.Random) -> None:
        self._model, self._noise = model, _normals(rng)
        self.fitted = bool(model.gyro or model.magnetometer or model.supply.battery_full_v)
        self._bias = rng.gauss(0, model.gyro.bias_rad_s) if model.gyro else 0.0
        self._north = rng.uniform(0, math.tau)
        self._hard = self._soft = 0j
        if compass := model.magnetometer:
            self._hard = FIELD_UT * complex(*(rng.gauss(0, compass.hard_iron) for _ in "xy"))
            self._soft = complex(*(rng.gauss(0, compass.soft_iron) for _ in "xy"))

    def read(self, body: FloatingBody) -> Readings:
        model, rate, field, volts = self._model, None, None, None
        if model.gyro:
            rate = body.rate_rad_s + self._bias + model.gyro.noise_rad_s * next(self._noise)
        if model.magnetometer:
            angle = self._north - body.yaw_rad + model.magnetometer.noise_rad * next(self._noise)
            clean = cmath.rect(FIELD_UT, angle)
            # z + s·z̄ is the general symmetric distortion of a circle into an ellipse.
            bent = clean + self._soft * clean.conjugate() + self._hard
            field = (bent.real, bent.imag)
        if volts := model.supply.battery_full_v:
            used = body.delta_v_m_s * model.mass_kg / (model.supply.impulse_n_s or math.inf)
            volts *= 1 - (1 - _EMPTY) * min(used, 1.0)
        return Readings(rate, field, volts)


def _normals(rng: random.Random) -> Iterator[float]:
    """Standard normal numbers, drawn in batches: one at a time costs ten times as much."""
    generator = np.random.default_rng(rng.getrandbits(64))
    while True:
        yield from generator.standard_normal(1024).tolist()
