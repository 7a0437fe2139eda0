"""Turn a measurement into a corrected scenario. A value that was right is left as it was."""

import cmath
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from msgspec.structs import replace

from groundstation.lab.commission.area import LEAST_LOPSIDED_M, lopsidedness_m, seen_mirrored
from groundstation.lab.commission.assembly import Assembly, assemblies, fits_alike, gyro_disagrees
from groundstation.lab.commission.procedure import Measurement
from groundstation.lab.identify.recording import Complexes, Floats
from onboard.config.model import Actuator, Model, Thruster
from onboard.config.scenario import Scenario
from onboard.config.tracker import TrackerSettings
from onboard.config.values import Pose

COMMISSIONED = "Commissioned: "  # begins the description of a model that was measured
_LEAST_RAD, _LEAST_M, _LEAST_DEAD_S, _LEAST_DELAY_S = math.radians(2), 0.003, 0.002, 0.01
_LEAST_NOISE, _LEAST_RATE = 0.15, 0.1  # shares

Evidence = Literal["told", "gyro", "layout", "placed", "earlier", "guess"]


@dataclass(frozen=True)
class Correction:
    """`after` is `before` as the lab really is. Neither has any `[truth]`."""

    before: Scenario
    after: Scenario
    index: int
    measurement: Measurement
    assembly: Assembly
    rivals: tuple[Assembly, ...]  # other accounts that fit the motion as well
    mirror_evidence: Evidence
    misplaced: complex | None  # where it was put, if the new files do not show it there
    remirrored: tuple[str, ...]  # vehicles measured earlier, whose files follow the new mirror


def commissioned(scenario: Scenario, index: int) -> bool:
    return scenario.model_of(index).description.startswith(COMMISSIONED)


def correct(
    scenario: Scenario,
    index: int,
    found: Measurement,
    *,
    mirrored: bool | None = None,
    placed: complex | None = None,
    simulated: bool = False,
) -> Correction:
    """`mirrored` and `placed` are what the user says of the tracker and of the vehicle's start."""
    before, response = scenario.believed(), found.estimate.response
    entry, model = before.vehicle[index], before.model_of(index)
    every = assemblies(model, entry.marker, response)
    accounts = [account for account in every if fits_alike(every[0], account)]
    earlier = [i for i in before.controlled if i != index and commissioned(before, i)]
    by_gyro = gyro_disagrees(found.trace, response.delay_s) if model.gyro else None
    telling = placed is not None and lopsidedness_m(placed) >= LEAST_LOPSIDED_M
    by_place = seen_mirrored(placed, found.start) if placed is not None and telling else None
    evidence: Evidence
    if mirrored is not None:
        flipped, evidence = mirrored != before.tracker.mirrored, "told"
    elif by_gyro is not None:
        flipped, evidence = by_gyro, "gyro"
    elif len({account.flipped for account in accounts}) == 1 and accounts[0].like_the_file:
        flipped, evidence = accounts[0].flipped, "layout"
    elif by_place is not None:
        flipped, evidence = by_place, "placed"
    elif earlier:
        flipped, evidence = False, "earlier"
    else:
        flipped, evidence = accounts[0].flipped and accounts[0].like_the_file, "guess"
    best, *rivals = [account for account in every if account.flipped == flipped]

    marker, forces = _marker(entry.marker, best, found)
    tracker, lag_s = _tracker(before.tracker, model.actuator.lag_s, found, flipped)
    redrawn = simulated and not commissioned(before, index)  # or it is allowed for already
    measured = replace(
        _with_thrusters(model, best.wiring, forces, best.torques),
        description=f"{COMMISSIONED}{entry.name}",
        actuator=_actuator(model.actuator, found, lag_s, redrawn),
        gyro=model.gyro if by_gyro in (None, flipped) else None,
    )
    after = _with_vehicle(replace(before, tracker=tracker), index, measured, marker)
    remirrored = earlier if flipped else []
    for i in remirrored:
        x, y, angle = before.vehicle[i].marker
        after = _with_vehicle(after, i, _mirror_image(before.model_of(i)), (x, -y, -angle))
    return Correction(
        before,
        _with_surroundings(after, found),
        index,
        found,
        best,
        tuple(rival for rival in rivals if fits_alike(best, rival)),
        evidence,
        placed if telling and by_place != flipped else None,
        tuple(before.names[i] for i in remirrored),
    )


def _marker(filed: Pose, assembly: Assembly, found: Measurement) -> tuple[Pose, Complexes]:
    """The marker to write, and the forces that go with it."""
    x, y, angle = assembly.marker
    turn = math.remainder(angle - filed[2], math.tau)
    angle = filed[2] if abs(turn) < _LEAST_RAD else round(angle, 4)
    back = cmath.rect(1.0, angle - assembly.marker[2])
    offset = written = complex(x, y) * back
    if abs(offset - complex(*filed[:2])) < max(_LEAST_M, 3 * abs(found.estimate.sigma.offset)):
        written = complex(*filed[:2])
    # The marker's own acceleration is what was measured, wherever the centre is taken to be.
    forces = assembly.forces * back + 1j * assembly.torques * (offset - written)
    return (*_pair(written), angle), forces


def _with_thrusters(
    model: Model, wiring: tuple[int, ...], forces: Complexes, torques: Floats
) -> Model:
    """Motion shows only force per mass and torque per inertia, so the mass is kept."""
    places = np.array([complex(*model.thruster[k].position_m) for k in wiring])
    aims, newtons = forces / np.abs(forces), np.abs(forces) * model.mass_kg
    arms = (places.conj() * aims).imag
    inertia = float(np.linalg.norm(arms * newtons) / np.linalg.norm(torques))
    # Sideways, by as much as gives the measured torque.
    places += 1j * aims * (arms - torques * inertia / newtons)
    thrusters = [
        Thruster(_pair(place), _pair(aim), _figures(force, 4))
        for place, aim, force in zip(places, aims, newtons, strict=True)
    ]
    return replace(model, inertia_kg_m2=_figures(inertia, 4), thruster=tuple(thrusters))


def _actuator(filed: Actuator, found: Measurement, lag_s: float, redrawn: bool) -> Actuator:
    response, sigma = found.estimate.response, found.estimate.sigma
    dead_s = round(max(response.dead_time_s, 0.0), 3)
    if abs(dead_s - filed.dead_time_s) < max(_LEAST_DEAD_S, 3 * sigma.dead_time_s):
        dead_s = filed.dead_time_s
    doubt = float(np.abs(sigma.forces).mean() / np.abs(response.forces).mean()) / math.sqrt(2)
    # Real thrust varies from day to day, so the file's allowance stays. A simulation draws each
    # thruster's error anew for each seed: there, one draw was measured and another will fly.
    draws = math.sqrt(2) if redrawn else 1.0
    return replace(
        filed,
        dead_time_s=dead_s,
        lag_s=lag_s,
        force_error=min(_at_least(filed.force_error, draws, doubt), 0.3),
        direction_error_rad=min(_at_least(filed.direction_error_rad, draws, doubt), 1.0),
    )


def _at_least(filed: float, factor: float, doubt: float) -> float:
    return max(filed, _figures(max(filed * factor, doubt), 2))


def _tracker(
    filed: TrackerSettings, lag_s: float, found: Measurement, flipped: bool
) -> tuple[TrackerSettings, float]:
    """Also returns the valves' lag, since only its sum with the latency can be measured."""
    trace, latency_s = found.trace, filed.latency_s
    late_s = found.estimate.response.delay_s - lag_s
    if abs(late_s) < max(_LEAST_DELAY_S, 3 * found.estimate.sigma.delay_s):
        late_s = 0.0
    if abs(min(trace.ages_s) - latency_s) > _LEAST_DELAY_S / 2:
        # This tracker states its own latency, and the station believes that instead of the file.
        latency_s = round(min(max(float(np.median(trace.ages_s)), 0.0), 5.0), 3)
    elif late_s:
        latency_s, late_s = round(max(latency_s + late_s, 0.0), 3), min(latency_s + late_s, 0.0)
    gaps = np.diff(trace.poses()[0])
    rate_hz = 1 / float(gaps[gaps < 1.5 * np.median(gaps)].mean())
    tracker = replace(
        filed,
        mirrored=filed.mirrored != flipped,
        latency_s=latency_s,
        position_noise_m=_unless_near(filed.position_noise_m, trace.noise[0], _LEAST_NOISE),
        yaw_noise_rad=_unless_near(filed.yaw_noise_rad, trace.noise[1], _LEAST_NOISE),
        rate_hz=min(max(_unless_near(filed.rate_hz, rate_hz, _LEAST_RATE), 1.0), 1000.0),
    )
    return tracker, round(max(lag_s + late_s, 0.0), 3) if late_s else lag_s


def _with_surroundings(scenario: Scenario, found: Measurement) -> Scenario:
    """The tilt and the link's delay are bounds for a whole table, so they are only ever raised."""
    table, link = scenario.table, scenario.link
    tilt = abs(found.estimate.response.tilt)
    if tilt > 4 * table.disturbance_m_s2 + 3 * abs(found.estimate.sigma.tilt):
        table = replace(table, disturbance_m_s2=_figures(tilt / math.sqrt(2), 2))
    if found.link_delay_s > link.delay_s + link.jitter_s + 0.03:
        link = replace(link, delay_s=round(found.link_delay_s, 3))
    return replace(scenario, table=table, link=link)


def _with_vehicle(scenario: Scenario, index: int, model: Model, marker: Pose) -> Scenario:
    """Give one vehicle a model of its own, and leave the one that it shared to the others."""
    entries = list(scenario.vehicle)
    shared = {e.model: scenario.model[e.model] for i, e in enumerate(entries) if i != index}
    key = f"{entries[index].name}.toml"
    while key in shared:
        key = f"_{key}"
    entries[index] = replace(entries[index], model=key, marker=marker)
    return replace(scenario, vehicle=tuple(entries), model={**shared, key: model})


def _mirror_image(model: Model) -> Model:
    thrusters = [
        replace(
            thruster,
            position_m=_pair(complex(*thruster.position_m).conjugate()),
            direction=_pair(complex(*thruster.direction).conjugate()),
        )
        for thruster in model.thruster
    ]
    return replace(model, thruster=tuple(thrusters))


def _unless_near(filed: float, measured: float, share: float) -> float:
    return filed if abs(measured - filed) <= share * filed + 1e-7 else _figures(measured, 3)


def _figures(value: float, count: int) -> float:
    return float(f"{value:.{count}g}")


def _pair(value: complex) -> tuple[float, float]:
    return round(float(value.real), 4) + 0.0, round(float(value.imag), 4) + 0.0
