"""A whole log as NumPy arrays."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

import msgspec
import numpy as np

from groundstation.analysis.metrics import Metrics
from groundstation.logs.reader import Log
from groundstation.logs.records import Event, GuardName, Poses, Targets, Telemetry, Truth
from onboard.config.scenario import ModeName

Table = np.recarray[Any, np.dtype[Any]]

_WORDS = {"mode": get_args(ModeName), "safety": get_args(GuardName)}
_WHOLE = ("frame", "target")
_POSE = ("t_s", "x_m", "y_m", "yaw_rad")
_TELEMETRY = tuple(
    name for name in Telemetry.__struct_fields__ if name not in ("vehicle", "thrust")
)
_EVENT = [("t_s", float), ("kind", object), ("vehicle", object), ("text", object)]


@dataclass(frozen=True, eq=False)
class LogArrays:
    """A run's log as NumPy arrays, made by `load_log`.

    Each table is a record array in order of time, so `table.x_m` and `table["x_m"]` are a column.
    Dictionaries of tables go by vehicle name. An unknown number is NaN.

        red = load_log("runs/first").telemetry["red"]
        print(red.error_m[red.t_s > 20].max())
    """

    path: Path
    complete: bool  # False if the log was cut short or is damaged
    scenario: dict[str, Any] = field(repr=False)  # the resolved configuration
    summary: dict[str, Any] = field(repr=False)
    poses: dict[str, Table] = field(repr=False)
    truth: dict[str, Table] = field(repr=False)  # empty unless the run was simulated
    telemetry: dict[str, Table] = field(repr=False)
    targets: Table = field(repr=False)
    events: Table = field(repr=False)


def load_log(path: Path | str) -> LogArrays:
    """Read a log, or the one in a run's folder, even if it was cut short. Raises InputError.

    Times are in seconds from the scenario's start, and negative before it.

        log = load_log("runs/first")
        red = log.telemetry["red"]
        print(red.error_m[red.t_s > 20].max())
    """
    log = Log(path)
    scenario, start_s, metrics = log.info.scenario, log.start_s, Metrics(log.info)
    poses = {name: _Rows((*_POSE, "received_s", "frame")) for name in scenario.names}
    truth = {name: _Rows((*_POSE, "delta_v_m_s")) for name in scenario.names}
    telemetry = {
        scenario.names[i]: _Rows(_TELEMETRY, len(scenario.model_of(i).thruster))
        for i in scenario.controlled
    }
    targets, events = _Rows(("t_s", "target", "x_m", "y_m")), []
    for record in log.records():
        metrics.add(record)
        t = record.t_s
        if isinstance(record, Telemetry) and record.vehicle in telemetry:
            numbers = [_number(name, getattr(record, name)) for name in _TELEMETRY]
            telemetry[record.vehicle].add(*numbers, *record.thrust)
        elif isinstance(record, Poses):
            for name in record.vehicles.keys() & poses:
                p = record.vehicles[name]
                poses[name].add(t, p.x_m, p.y_m, p.yaw_rad, record.received_s, record.frame)
        elif isinstance(record, Truth):
            for name in record.vehicles.keys() & truth:
                state = record.vehicles[name]
                truth[name].add(t, state.x_m, state.y_m, state.yaw_rad, state.delta_v_m_s)
        elif isinstance(record, Targets):
            for index, point in enumerate(record.points_m):
                targets.add(t, index, *point)
        elif isinstance(record, Event):
            events.append((round(t - start_s, 6), record.kind, record.vehicle, record.text))
    summary = metrics.summary()
    simulated = summary["source"] == "truth"
    return LogArrays(
        path=log.path,
        complete=log.complete,
        scenario=msgspec.json.decode(msgspec.json.encode(scenario)),
        summary=summary,
        poses={name: rows.table(start_s) for name, rows in poses.items()},
        truth={name: rows.table(start_s) for name, rows in truth.items() if simulated},
        telemetry={name: rows.table(start_s) for name, rows in telemetry.items()},
        targets=targets.table(start_s),
        events=np.array(sorted(events, key=lambda row: row[0]), _EVENT).view(np.recarray),
    )


def _number(name: str, value: Any) -> float:
    if value is None:
        return -1 if name in _WHOLE else math.nan
    number: float = _WORDS[name].index(value) if name in _WORDS else value
    return number


class _Rows:
    """Collects the rows of one of a log's tables.

    Packed as they come, since a long log's records would not fit in memory as objects.
    """

    def __init__(self, names: Iterable[str], thrusters: int = 0) -> None:
        self._names, self._values = tuple(names), array("d")
        self._width = len(self._names) + thrusters

    def add(self, *values: float) -> None:
        self._values.extend(values[: self._width])
        self._values.extend([math.nan] * (self._width - len(values)))

    def table(self, start_s: float) -> Table:
        rows = np.array(self._values).reshape(-1, self._width)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]  # a link may reorder telemetry
        columns: dict[str, Any] = {}
        for name, column in zip(self._names, rows.T, strict=False):
            if name in _WORDS:
                columns[name] = np.array(_WORDS[name])[column.astype(int)]
            elif name in ("t_s", "received_s"):
                columns[name] = np.round(column - start_s, 6) + 0.0
            else:
                columns[name] = column.astype(np.int64) if name in _WHOLE else column
        if self._width > len(self._names):
            columns["thrust"] = rows[:, len(self._names) :]
        table = np.empty(len(rows), [(k, v.dtype, v.shape[1:]) for k, v in columns.items()])
        for name, column in columns.items():
            table[name] = column
        return table.view(np.recarray)
