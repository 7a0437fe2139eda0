"""A recording from another stack's pose and valve tables."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from groundstation.lab.csvfile import Column, HeadingError, Renamed, Table, parse_renames
from groundstation.lab.identify.recording import Floats, Recording
from onboard.config.convert import suggestion
from onboard.config.values import MAX_COORDINATE_M
from onboard.validation.load import load_model

# A sender's stamp is nearer to the event than its arrival at the recorder.
TIME = Column("t", "s", ("time",), ("t_stamp", "stamp", "timestamp", "t_recv", "received"))
POSE = (
    TIME,
    Column("x", "m", ("pos_x", "position_x")),
    Column("y", "m", ("pos_y", "position_y")),
    Column("yaw", "rad", ("theta", "psi", "heading")),
)
_VEHICLE = Column("vehicle", "")
_LATE_S = 5.0  # a row may be this far out of order; more looks like a second run


def read_recording(
    poses: Path, thrust: Path, vehicle: str, columns: Sequence[str] = (), name: str | None = None
) -> Recording:
    """`vehicle` is a preset or file, `columns` are OURS=THEIRS options, and `name` chooses among
    the vehicles in a `vehicle` column. Raises InputError."""
    model = load_model(vehicle)
    if not (count := len(model.thruster)):
        raise InputError(f"the vehicle {vehicle} has no thrusters")
    renames = parse_renames(columns, [*POSE, *map(_valve, range(count)), _VEHICLE])
    try:
        pose_table = _open(poses, POSE, renames, name)
        valve_table = _open(thrust, [TIME, *map(_valve, range(count))], renames, name)
        seen, unseen = _poses(pose_table)
        commands = _commands(valve_table, count, renames)
    except HeadingError as error:
        raise InputError(f"{error}. To say which is which, use --column, as in x_mm=PosX") from None
    for rename in set(renames) - pose_table.applied - valve_table.applied:
        raise InputError(f"--column: neither file has a column {rename.theirs.text!r}")
    (first, last), (opened, closed) = seen[[0, -1], 0], commands[[0, -1], 0]
    if last <= opened or closed <= first:
        raise InputError(
            f"{poses} covers {first:.1f} to {last:.1f} s, but {thrust} covers {opened:.1f} to "
            f"{closed:.1f} s; both must be on one clock"
        )
    # Unix times would leave too few digits for the fit, and make no sense on a plot.
    origin_s = first if abs(first) > 1e6 else 0.0
    return Recording(
        name=name or "vehicle",
        model_name=Path(vehicle).stem,
        model=model,
        source=f"{poses.name} (time from {pose_table.heading_of(TIME)}) and "
        f"{thrust.name} (time from {valve_table.heading_of(TIME)})",
        pose_s=seen[:, 0] - origin_s,
        position=seen[:, 1] + 1j * seen[:, 2],
        yaw_rad=seen[:, 3],
        command_s=commands[:, 0] - origin_s,
        levels=commands[:, 1:],
        spans=[(opened - origin_s, closed - origin_s)],
        warnings=(f"Rows of {poses.name} without a whole pose, skipped: {unseen}.",) * (unseen > 0),
    )


def _valve(number: int) -> Column:
    others = ("thrust", "thruster", "valve")
    return Column(f"u{number}", "", tuple(f"{stem}{number}" for stem in others))


def _open(path: Path, columns: Sequence[Column], renames: list[Renamed], name: str | None) -> Table:
    table = Table(path, columns, renames)
    if table.has(_VEHICLE):
        names = table.texts(_VEHICLE)
        if name is None and len(set(names)) > 1:
            listed = ", ".join(sorted(set(names))[:20])
            raise InputError(f"{path} holds several vehicles ({listed}); choose one with --name")
        if name is not None:
            if name not in names:
                raise InputError(f"{path} has no vehicle {name!r}; {suggestion(name, set(names))}")
            table.keep([found == name for found in names])
    return table


def _poses(table: Table) -> tuple[Floats, int]:
    """Rows of t, x, y and yaw, and how many were incomplete."""
    rows = table.numbers(POSE, gaps=True)
    whole = np.isfinite(rows).all(axis=1)
    if not whole.any():
        raise InputError(f"{table.path}: no row has a time, x, y and yaw")
    rows = _in_order(table.path, rows[whole], np.array(table.lines)[whole])
    for axis in (1, 2):
        low, high = np.percentile(rows[:, axis], [5, 95])
        if high - low > 2 * MAX_COORDINATE_M:
            raise InputError(
                f"{table.path}: {table.heading_of(POSE[axis])!r} spans {high - low:.0f} m; "
                "is it in millimetres?"
            )
    fresh = np.append(True, np.diff(rows, axis=0).any(axis=1))
    return rows[fresh], int((~whole).sum())


def _commands(table: Table, count: int, renames: list[Renamed]) -> Floats:
    """Rows of t and each valve's level."""
    named = {rename.ours.stem for rename in renames}
    from_one = not table.has(_valve(0)) and table.has(_valve(count))
    if from_one and named & {_valve(k).name for k in range(count)}:
        raise InputError(f"{table.path}: its valves count from 1, so give --column for all or none")
    valves = [_valve(k + from_one) for k in range(count)]
    extra = _valve(count + from_one)
    if "u0" not in named and table.has(extra) and any(table.texts(extra)):
        raise InputError(
            f"{table.path}: has a column {table.heading_of(extra)!r}, but the vehicle has only "
            f"{count} thrusters"
        )
    rows = table.numbers([TIME, *valves])
    for row, k in np.argwhere((rows[:, 1:] < 0) | (rows[:, 1:] > 1 + 1e-9)):
        raise InputError(
            f"{table.path}, line {table.lines[row]}, column {table.heading_of(valves[k])!r}: "
            f"{rows[row, k + 1]:g} is not a level from 0 to 1; for percent, end the heading with %"
        )
    return _in_order(table.path, rows, np.array(table.lines))


def _in_order(path: Path, rows: Floats, lines: NDArray[np.int_]) -> Floats:
    steps = np.diff(rows[:, 0])
    if (steps < 0).sum() > (steps > 0).sum():  # newest first
        rows, lines = rows[::-1], lines[::-1]
    behind_s = np.maximum.accumulate(rows[:, 0]) - rows[:, 0]
    for row in np.flatnonzero(behind_s > _LATE_S):
        raise InputError(
            f"{path}, line {lines[row]}: time goes back by {behind_s[row]:.1f} s; "
            "give one run at a time, in order"
        )
    return rows[np.argsort(rows[:, 0], kind="stable")]
