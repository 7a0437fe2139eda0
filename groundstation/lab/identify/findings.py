"""An identification as plain values: each figure with its σ, and what the data cannot tell."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from groundstation.lab.identify.dynamics import LAG_RANGE_S, SHARED, Dynamics
from groundstation.lab.identify.identification import Identification
from groundstation.lab.identify.recording import MOST_S, Floats, length_s
from groundstation.lab.identify.stretch import STEP_S

FORMAT = 1
Findings = dict[str, Any]

# The largest σ at which a figure counts as determined.
STRENGTH_SHARE, TORQUE_SHARE, LAG_S = 0.05, 0.2, 0.015
_BLIND_LAG_S = 0.15
_IDLE_S = 0.05  # of open time


def findings(result: Identification) -> Findings:
    recording, configured = result.recording, result.fit.parameters.configured

    def estimate(quantity: Callable[[Dynamics], Any]) -> tuple[Any, Any]:
        value, sigma = result.fit.estimate(
            lambda values: np.atleast_1d(quantity(result.fit.parameters.dynamics(values)))
        )
        return value.squeeze().tolist(), sigma.squeeze().tolist()

    figures = {
        "accel_per_thruster_m_s2": estimate(lambda d: _strengths(d, configured).mean()),
        "angular_accel_per_thruster_rad_s2": estimate(
            lambda d: np.mean(d.torques * np.sign(configured.torques))
        ),
        "lag_s": estimate(lambda d: d.lag_s),
        "tilt_m_s2": estimate(lambda d: [d.tilt.real, d.tilt.imag]),
        "drag_per_s": estimate(lambda d: d.drag),
        "marker_m": estimate(lambda d: [d.marker.real, d.marker.imag]),
        "position_noise_m": result.position_noise_m,
        "yaw_noise_rad": result.yaw_noise_rad,
    }
    each = {
        "accel_m_s2": estimate(lambda d: _strengths(d, configured)),
        "angular_accel_rad_s2": estimate(lambda d: d.torques),
        "strength": estimate(lambda d: _strengths(d, configured) / np.abs(configured.forces)),
        "direction_rad": result.fit.estimate(lambda v: v[SHARED:].reshape(3, -1)[1]),
    }
    found: Findings = {
        "format": FORMAT,
        "vehicle": recording.name,
        "model": recording.model_name,
        "source": recording.source,
        **{key: value for key, (value, _) in figures.items()},
        "prediction_rms_m": result.fitted.rms_m,
        "prediction_rms_rad": result.fitted.rms_rad,
        "coasting_prediction_rms_m": result.coasting.rms_m,
        "sigma": {key: sigma for key, (_, sigma) in figures.items()},
        "configured": {
            "accel_per_thruster_m_s2": float(np.abs(configured.forces).mean()),
            "angular_accel_per_thruster_rad_s2": float(np.abs(configured.torques).mean()),
            "lag_s": configured.lag_s,
            "prediction_rms_m": result.configured.rms_m,
        },
        "thrusters": [
            {
                **{key: float(values[k]) for key, (values, _) in each.items()},
                "sigma": {key: float(sigmas[k]) for key, (_, sigmas) in each.items()},
                "open_s": float(open_s),
            }
            for k, open_s in enumerate(result.levels.sum(axis=0) * STEP_S)
        ],
        "fitted_s": length_s(result.split.fitted),
        "left_out_s": [list(span) for span in result.split.left_out],
    }
    found["undetermined"] = [*_judge_overall(found, result), *_judge_thrusters(found, result)]
    found["warnings"] = [*recording.warnings, *_warnings(found, result)]
    return found


def lag_problem(result: Identification, sigma_s: float) -> str:
    """Why the fitted lag should not replace the vehicle file's; empty if it should."""
    lag_s = result.fit.dynamics.lag_s
    if result.recording.lag_caveat:
        return f"it includes the modulator's delay, since {result.recording.lag_caveat}"
    if sigma_s > LAG_S:
        return f"it is known only to ±{1000 * sigma_s:.0f} ms; that takes more changes of thrust"
    if lag_s < -LAG_S or lag_s >= LAG_RANGE_S[1]:
        return f"{1000 * lag_s:.0f} ms is no valve's lag; are poses and commands on one clock?"
    return ""


def _strengths(dynamics: Dynamics, configured: Dynamics) -> Floats:
    """Signed, so that a thruster that is wired backwards does not look healthy."""
    along = (dynamics.forces * configured.forces.conj()).real
    sizes: Floats = np.copysign(np.abs(dynamics.forces), along)
    return sizes


def _judge_overall(found: Findings, result: Identification) -> Iterator[str]:
    """Blanks the figures that are only the priors, and says why."""
    sigma, key = found["sigma"], "accel_per_thruster_m_s2"
    if (share := sigma[key] / abs(found[key])) > STRENGTH_SHARE:
        yield f"The overall thrust is known only to ±{share:.0%}: it needs longer or harder burns."
    key = "angular_accel_per_thruster_rad_s2"
    if sigma[key] > TORQUE_SHARE * abs(found[key]):
        found[key] = None
        yield "The torque: the commands hardly turned the vehicle."
    if problem := lag_problem(result, sigma["lag_s"]):
        yield f"The lag: {problem}."
    if sigma["lag_s"] > _BLIND_LAG_S:
        found["lag_s"] = None
    if max(sigma["marker_m"]) > result.recording.model.radius_m / 10:
        found["marker_m"] = None
        yield "The marker's offset from the centre of mass: the vehicle hardly turned."
    if sigma["drag_per_s"] > 0.01:
        found["drag_per_s"] = None
        yield "The drag: the speed hardly changed."


def _judge_thrusters(found: Findings, result: Identification) -> Iterator[str]:
    usual = found["accel_per_thruster_m_s2"] / found["configured"]["accel_per_thruster_m_s2"]
    reasons: dict[str, list[str]] = {}
    for k, thruster in enumerate(found["thrusters"]):
        thruster["determined"] = thruster["sigma"]["strength"] <= STRENGTH_SHARE * usual
        if not thruster["determined"]:
            reasons.setdefault(_why_not(result.levels, k), []).append(str(k))
            thruster |= dict.fromkeys(thruster["sigma"])
    for reason, numbers in reasons.items():
        yield f"The strength of thruster{'s' * (len(numbers) > 1)} {', '.join(numbers)}: {reason}."


def _why_not(levels: Floats, k: int) -> str:
    if levels[:, k].sum() * STEP_S < _IDLE_S:
        return "not fired in the fitted parts"
    products = levels.T @ levels
    sizes = np.sqrt(np.maximum(np.diag(products), 1e-12))
    cosines = products / np.outer(sizes, sizes)
    others = np.delete(np.arange(len(sizes)), k)
    weights = np.linalg.lstsq(cosines[np.ix_(others, others)], cosines[others, k], rcond=1e-9)[0]
    if weights @ cosines[others, k] > 0.99:
        group = ", ".join(map(str, sorted([k, *others[np.abs(weights) > 0.1]])))
        return f"the commands of {group} move together, so only their joint effect shows"
    return f"too little separate firing to reach ±{STRENGTH_SHARE:.0%}"


def _warnings(found: Findings, result: Identification) -> Iterator[str]:
    known = {k: each for k, each in enumerate(found["thrusters"]) if each["determined"]}
    for k, thruster in known.items():
        share = thruster["strength"] / np.median([abs(t["strength"]) for t in known.values()])
        if share < -0.1:
            yield f"Thruster {k} pushes backwards: are the valves in the vehicle file's order?"
        elif not 0.5 < share < 1.5:
            yield f"Thruster {k} gives {share:z.0%} of what the others do: is it faulty?"
        elif abs(off_deg := math.degrees(thruster["direction_rad"])) > 15:
            yield f"Thruster {k} points {off_deg:.0f}° off: are the marker's axes the vehicle's?"
    if result.fitted.rms_m > 1.2 * min(result.coasting.rms_m, result.configured.rms_m):
        yield "The fit predicts worse than no fit does, so do not rely on it."
    if result.fit.dropped > 0.1:
        yield f"{result.fit.dropped:.0%} of the motion fitted no model and was ignored: contacts?"
    if result.split.cut_short:
        yield f"Only the first {MOST_S:.0f} s of flight were used; --start chooses others."
