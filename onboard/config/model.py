"""A vehicle model: mass properties, thrusters and onboard sensors."""

import math
from typing import Annotated, Literal

from msgspec import Meta

from drivers.thrusters.board import MAX_THRUSTERS
from onboard.config.values import (
    FORMAT,
    Fraction,
    Hertz,
    Length,
    NonNegative,
    Point,
    Positive,
    Real,
    Section,
    ShortSeconds,
)

Wrench = tuple[float, float, float]


class Thruster(Section, frozen=True):
    position_m: Point
    direction: tuple[Real, Real]  # of the force on the vehicle, in body axes
    force_n: Positive


class Actuator(Section, frozen=True):
    modulator: Literal["pwpf", "pwm", "bang-bang", "proportional"] = "pwpf"
    rate_hz: Hertz = 100.0
    min_on_s: ShortSeconds = 0.01
    min_off_s: ShortSeconds = 0.01
    lag_s: ShortSeconds = 0.0
    dead_time_s: Annotated[float, Meta(ge=0, le=0.5)] = 0.0  # opens this late, shuts at once
    resolution_bits: Annotated[int, Meta(ge=1, le=8)] = 8
    pwm_period_s: Annotated[float, Meta(ge=0.002, le=2)] = 0.1
    pwpf_gain: Positive = 20.0
    pwpf_time_s: Positive = 2.0
    pwpf_on: Positive = 0.08
    pwpf_off: Real = 0.0
    force_error: Annotated[float, Meta(ge=0, le=0.3)] = 0.05  # σ, as a share of each force
    direction_error_rad: Fraction = math.radians(1)


class Gyro(Section, frozen=True):
    noise_rad_s: Positive = 0.01
    bias_rad_s: NonNegative = 0.01


class Magnetometer(Section, frozen=True):
    noise_rad: Positive = 0.05
    hard_iron: Fraction = 0.1  # σ of the uncorrected offset, as a share of the field
    soft_iron: Fraction = 0.05  # σ of the uncorrected distortion
    # Calibration: corrected = matrix · (raw − offset).
    offset_ut: tuple[Real, Real] = (0.0, 0.0)
    matrix: tuple[tuple[Real, Real], tuple[Real, Real]] = ((1.0, 0.0), (0.0, 1.0))


class Bearing(Section, frozen=True):
    """The vehicle carries its own air, behind a valve that is shut unless it is driven open."""

    settle_s: ShortSeconds = 0.3  # from switching the valve until it floats, or touches the table


class Supply(Section, frozen=True):
    impulse_n_s: Positive | None = None  # what a full tank or charge delivers
    low_fuel: Fraction = 0.15
    battery_full_v: Positive | None = None
    battery_low_v: Positive | None = None


class Model(Section, frozen=True, kw_only=True):
    format: int = FORMAT
    description: str = ""
    mass_kg: Positive
    radius_m: Length
    inertia_kg_m2: Positive
    thruster: Annotated[tuple[Thruster, ...], Meta(max_length=MAX_THRUSTERS)] = ()
    actuator: Actuator = Actuator()
    gyro: Gyro | None = None
    magnetometer: Magnetometer | None = None
    supply: Supply = Supply()
    bearing: Bearing | None = None

    def accelerations(self) -> list[Wrench]:
        """What each thruster gives at full output: body x and y in m/s², and yaw in rad/s²."""
        columns = []
        for thruster in self.thruster:
            scale = thruster.force_n / math.hypot(*thruster.direction)
            fx, fy = (scale * part for part in thruster.direction)
            x, y = thruster.position_m
            torque = x * fy - y * fx
            columns.append((fx / self.mass_kg, fy / self.mass_kg, torque / self.inertia_kg_m2))
        return columns
