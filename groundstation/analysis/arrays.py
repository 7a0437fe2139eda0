"""A whole log as NumPy arrays."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from msgspec import inspect

from groundstation.analysis.metrics import Metrics
from groundstation.logs.forms import options_of
from groundstation.logs.reader import Log
from groundstation.logs.records import Event, Poses, Targets, Telemetry, Truth

Table = np.recarray[Any, np.dtype[Any]]

_POSE = dict.fromkeys(("t_s", "x_m", "y_m", "yaw_rad"), float)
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
    # By vehicle, then by the name that its law gave to `view.record`.
    recorded: dict[str, dict[str, Table]] = field(repr=False, default_factory=dict)


def load_log(path: Path | str) -> LogArrays:
    """Read a log, or the one in a run's folder, even if it was cut short. Raises InputError.

    Times are in seconds from the scenario's start, and negative before it.

        log = load_log("runs/first")
        red = log.telemetry["red"]
        print(red.error_m[red.t_s > 20].max())
    """
    log = Log(path)
    scenario, start_s, metrics = log.info.scenario, log.start_s, Metrics(log.info)
    poses = {name: _Rows({**_POSE, "received_s": float, "frame": int}) for name in scenario.names}
    truth = {name: _Rows({**_POSE, "delta_v_m_s": float}) for name in scenario.names}
    columns = _columns(Telemetry, without="vehicle")
    values_of = attrgetter(*columns)
    telemetry = {
        scenario.names[i]: _Rows(columns, len(scenario.model_of(i).thruster))
        for i in scenario.controlled
    }
    targets, events = _Rows({"t_s": float, "target": int, "x_m": float, "y_m": float}), []
    recorded: dict[str, dict[str, _Rows]] = {
        name: defaultdict(lambda: _Rows({"t_s": float, "value": float})) for name in telemetry
    }
    for record in log.records():
        metrics.add(record)
        t = record.t_s
        if isinstance(record, Telemetry) and record.vehicle in telemetry:
            telemetry[record.vehicle].add(*values_of(record), *record.thrust)
            for sample in record.recorded or ():
                recorded[record.vehicle][sample.name].add(sample.t_s, sample.value)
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
        recorded={
            vehicle: {name: rows.table(start_s) for name, rows in series.items()}
            for vehicle, series in recorded.items()
        },
    )


def _columns(kind: type[msgspec.Struct], without: str) -> dict[str, Any]:
    """The type of the column for each of a record's fields that holds one number or word."""
    shape = inspect.type_info(kind)
    assert isinstance(shape, inspect.StructType)
    columns: dict[str, Any] = {}
    for item in shape.fields:
        match options_of(item.type):
            case [inspect.BoolType()], False:
                columns[item.name] = bool
            case [inspect.FloatType() | inspect.BoolType()], _:
                columns[item.name] = float
            case [inspect.IntType()], _:
                columns[item.name] = int
            case [inspect.LiteralType(values=words)], _:
                columns[item.name] = np.array(words).dtype
            case [inspect.StrType()], _:
                columns[item.name] = str
    del columns[without]
    return columns


class _Rows:
    """Collects the rows of one of a log's tables.

    They are packed as they come, since a long log's records would not fit in memory as objects.
    A word is packed as its place among the words that its column has held.
    """

    def __init__(self, columns: dict[str, Any], thrusters: int = 0) -> None:
        self._columns, self._values = columns, array("d")
        self._width = len(columns) + thrusters
        self._words: dict[int, dict[str, int]] = {
            place: {} for place, kind in enumerate(columns.values()) if np.dtype(kind).kind == "U"
        }

    def add(self, *values: Any) -> None:
        row = [math.nan if value is None else value for value in values[: self._width]]
        for place, words in self._words.items():
            row[place] = words.setdefault(values[place] or "", len(words))
        self._values.extend(row)
        self._values.extend([math.nan] * (self._width - len(row)))

    def table(self, start_s: float) -> Table:
        rows = np.array(self._values).reshape(-1, self._width)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]  # a link may reorder telemetry
        columns: dict[str, Any] = {}
        for place, (name, kind) in enumerate(self._columns.items()):
            column = rows[:, place]
            if place in self._words:
                columns[name] = np.array(list(self._words[place]), kind)[column.astype(int)]
            elif name in ("t_s", "received_s"):
                columns[name] = np.round(column - start_s, 6) + 0.0
            elif kind is int:
                columns[name] = np.nan_to_num(column, nan=-1).astype(np.int64)
            else:
                columns[name] = column.astype(kind, copy=False)
        if self._width > len(self._columns):
            columns["thrust"] = rows[:, len(self._columns) :]
        table = np.empty(len(rows), [(k, v.dtype, v.shape[1:]) for k, v in columns.items()])
        for name, column in columns.items():
            table[name] = column
        return table.view(np.recarray)
