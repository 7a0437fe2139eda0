"""Refuse what is well-typed but cannot be flown. Every check raises KeyProblem."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from onboard.config.authority import guaranteed_acceleration, missing_authority
from onboard.config.convert import KeyProblem, suggestion
from onboard.config.formation import Formation, timeline
from onboard.config.model import Model
from onboard.config.plugins import TRACKERS, entry_point, law_name, loading
from onboard.config.scenario import Fault, Scenario
from onboard.config.tracker import TRACKER_KINDS
from onboard.config.truth import true_lab
from onboard.control.orbit_emulation import ORBIT_SHARE, greatest_hill_m_s2, shortest_period_s
from onboard.guidance.law import ThrustLaw
from onboard.guidance.registry import check_gains, make_law
from onboard.supervision.alarms import ALARM_KINDS

# The keys that each kind of fault takes, beyond at_s, kind and vehicle.
FAULT_KEYS = {
    "link_loss": ("duration_s",),
    "link_delay": ("duration_s", "delay_s"),
    "tracker_dropout": ("duration_s",),
    "tracker_outlier": ("duration_s", "size_m"),
    "tracker_swap": ("duration_s", "other"),
    "tracker_freeze": ("duration_s",),
    "tracker_yaw_flip": ("duration_s", "angle_rad"),
    "tracker_delay": ("duration_s", "delay_s"),
    "tracker_clock_step": ("duration_s", "step_s"),
    "thruster_stuck_off": ("duration_s", "thruster"),
    "thruster_stuck_on": ("duration_s", "thruster", "level"),
    "vehicle_failure": ("duration_s",),
    "push": ("duration_s", "velocity_m_s", "rate_rad_s"),
}


def check_model(model: Model, prefix: str = "") -> None:
    for i, thruster in enumerate(model.thruster):
        if math.hypot(*thruster.direction) < 1e-6:
            raise KeyProblem(f"{prefix}thruster[{i}].direction", "must not be zero")
        if math.hypot(*thruster.position_m) > 2 * model.radius_m:
            cause = f"is far outside the hull of radius {model.radius_m:g} m; is it in metres?"
            raise KeyProblem(f"{prefix}thruster[{i}].position_m", cause)
    actuator = model.actuator
    if not actuator.pwpf_off < actuator.pwpf_on < actuator.pwpf_gain:
        raise KeyProblem(f"{prefix}actuator.pwpf_on", "must lie between pwpf_off and pwpf_gain")
    if actuator.pwpf_off <= -actuator.pwpf_gain:
        cause = "must be above -pwpf_gain, or an open valve would never shut"
        raise KeyProblem(f"{prefix}actuator.pwpf_off", cause)
    if model.magnetometer and not np.linalg.det(model.magnetometer.matrix):
        raise KeyProblem(f"{prefix}magnetometer.matrix", "must not be singular")
    if (model.supply.battery_low_v or 0) >= (model.supply.battery_full_v or math.inf):
        raise KeyProblem(f"{prefix}supply.battery_low_v", "must be below battery_full_v")
    if model.thruster and (missing := missing_authority(model.accelerations())):
        raise KeyProblem(f"{prefix}thruster", f"this layout cannot control the vehicle: {missing}")


def check_scenario(scenario: Scenario) -> None:
    for i, entry in enumerate(scenario.vehicle):
        if entry.model not in scenario.model:
            hint = suggestion(entry.model, scenario.model)
            raise KeyProblem(f"vehicle[{i}].model", f"no model is named {entry.model!r}; {hint}")
    used = {entry.model for entry in scenario.vehicle}
    for name, model in scenario.model.items():
        if name not in used:
            raise KeyProblem(f"model.{name}", f"no vehicle uses it; {suggestion(name, used)}")
        check_model(model, f"model.{name}.")
    if (kind := scenario.tracker.kind) not in TRACKER_KINDS and ":" not in kind:
        with loading(kind, "tracker.kind"):
            entry_point(kind, TRACKERS, TRACKER_KINDS)
    _check_vehicles(scenario)
    _check_starts(scenario)
    true_lab(scenario)
    _check_laws(scenario)
    _check_phases(scenario)
    _check_orbit(scenario)
    for i, fault in enumerate(scenario.fault):
        check_fault(scenario, fault, f"fault[{i}].")
    for name in scenario.expect.modes:
        controlled_index(scenario, name, f"expect.modes.{name}")
    for kind in scenario.expect.alarms:
        if kind not in ALARM_KINDS:
            hint = suggestion(kind, ALARM_KINDS)
            raise KeyProblem("expect.alarms", f"unknown alarm {kind!r}; {hint}")


def vehicle_index(scenario: Scenario, name: str, key: str = "vehicle") -> int:
    if name not in scenario.names:
        raise KeyProblem(key, f"no vehicle is named {name!r}; {suggestion(name, scenario.names)}")
    return scenario.names.index(name)


def controlled_index(scenario: Scenario, name: str, key: str = "vehicle") -> int:
    index = vehicle_index(scenario, name, key)
    if not scenario.vehicle[index].controlled:
        raise KeyProblem(key, f"{name!r} is {scenario.vehicle[index].role}, not controlled")
    return index


def check_fault(scenario: Scenario, fault: Fault, prefix: str = "") -> None:
    for key in itertools.chain(*FAULT_KEYS.values()):
        if key not in FAULT_KEYS[fault.kind] and getattr(fault, key) is not None:
            raise KeyProblem(prefix + key, f"does not apply to {fault.kind}")
    if fault.vehicle is None:
        if fault.kind == "tracker_swap" or not fault.kind.startswith(("link", "tracker")):
            raise KeyProblem(prefix + "vehicle", f"missing key; {fault.kind} needs a vehicle")
        return
    if fault.kind == "tracker_clock_step":
        raise KeyProblem(prefix + "vehicle", "does not apply: a tracker has one clock for all")
    find = vehicle_index if fault.kind.startswith("tracker") else controlled_index
    index = find(scenario, fault.vehicle, prefix + "vehicle")
    if fault.other is not None:
        vehicle_index(scenario, fault.other, prefix + "other")
    if fault.kind == "tracker_swap" and (fault.other == fault.vehicle or len(scenario.vehicle) < 2):
        raise KeyProblem(prefix + "other", "a swap needs two different vehicles")
    count = len(scenario.model_of(index).thruster)
    if fault.thruster is not None and fault.thruster >= count:
        raise KeyProblem(prefix + "thruster", f"{fault.vehicle!r} has thrusters 0 to {count - 1}")


def check_place(scenario: Scenario, point: Sequence[float], radius_m: float, key: str) -> None:
    """Refuse a hull at `point` that would overhang the table or overlap an obstacle."""
    x, y = point[:2]
    width, height = scenario.table.size_m
    where = f"a hull of radius {radius_m:g} m at ({x:.3g}, {y:.3g})"
    if not (abs(x) + radius_m <= width / 2 and abs(y) + radius_m <= height / 2):
        raise KeyProblem(key, f"{where} is off the table ({width:g} × {height:g} m, centred on 0)")
    for i, obstacle in enumerate(scenario.obstacle):
        if math.dist((x, y), obstacle.center_m) < radius_m + obstacle.radius_m:
            raise KeyProblem(key, f"{where} overlaps obstacle[{i}] at {obstacle.center_m}")


def check_formation(scenario: Scenario, formation: Formation, span_s: float, key: str) -> None:
    """Refuse targets that overlap, or that leave the table within `span_s`."""
    radii = [scenario.model_of(i).radius_m for i in scenario.members] or [0.0]
    if not formation.velocity_m_s[0] and not formation.velocity_m_s[1] and formation.rate_rad_s:
        span_s = min(span_s, math.tau / abs(formation.rate_rad_s))
    turns = abs(formation.rate_rad_s) * span_s / math.tau
    samples = round(128 * min(max(turns, 1), 32)) if formation.moving else 0
    elapsed = np.linspace(0, span_s, samples + 1)[:, None]
    turned = np.exp(1j * (formation.angle_rad + formation.rate_rad_s * elapsed))
    centers = complex(*formation.center_m) + complex(*formation.velocity_m_s) * elapsed
    places = centers + turned * [complex(*point) for point in formation.points_m]
    (width, height), radius = scenario.table.size_m, max(radii)
    bad = (abs(places.real) + radius > width / 2) | (abs(places.imag) + radius > height / 2)
    for disc in scenario.obstacle:
        bad |= abs(places - complex(*disc.center_m)) < radius + disc.radius_m
    for point in places[bad]:
        check_place(scenario, (point.real, point.imag), radius, key)
    room = sum(sorted(radii)[:2]) if len(radii) > 1 else 0.0
    for (i, a), (j, b) in itertools.combinations(enumerate(formation.points_m), 2):
        if (gap := math.dist(a, b)) < room - 1e-6:
            cause = f"targets {i} and {j} are {gap:.3g} m apart, but two hulls need {room:g} m"
            raise KeyProblem(key, cause)


def _check_vehicles(scenario: Scenario) -> None:
    names: dict[str, int] = {}
    bodies: dict[int | str, int] = {}
    for i, entry in enumerate(scenario.vehicle):
        key = f"vehicle[{i}]"
        if not entry.name.strip() or not entry.name.isprintable():
            raise KeyProblem(f"{key}.name", "must be visible text on one line")
        if (first := names.setdefault(entry.name.strip(), i)) != i:
            raise KeyProblem(f"{key}.name", f"duplicate name {entry.name!r}: see vehicle[{first}]")
        if (first := bodies.setdefault(scenario.body_of(i), i)) != i:
            raise KeyProblem(f"{key}.body", f"vehicle[{first}] has the same tracker body")
        if entry.controlled and not scenario.model_of(i).thruster:
            raise KeyProblem(f"{key}.model", f'{entry.model!r} has no thrusters: role = "passive"?')
        if entry.controlled and entry.path:
            raise KeyProblem(f"{key}.path", 'only for role = "passive" or "driven"')
        if any(a[0] >= b[0] for a, b in itertools.pairwise(entry.path)):
            raise KeyProblem(f"{key}.path", "the times in [t, x, y] must increase")
        if (
            entry.start
            and entry.path
            and entry.path[0][0] == 0
            and entry.path[0][1:] != entry.start[:2]
        ):
            raise KeyProblem(f"{key}.path", "at time 0 it must be at the vehicle's start")
        for j, (_, *point) in enumerate(entry.path):
            check_place(scenario, point, scenario.model_of(i).radius_m, f"{key}.path[{j}]")
    if not scenario.controlled:
        raise KeyProblem("vehicle", "at least one vehicle must be controlled")


def _check_laws(scenario: Scenario) -> None:
    keys = {scenario.law: "law"}
    for i, entry in enumerate(scenario.vehicle):
        if entry.law and not entry.controlled:
            raise KeyProblem(f"vehicle[{i}].law", 'only for role = "controlled"')
        keys.setdefault(scenario.law_of(i), f"vehicle[{i}].law")
    check_gains(scenario.gains, keys)
    names: dict[str, str] = {}
    for spec, key in keys.items():
        try:
            law = make_law(spec, scenario.gains)
        except KeyProblem as problem:
            raise KeyProblem(key if problem.key == "law" else problem.key, problem.cause) from None
        if (other := names.setdefault(law_name(spec), spec)) != spec:
            cause = f"{spec} and {other} would share [gains.{law_name(spec)}]: rename one class"
            raise KeyProblem(key, cause)
        if scenario.orbit and spec in scenario.laws and isinstance(law, ThrustLaw):
            cause = f"{spec} commands the thrusters itself, so they cannot also emulate an [orbit]"
            raise KeyProblem(key, cause)
    if scenario.control.law_age_limit_s < 1 / scenario.control.rate_hz:
        cause = f"must be at least the control period, {1 / scenario.control.rate_hz:g} s"
        raise KeyProblem("control.law_max_age_s", cause)


def _check_starts(scenario: Scenario) -> None:
    placed: list[tuple[str, Sequence[float], float]] = []
    for i, entry in enumerate(scenario.vehicle):
        if entry.start is None and not entry.path:
            continue
        point = entry.start[:2] if entry.start else entry.path[0][1:]
        key, radius = f"vehicle[{i}].start", scenario.model_of(i).radius_m
        check_place(scenario, point, radius, key)
        for name, other, other_radius in placed:
            if math.dist(point, other) < radius + other_radius:
                raise KeyProblem(key, f"{entry.name!r} overlaps {name!r} at the start")
        placed.append((entry.name, point, radius))


def _check_orbit(scenario: Scenario) -> None:
    if (orbit := scenario.orbit) is None:
        return
    spare, weakest = min(
        (guaranteed_acceleration(tuple(scenario.model_of(i).accelerations())), scenario.names[i])
        for i in scenario.controlled
    )
    spare *= ORBIT_SHARE * scenario.safety.braking_share
    if (needed := greatest_hill_m_s2(scenario)) > spare:
        raise KeyProblem(
            "orbit.period_s",
            f"an orbit of {orbit.period_s:g} s takes up to {needed:.3g} m/s², but the thrusters of "
            f"{weakest!r} can spare {spare:.3g} m/s²; use "
            f"{math.ceil(shortest_period_s(scenario, spare))} s or more, "
            "or lower control.max_speed_m_s",
        )
    for i in scenario.controlled:
        if orbit.release == "ellipse" and (start := scenario.vehicle[i].start):
            (x, y), (width, height) = orbit.center_m, scenario.table.size_m
            half = math.hypot(start[0] - x, (start[1] - y) / 2)
            room = scenario.model_of(i).radius_m + scenario.safety.margin_m
            if abs(x) + half + room > width / 2 or abs(y) + 2 * half + room > height / 2:
                cause = f"its free orbit, {2 * half:.3g} × {4 * half:.3g} m, would leave the table"
                raise KeyProblem(f"vehicle[{i}].start", cause)
            if (speed := 2 * orbit.rate_rad_s * half) > scenario.control.max_speed_m_s:
                cause = f"its free orbit reaches {speed:.3g} m/s, above control.max_speed_m_s"
                raise KeyProblem(f"vehicle[{i}].start", cause)


def _check_phases(scenario: Scenario) -> None:
    starts = [phase.at_s for phase in scenario.phase]
    for i, (before, after) in enumerate(itertools.pairwise(starts), 1):
        if after <= before:
            raise KeyProblem(f"phase[{i}].at_s", "must be later than the phase before")
    ends = [*starts[1:], scenario.duration_s]
    for i, (formation, end) in enumerate(zip(timeline(scenario), ends, strict=False)):
        span_s = max(end - formation.since_s, 0.0)
        check_formation(scenario, formation, span_s, f"phase[{i}].formation")
