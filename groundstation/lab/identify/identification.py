"""From a recording to a fitted vehicle, tested on the parts that the fit never saw."""

import math
from dataclasses import dataclass

import numpy as np

from groundstation.lab.identify.dynamics import Dynamics, Parameters
from groundstation.lab.identify.fit import Fit, Problem, fit
from groundstation.lab.identify.noise import pose_noise
from groundstation.lab.identify.prediction import Prediction, predict, unexplained
from groundstation.lab.identify.recording import Floats, Recording, Span, Split, split
from groundstation.lab.identify.stretch import stretches


@dataclass(frozen=True)
class Identification:
    """A fit, and how well it, the earlier file and no model at all predict."""

    recording: Recording
    split: Split
    fit: Fit
    levels: Floats  # the commands in the fitted parts, a row for each step
    position_noise_m: tuple[float, float]  # with its σ
    yaw_noise_rad: tuple[float, float]
    fitted: Prediction
    configured: Prediction
    coasting: Prediction  # with no model of thrust at all


def identify(recording: Recording, window: Span = (-math.inf, math.inf)) -> Identification:
    """Raises InputError if the recording is too short, or its commands do not fit its motion."""
    parts = split(recording, window)
    configured = Parameters(recording.model).configured
    problem = Problem(stretches(recording, parts.fitted), configured)
    found = fit(problem, recording.model)
    linear, angular = zip(*(unexplained(found.dynamics, s) for s in problem.stretches), strict=True)
    flight = stretches(recording, parts.whole)
    coasting = Dynamics(0 * configured.forces, 0 * configured.torques)
    return Identification(
        recording,
        parts,
        found,
        np.vstack([stretch.levels(0.0) for stretch in problem.stretches]),
        pose_noise(problem.stretches, linear),
        pose_noise(problem.stretches, angular),
        *(
            predict(d, problem, flight, parts.left_out)
            for d in (found.dynamics, configured, coasting)
        ),
    )
