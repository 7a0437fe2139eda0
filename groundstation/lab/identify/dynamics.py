"""The model that is fitted, and how its parameters depart from a vehicle's file.

    p̈ = e^(iψ)·Σ f_k·a_k + d − c·ṗ,    ψ̈ = Σ f_k·α_k + d_ψ − c_ψ·ψ̇,    τ·ḟ_k = u_k − f_k

    a_k = A·(1 + δ_k)·e^(iε_k)·F_k/m
    α_k = A·ρ·(1 + δ_k)·((r_k − g) × e^(iε_k)·F_k + η_k·|F_k|)/J

F_k, r_k, m and J are the file's. A scales all thrust, ρ scales all torque and g moves the centre of
mass, while δ, ε and η are a thruster's own strength, direction and arm. u_k is the command less
the valve's dead time. Part of the lag may be a pure delay of u_k instead of τ. The tracker sees a
marker at p + e^(iψ)·o, with the yaw ψ + μ. Each parameter has a loose Gaussian prior, so that what
the data cannot tell stays at the file's proportions, with a σ that says so.
"""

from dataclasses import dataclass

import numpy as np

from groundstation.lab.identify.recording import Complexes, Floats
from onboard.config.model import Model

SCALE, TURNING, LAG, TILT_X, TILT_Y, TWIST, DRAG, YAW_DRAG, MARKER_X, MARKER_Y = range(10)
CENTRE_X, CENTRE_Y, MARKER_ANGLE, DEAD_TIME, SMOOTHING = range(10, 15)
SHARED = 15  # then δ, ε and η for each thruster
LAG_RANGE_S = (-0.3, 0.6)
STRENGTH_PRIOR = 0.2
# Most vehicles have none of these beyond their file's. Each has this wider prior as well.
UNUSUAL = {DRAG: 1.0, YAW_DRAG: 1.0, DEAD_TIME: 0.05, SMOOTHING: 1.0, MARKER_ANGLE: 2.0}


@dataclass(frozen=True)
class Dynamics:
    """The terms of the model. Vectors on the body are in the tracked body's axes."""

    forces: Complexes  # a_k
    torques: Floats  # α_k
    lag_s: float = 0.0
    tilt: complex = 0j
    twist: float = 0.0  # d_ψ
    drag: float = 0.0
    yaw_drag: float = 0.0
    marker: complex = 0j
    marker_angle: float = 0.0  # μ
    dead_time_s: float = 0.0
    smoothing: float = 1.0  # (τ/lag)². The rest of the lag is a pure delay


class Parameters:
    """Maps a vector of parameters to dynamics."""

    def __init__(self, model: Model) -> None:
        count, radius = len(model.thruster), model.radius_m
        x, y, torques = np.array(model.accelerations()).T
        self.configured = Dynamics(
            x + 1j * y, torques, model.actuator.lag_s, dead_time_s=model.actuator.dead_time_s
        )
        self._places = np.array([complex(*thruster.position_m) for thruster in model.thruster])
        self._mass_per_inertia = model.mass_kg / model.inertia_kg_m2
        self.prior = np.zeros(SHARED + 3 * count)
        self.prior[[SCALE, TURNING, LAG]] = 1.0, 1.0, min(model.actuator.lag_s, LAG_RANGE_S[1])
        self.prior[[DEAD_TIME, SMOOTHING]] = model.actuator.dead_time_s, 1.0
        shared = np.zeros(SHARED)
        shared[[SCALE, TURNING, LAG, TWIST]] = 5.0, 0.3, 0.3, 1.0
        shared[[TILT_X, TILT_Y]] = 0.1
        shared[list(UNUSUAL)] = 0.02, 0.02, 1e-6, 1e-6, 1e-6
        shared[[MARKER_X, MARKER_Y]], shared[[CENTRE_X, CENTRE_Y]] = radius / 2, 0.03 * radius
        own = np.repeat([STRENGTH_PRIOR, 0.05, 0.01 * radius], count)
        self.prior_sigma = np.concatenate([shared, own])

    def dynamics(self, values: Floats) -> Dynamics:
        strength, direction, arm = values[SHARED:].reshape(3, -1)
        size = values[SCALE] * (1 + strength)
        aimed = self.configured.forces * np.exp(1j * direction)
        places = self._places - complex(values[CENTRE_X], values[CENTRE_Y])
        moments = (places.conj() * aimed).imag + arm * np.abs(aimed)
        return Dynamics(
            forces=size * aimed * np.exp(-1j * values[MARKER_ANGLE]),
            torques=size * values[TURNING] * moments * self._mass_per_inertia,
            lag_s=float(values[LAG]),
            tilt=complex(values[TILT_X], values[TILT_Y]),
            twist=float(values[TWIST]),
            drag=float(values[DRAG]),
            yaw_drag=float(values[YAW_DRAG]),
            marker=complex(values[MARKER_X], values[MARKER_Y]),
            marker_angle=float(values[MARKER_ANGLE]),
            dead_time_s=float(values[DEAD_TIME]),
            smoothing=float(values[SMOOTHING]),
        )
