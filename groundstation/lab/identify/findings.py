"""An identification as plain values: each figure with its σ, and what the data cannot tell."""

import cmath
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from groundstation.lab.identify.dynamics import (
    DEAD_TIME,
    DRAG,
    LAG_RANGE_S,
    MARKER_ANGLE,
    SHARED,
    YAW_DRAG,
    Dynamics,
)
from groundstation.lab.identify.fit import Fit
from groundstation.lab.identify.identification import Identification
from groundstation.lab.identify.recording import MOST_S, Floats, length_s
from groundstation.lab.identify.stretch import STEP_S
from groundstation.lab.identify.trust import doubts

FORMAT = 1
Findings = dict[str, Any]

# The largest σ at which a figure counts as determined.
STRENGTH_SHARE, TORQUE_SHARE, LAG_S = 0.05, 0.2, 0.015
_BLIND_LAG_S, _DELAY_S = 0.15, 0.05
WEAK_SHARE, _FAULT_SIGMAS = 0.75, 3.0
_IDLE_S = 0.05  # of open time
_BLIND = (
    ("drag_per_s", 0.02, "The drag: the speed hardly changed."),
    ("yaw_drag_per_s", 0.1, "The yaw drag: the rate of turn hardly changed."),
    ("dead_time_s", LAG_S, "The dead time: it takes both short and long pulses."),
    ("marker_angle_rad", 0.1, "The marker's angle: the thrust hardly moved the vehicle."),
)


def findings(result: Identification) -> Findings:
    recording, configured = result.recording, result.fit.parameters.configured

    def estimate(quantity: Callable[[Dynamics], Any], fit: Fit = result.fit) -> tuple[Any, Any]:
        value, sigma = fit.estimate(
            lambda values: np.atleast_1d(quantity(fit.parameters.dynamics(values)))
        )
        return value.squeeze().tolist(), sigma.squeeze().tolist()

    def unusual(term: int, quantity: Callable[[Dynamics], float]) -> tuple[Any, Any]:
        return estimate(quantity, (term in result.fit.held and result.fit.free) or result.fit)

    figures = {
        "accel_per_thruster_m_s2": estimate(lambda d: _strengths(d, configured).mean()),
        "angular_accel_per_thruster_rad_s2": estimate(
            lambda d: np.mean(d.torques * np.sign(configured.torques))
        ),
        "lag_s": estimate(lambda d: d.lag_s),
        "tilt_m_s2": estimate(lambda d: [d.tilt.real, d.tilt.imag]),
        "drag_per_s": unusual(DRAG, lambda d: d.drag),
        "yaw_drag_per_s": unusual(YAW_DRAG, lambda d: d.yaw_drag),
        "dead_time_s": unusual(DEAD_TIME, lambda d: d.dead_time_s),
        "marker_angle_rad": unusual(MARKER_ANGLE, lambda d: d.marker_angle),
        "marker_m": estimate(_in_vehicle_axes),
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
            "dead_time_s": configured.dead_time_s,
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
    found["marker_angle_rad"] = math.remainder(found["marker_angle_rad"], math.tau)
    found["undetermined"] = [*_judge_overall(found, result), *_judge_thrusters(found, result)]
    found["marker"] = _marker(found, result)
    key = "accel_per_thruster_m_s2"
    reasons = list(doubts(result, found["sigma"][key] / abs(found[key])))
    found["trusted"] = not reasons
    faults = _judge_faults(found, result)
    found["warnings"] = [*recording.warnings, *reasons, *faults, *_warnings(found, result)]
    return found


def lag_problem(result: Identification, sigma_s: float) -> str:
    """Why the fitted lag should not replace the vehicle file's; empty if it should."""
    lag_s = result.fit.dynamics.lag_s
    if result.recording.lag_caveat:
        return f"it includes the modulator's delay, since {result.recording.lag_caveat}"
    if sigma_s > LAG_S:
        return f"it is known only to ±{1000 * sigma_s:.0f} ms; that takes more changes of thrust"
    if lag_s * (1 - math.sqrt(max(result.fit.dynamics.smoothing, 0))) > _DELAY_S:
        return "much of it is a pure delay, as between the clocks of poses and commands"
    if lag_s < -LAG_S or lag_s >= LAG_RANGE_S[1]:
        return f"{1000 * lag_s:.0f} ms is no valve's lag; are poses and commands on one clock?"
    return ""


def _strengths(dynamics: Dynamics, configured: Dynamics) -> Floats:
    """Signed, so that a thruster that is wired backwards does not look healthy."""
    along = (dynamics.forces * cmath.rect(1, dynamics.marker_angle) * configured.forces.conj()).real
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
        yield "The marker's offset from the centre of mass: it takes faster turns."
    for key, most, reason in _BLIND:
        if sigma[key] > max(most, abs(found[key]) / 4):
            found[key] = None
            yield reason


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


def marker_line(found: Findings) -> str:
    return "marker = [{:z.4f}, {:z.4f}, {:z.4f}]".format(*found["marker"])


def _turn(result: Identification) -> float:
    """The marker's angle, if it is more than the thrusters' own errors of direction."""
    fit = result.fit
    return 0.0 if MARKER_ANGLE in fit.held else math.remainder(fit.dynamics.marker_angle, math.tau)


def _marker(found: Findings, result: Identification) -> list[float]:
    """The vehicle's `marker` key: what the fit clearly shows, on top of the key that it had."""
    offset, angle = 0j, _turn(result)
    if found["marker_m"] and math.hypot(*found["marker_m"]) > 4 * max(found["sigma"]["marker_m"]):
        offset = result.fit.dynamics.marker
    x, y, before = result.recording.marker
    place = (offset + complex(x, y)) * cmath.rect(1, angle)
    return [place.real, place.imag, math.remainder(angle + before, math.tau)]


def _shares(result: Identification) -> tuple[Floats, Floats]:
    """Each thruster's strength as a share of the median one's, and its σ."""
    parameters = result.fit.parameters

    def strengths(values: Floats) -> Floats:
        forces = parameters.configured.forces
        return _strengths(parameters.dynamics(values), parameters.configured) / np.abs(forces)

    # The middle half, chosen once: a median's slope would be that of one thruster alone.
    order = np.argsort(np.abs(strengths(result.fit.values)))
    middle = order[len(order) // 4 : len(order) - len(order) // 4]
    return result.fit.estimate(lambda v: strengths(v) / np.abs(strengths(v)[middle]).mean())


def _judge_faults(found: Findings, result: Identification) -> Iterator[str]:
    """Marks the weak thrusters. A fault can be plain where the exact strength is not."""
    for k, (thruster, share, sigma) in enumerate(
        zip(found["thrusters"], *_shares(result), strict=True)
    ):
        plain = abs(share - 1) > max(_FAULT_SIGMAS * sigma, 1 - WEAK_SHARE)
        backwards = share < -max(0.1, 2 * sigma)
        thruster["weak"] = bool(plain and share < 1 and not backwards)
        gives = f"it gives {share:z.0%} ± {max(sigma, 0.01):.0%} of what the others do"
        if backwards:
            yield f"Thruster {k} pushes backwards: are the valves in the vehicle file's order?"
        elif thruster["weak"]:
            yield f"Thruster {k} is weak: {gives}. Is it blocked, or its valve slow?"
        elif plain and share > 1 / WEAK_SHARE:
            yield f"Thruster {k} is strong: {gives}."
        elif thruster["determined"] and abs(off := math.degrees(thruster["direction_rad"])) > 15:
            yield f"Thruster {k} points {off:.0f}° off its direction in the vehicle file."


def _warnings(found: Findings, result: Identification) -> Iterator[str]:
    if angle := _turn(result):
        yield (
            f"The marker's angle is {math.degrees(angle):.0f}°: the tracked "
            "axes are turned from the vehicle's, or the valves are numbered from another side. "
            f"Give the vehicle {marker_line(found)} in its scenario."
        )
    if result.fit.dropped > 0.1:
        yield f"{result.fit.dropped:.0%} of the motion fitted no model and was ignored: contacts?"
    if result.split.cut_short:
        yield f"Only the first {MOST_S:.0f} s of flight were used; --start chooses others."


def _in_vehicle_axes(d: Dynamics) -> list[float]:
    offset = d.marker * cmath.rect(1, d.marker_angle)
    return [offset.real, offset.imag]
