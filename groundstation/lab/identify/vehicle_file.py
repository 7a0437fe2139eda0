"""The fitted vehicle as a model file, for the simulator and the vehicle alike."""

import cmath
import json
import math
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from drivers.errors import InputError
from groundstation.lab.identify.dynamics import DEAD_TIME, TURNING
from groundstation.lab.identify.findings import Findings, lag_problem, marker_line
from groundstation.lab.identify.identification import Identification
from onboard.config.authority import guaranteed_acceleration
from onboard.config.convert import KeyProblem, convert
from onboard.config.model import Model, Thruster
from onboard.validation.checks import check_model

_WEAKEST = 0.01  # of the mean: a force must be positive, even a dead thruster's
_LEAST_FORCE_ERROR = 0.01  # no supply pressure repeats better from day to day
_LEAST_AUTHORITY = 0.1  # of the mean thruster, in every direction


def fitted_model(result: Identification, found: Findings) -> Model:
    """A model with the fitted accelerations. Raises InputError if it should not be flown.

    Motion shows only force per mass and torque per inertia, so the mass is kept as it was.
    """
    if not found["trusted"]:
        raise InputError("the fit cannot be trusted")
    model, dynamics = result.recording.model, result.fit.dynamics
    usual = found["accel_per_thruster_m_s2"]
    if any(
        (thruster["accel_m_s2"] or 0) < -10 * _WEAKEST * usual for thruster in found["thrusters"]
    ):
        raise InputError("the thrusters are not laid out as the earlier file says")
    inertia = model.inertia_kg_m2 / float(result.fit.values[TURNING])
    thrusters = []
    forces = dynamics.forces * cmath.rect(1, dynamics.marker_angle)
    columns = zip(model.thruster, forces.tolist(), dynamics.torques.tolist(), strict=True)
    for old, pull, turn in columns:
        if (size := abs(pull)) < 10 * _WEAKEST * usual:  # too weak to have a direction
            thrusters.append(replace(old, force_n=model.mass_kg * max(size, _WEAKEST * usual)))
            continue
        aim, place, force_n = pull / size, complex(*old.position_m), model.mass_kg * size
        # Sideways, by as much as gives the fitted torque.
        place += 1j * aim * ((place.conjugate() * aim).imag - turn * inertia / force_n)
        thrusters.append(Thruster(_pair(place), _pair(aim), force_n))
    sigmas = [thruster["sigma"] for thruster in found["thrusters"]]
    keep_lag = lag_problem(result, found["sigma"]["lag_s"])
    keep_dead = DEAD_TIME in result.fit.held
    actuator = replace(
        model.actuator,
        lag_s=model.actuator.lag_s if keep_lag else max(dynamics.lag_s, 0.0),
        dead_time_s=model.actuator.dead_time_s if keep_dead else max(dynamics.dead_time_s, 0.0),
        force_error=min(max(_rms(sigmas, "accel_m_s2") / usual, _LEAST_FORCE_ERROR), 0.3),
        direction_error_rad=min(_rms(sigmas, "direction_rad"), 1.0),
    )
    fitted = replace(
        model,
        description=f"{found['vehicle']} ({found['model']}), identified from a recorded flight",
        inertia_kg_m2=inertia,
        thruster=tuple(thrusters),
        actuator=actuator,
    )
    try:
        fitted = convert(_rounded(msgspec.to_builtins(fitted)), Model)
        check_model(fitted)
    except KeyProblem as problem:
        raise InputError(f"the fitted vehicle could not be flown: {problem}") from None
    if guaranteed_acceleration(tuple(fitted.accelerations())) < _LEAST_AUTHORITY * usual:
        raise InputError("the fitted vehicle could not be flown: it has no thrust in one direction")
    return fitted


def vehicle_toml(model: Model, found: Findings) -> str:
    raw = _rounded(msgspec.to_builtins(model))
    lines = [
        "# Written by `hoverfleet identify`. Motion shows only force per mass and torque per",
        "# inertia: the mass is the earlier file's, and the forces and inertia are scaled to it.",
        "# force_error and direction_error_rad are what the fit leaves unknown.",
        *(f"# Not determined. {sentence}" for sentence in found["undetermined"]),
        *(f"# Warning. {_printable(sentence)}" for sentence in found["warnings"]),
        "",
        *_keys({key: v for key, v in raw.items() if not isinstance(v, dict) and key != "thruster"}),
        "",
        "thruster = [",
    ]
    for entry, judged in zip(raw["thruster"], found["thrusters"], strict=True):
        remarks = ["weak"] * judged["weak"] + ["a best guess"] * (not judged["determined"])
        remark = f"  # {', '.join(remarks)}" if remarks else ""
        lines.append(f"    {{ {', '.join(_keys(entry))} }},{remark}")
    lines.append("]")
    for name, table in raw.items():
        if isinstance(table, dict):
            lines += ["", f"[{name}]", *_keys(table)]
    lines += ["", *(f"# {line}".rstrip() for line in facility_lines(found))]
    return "\n".join(lines) + "\n"


def facility_lines(found: Findings) -> list[str]:
    """What was measured that belongs in other files."""
    lines = [
        "For the facility's file:",
        f"table.disturbance_m_s2 = {math.hypot(*found['tilt_m_s2']) / math.sqrt(2):.3g}",
        f"tracker.position_noise_m = {found['position_noise_m']:.3g}",
        f"tracker.yaw_noise_rad = {found['yaw_noise_rad']:.3g}",
    ]
    if (drag := found["drag_per_s"] or 0) > 3 * found["sigma"]["drag_per_s"]:
        lines.append(f"table.drag_per_s = {drag:.3g}")
    if any(found["marker"]):
        lines += ["For the vehicle's entry in the scenario:", marker_line(found)]
    return lines


def _pair(value: complex) -> tuple[float, float]:
    return round(float(value.real), 6) + 0.0, round(float(value.imag), 6) + 0.0


def _rms(sigmas: list[dict[str, float]], key: str) -> float:
    return float(np.sqrt(np.mean([sigma[key] ** 2 for sigma in sigmas])))


def _rounded(raw: Any) -> Any:
    """To six digits, and without the nulls that TOML cannot say."""
    if isinstance(raw, dict):
        return {key: _rounded(value) for key, value in raw.items() if value is not None}
    if isinstance(raw, list | tuple):
        return [_rounded(value) for value in raw]
    return float(f"{raw:.6g}") if isinstance(raw, float) else raw


def _keys(table: dict[str, Any]) -> list[str]:
    # JSON's numbers, lists and printable strings are also TOML's.
    texts = {key: json.dumps(value, ensure_ascii=False) for key, value in table.items()}
    return [f"{key} = {_printable(text)}" for key, text in texts.items()]


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))
