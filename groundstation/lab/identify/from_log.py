"""Recordings from a Hoverfleet log: the tracker's poses and the vehicles' reports, never truth."""

import numpy as np

from drivers.errors import InputError
from groundstation.lab.identify.recording import Floats, Recording, Span
from groundstation.logs.reader import Log
from groundstation.logs.records import AlarmState, Poses, Telemetry
from onboard.config.convert import suggestion
from onboard.config.scenario import Scenario

# In other modes the air may be off, or a hand may be on the vehicle.
_AFLOAT = ("active", "hold", "failsafe")
_SILENCE_S = 0.5  # of lost reports; anything longer is cut out rather than guessed
_LEAST_DOUBT = 0.05  # σ of a guessed level, even where the reports on both sides agree


def read_recordings(log: Log, vehicle: str | None = None) -> list[Recording]:
    """Of every controlled vehicle, or those with that name or model. Raises InputError."""
    scenario, start_s = log.info.scenario, log.start_s
    chosen = {scenario.names[i]: i for i in _chosen(scenario, vehicle)}
    poses: dict[str, list[tuple[float, ...]]] = {name: [] for name in chosen}
    reports: dict[str, list[tuple[float, ...]]] = {name: [] for name in chosen}
    alarms: dict[str, dict[str, str]] = {name: {} for name in chosen}
    for record in log.records(Poses, Telemetry, AlarmState):
        t = record.t_s - start_s
        if isinstance(record, Poses):
            for name in chosen.keys() & record.vehicles.keys():
                pose = record.vehicles[name]
                poses[name].append((t, pose.x_m, pose.y_m, pose.yaw_rad))
        elif isinstance(record, Telemetry) and record.vehicle in chosen:
            model, learnt_s = scenario.model_of(chosen[record.vehicle]), record.dead_time_s
            allowed_s = model.actuator.dead_time_s if learnt_s is None else round(learnt_s, 4)
            if len(record.thrust) == len(model.thruster):
                report = (t, record.mode in _AFLOAT, allowed_s, *record.thrust)
                reports[record.vehicle].append(report)
        elif isinstance(record, AlarmState) and record.vehicle in chosen:
            text = f'"{record.text}" at {t:.0f} s. The fit assumes thrusters that do not change.'
            if record.kind.startswith("thruster"):
                alarms[record.vehicle].setdefault(record.kind, f"The log has the alarm {text}")
    return [
        _recording(log, index, poses[name], reports[name], list(alarms[name].values()))
        for name, index in chosen.items()
    ]


def _chosen(scenario: Scenario, vehicle: str | None) -> list[int]:
    entries = {i: scenario.vehicle[i] for i in scenario.controlled}
    if vehicle is None:
        return list(entries)
    by_name = [i for i, entry in entries.items() if entry.name == vehicle]
    if found := by_name or [i for i, entry in entries.items() if entry.model == vehicle]:
        return found
    hint = suggestion(vehicle, [entry.name for entry in entries.values()])
    raise InputError(f"the log has no controlled vehicle named {vehicle!r}; {hint}")


def _recording(
    log: Log,
    index: int,
    poses: list[tuple[float, ...]],
    reports: list[tuple[float, ...]],
    warnings: list[str],
) -> Recording:
    scenario = log.info.scenario
    model, entry = scenario.model_of(index), scenario.vehicle[index]
    seen, told = _sorted(poses, 4), _sorted(reports, 3 + len(model.thruster))
    t, afloat, allowed_s, levels = told[:, 0], told[:, 1] > 0, told[:, 2], told[:, 3:]
    if model.actuator.modulator == "bang-bang":
        levels = (levels >= 0.5).astype(float)
    period_s, steps = 1 / scenario.control.rate_hz, np.diff(t)
    known = afloat[:-1] & afloat[1:] & (steps < 1 / scenario.telemetry_rate_hz + _SILENCE_S)
    # The steps between two reports get the mean of both, and the fit is told how unsure that is.
    lost = np.flatnonzero(known & (steps > 1.5 * period_s))
    before, after = levels[lost], levels[lost + 1]
    doubt = np.hypot((after - before) / 2, _LEAST_DOUBT) * (steps[lost] - period_s)[:, None]
    caveat = ""
    if model.actuator.modulator == "pwm":
        caveat = "the log has PWM duties, not when each pulse began"
    elif scenario.telemetry_rate_hz < scenario.control.rate_hz:
        warnings.append("Not every control step was reported; the others are interpolated.")
    if not log.complete:
        warnings.append("The log is cut short or damaged; what could be read was used.")
    return Recording(
        name=entry.name,
        model_name=entry.model,
        model=model,
        source=str(log.path),
        pose_s=seen[:, 0],
        position=seen[:, 1] + 1j * seen[:, 2],
        yaw_rad=seen[:, 3],
        command_s=np.insert(t, lost + 1, t[lost] + period_s),
        levels=np.insert(levels, lost + 1, (before + after) / 2, axis=0),
        spans=_runs(t, known.astype(float)),
        guessed_s=(t[lost] + period_s + t[lost + 1]) / 2,
        guess_sigma_s=doubt,
        allowed_s=np.insert(allowed_s, lost + 1, allowed_s[lost]),
        simulated=log.info.seed is not None,
        lag_caveat=caveat,
        warnings=tuple(warnings),
        marker=entry.marker,
    )


def _sorted(rows: list[tuple[float, ...]], width: int) -> Floats:
    table: Floats = np.array(rows, dtype=float).reshape(-1, width)
    table = table[np.isfinite(table).all(axis=1)]
    return table.take(np.unique(table[:, 0], return_index=True)[1], axis=0)


def _runs(t: Floats, known: Floats) -> list[Span]:
    """The spans of consecutive known steps, where step i runs from t[i] to t[i + 1]."""
    changes = t[np.flatnonzero(np.diff(known, prepend=0, append=0))].tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))
