"""A log as CSV tables, in scenario time."""

import csv
import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import msgspec

from drivers.errors import InputError
from groundstation.logs.reader import Log
from groundstation.logs.records import (
    AlarmState,
    CommandState,
    Event,
    PhaseStart,
    Poses,
    RunInfo,
    Targets,
    Telemetry,
    Truth,
)

Row = tuple[Any, ...]

_FLAT = {CommandState: "command", AlarmState: "alarm", Event: "event"}
# Fields that came after the first release have defaults. They follow the thrust, moving no column.
_FIELDS = [f for f in msgspec.structs.fields(Telemetry) if f.name not in ("thrust", "recorded")]
_LATER = tuple(field.name for field in _FIELDS if not field.required)
_TELEMETRY = tuple(field.name for field in _FIELDS if field.required)
_COLUMNS = {
    "run": ("t_s", "format", "version", "started_utc", "clock", "seed", "scenario", "law"),
    "poses": ("t_s", "vehicle", "x_m", "y_m", "yaw_rad", "received_s", "frame"),
    "truth": ("t_s", "vehicle", "x_m", "y_m", "yaw_rad"),
    "targets": ("t_s", "target", "x_m", "y_m"),
    "phase": (
        *("t_s", "scenario_phase", "targets", "center_x_m", "center_y_m", "vx_m_s", "vy_m_s"),
        *("angle_rad", "rate_rad_s", "assign"),
    ),
    "telemetry": _TELEMETRY,
    **{name: kind.__struct_fields__ for kind, name in _FLAT.items()},
    "recorded": ("t_s", "vehicle", "name", "value"),
}
_FORMULA_STARTS = ("=", "+", "-", "@")


def export_csv(log: Log, folder: Path) -> list[Path]:
    """Write the tables into `folder`: all of them or, raising InputError, none."""
    paths = {name: folder / f"{name}.csv" for name in _COLUMNS}
    simulated = next(log.records(Truth), None) is not None
    thrusters = max((len(model.thruster) for model in log.info.scenario.model.values()), default=0)
    levels = [f"thrust_{i}" for i in range(thrusters)]
    headers = {**_COLUMNS, "telemetry": (*_TELEMETRY, *levels, *_LATER)}
    if not simulated:
        del headers["truth"]
    created: list[Path] = []
    try:
        for path in paths.values():
            if path.exists() or path.is_symlink():
                raise InputError(f"{path} already exists; export into another folder")
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:

            def begin(name: str) -> Any:
                file = stack.enter_context(paths[name].open("x", encoding="utf-8", newline=""))
                created.append(paths[name])
                table = csv.writer(file)
                table.writerow(headers[name])
                return table

            tables = {name: begin(name) for name in headers if name != "recorded"}
            for name, row in _rows(log, simulated, thrusters):
                if name not in tables:
                    tables[name] = begin(name)
                tables[name].writerow([_cell(value) for value in row])
    except BaseException as error:
        # Half an export would pass for a short run, and would block the next attempt.
        for path in created:
            path.unlink(missing_ok=True)
        if isinstance(error, OSError):
            reason = "it is not a folder" if folder.is_file() else error.strerror
            raise InputError(f"cannot export into {folder}: {reason}") from None
        raise
    return created


def _rows(log: Log, simulated: bool, thrusters: int) -> Iterator[tuple[str, Row]]:
    start_s = log.start_s

    def since(t_s: float) -> float:
        return round(t_s - start_s, 6) + 0.0  # adding zero turns −0.0 into 0.0

    targets: Targets | None = None
    for record in log.records():
        t = since(record.t_s)
        match record:
            case Telemetry():
                values = {field: getattr(record, field) for field in _TELEMETRY}
                values.update(t_s=t, received_s=since(record.received_s))
                levels = (*record.thrust, *[None] * thrusters)[:thrusters]
                later = [getattr(record, field) for field in _LATER]
                yield "telemetry", (*values.values(), *levels, *later)
                for one in record.recorded or ():
                    yield "recorded", (since(one.t_s), record.vehicle, one.name, one.value)
            case Poses():
                received = since(record.received_s)
                for name, p in record.vehicles.items():
                    yield "poses", (t, name, p.x_m, p.y_m, p.yaw_rad, received, record.frame)
            case Targets() if simulated:
                targets = record  # held for its Truth, so that both tables share their instants
            case Targets():
                yield from _target_rows(t, record)
            case Truth():
                for name, state in record.vehicles.items():
                    yield "truth", (t, name, state.x_m, state.y_m, state.yaw_rad)
                if targets and since(targets.t_s) == t:
                    yield from _target_rows(t, targets)
                targets = None
            case PhaseStart(formation=f):
                center = f.center(record.t_s)
                motion = (center.real, center.imag, *f.velocity_m_s, f.angle(record.t_s))
                last = (f.rate_rad_s, "listed" if f.listed else "auto")
                yield "phase", (t, record.scenario_phase, len(f.points_m), *motion, *last)
            case RunInfo(scenario=scenario):
                made = (record.format, record.version, record.started_utc, record.clock)
                yield "run", (t, *made, record.seed, scenario.name, scenario.law)
            case _:
                yield _FLAT[type(record)], (t, *msgspec.structs.astuple(record)[1:])


def _target_rows(t: float, targets: Targets) -> Iterator[tuple[str, Row]]:
    for index, (x, y) in enumerate(targets.points_m):
        yield "targets", (t, index, x, y)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    # Spreadsheets run such text as a formula even when it is quoted; an apostrophe stops them.
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return "'" + value
    if isinstance(value, dict | list | tuple | msgspec.Struct):
        return msgspec.json.encode(value).decode()
    return value
