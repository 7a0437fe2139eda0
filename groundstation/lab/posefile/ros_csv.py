"""ROS topics as CSV, from `rostopic echo -p` or PlotJuggler. ROS is in metres and radians.

%time,field.header.stamp,field.pose.position.x,…       one topic; times in nanoseconds
__time,/flyer/pose/pose/position/x,…                   many topics; times in seconds
"""

import math
import re
from dataclasses import replace
from pathlib import Path

from groundstation.lab.csvfile import Field, Rows, Table
from groundstation.lab.csvfile.rows import checked_name, find_row
from groundstation.lab.posefile import plain
from groundstation.lab.posefile.reading import POSITION, TIME, Reading
from groundstation.lab.posefile.rotation import QUATERNION, YAW
from groundstation.lab.posefile.sheet import UNNAMED, BodyColumns, Clock, Sheet

_X = re.compile(r"(.*?)(?:/(position|translation))?/x")


def recognise(path: Path, head: list[str], reading: Reading) -> Sheet | None:
    marked = [line if re.search("(%|__)time", line, re.I) else "" for line in head]
    found = find_row(
        marked, lambda stems: len(stems) > 1 and bool({"time", "percenttime"} & {*stems})
    )
    if found is None:
        return None
    index, delimiter, cells = found
    places = {cell.lower().replace(".", "/"): place for place, cell in enumerate(cells)}
    rostopic = "%time" in places
    if (time := places.get("%time", places.get("__time"))) is None:
        return None
    if rostopic and not any(key.startswith("field") for key in places):
        return None  # a comment in MATLAB's style
    rows = Rows(path, index + 1, delimiter, tuple(cells), len(cells), ragged=not rostopic)
    table = Table(path, (), reading.renames, rows)
    clock = Clock(Field(time, cells[time], 1e-9 if rostopic else 1.0))

    def stamped(message: str) -> Clock:
        if table.rename_of(TIME):
            return plain.clock_of(table, reading)
        place = places.get(f"{message}/header/stamp") if rostopic else None
        return replace(clock, stamp=None if place is None else Field(place, cells[place], 1e-9))

    format_, topic_clock = "rostopic" if rostopic else "plotjuggler", stamped("field")
    if table.rename_of(POSITION[0]):
        return replace(plain.sheet_of(format_, table, topic_clock, reading), sparse=not rostopic)
    bodies: dict[str, list[BodyColumns]] = {}
    for key, place in places.items():
        if not (match := _X.fullmatch(key)) or not (own := _pose(match, places, cells, reading)):
            continue
        if not rostopic:
            topic = cells[place][: len(_topic(match[1], places))]
            bodies.setdefault(checked_name(path, topic), [own])
            continue
        message = re.sub("(/pose|/transform)+$", "", match[1])
        child = places.get(f"{message}/child_frame_id")
        own = replace(own, clock=stamped(message) if "transforms" in message else None)
        # A row of /tf may be of any frame.
        for name in [] if child is None else rows.names(child):
            bodies.setdefault(name, []).append(replace(own, only=(child or 0, name)))
        if child is None or not bodies:
            bodies[UNNAMED if message == "field" and not bodies else match[1]] = [own]
    return Sheet(
        format_,
        rows,
        topic_clock,
        list(bodies),
        bodies.__getitem__,
        reading,
        table=table,
        sparse=not rostopic,
    )


def _topic(pose: str, places: dict[str, int]) -> str:
    """The part of a pose's path that has the message's header, if that was exported."""
    inner = re.sub("/(pose|transform)$", "", pose)
    for path in (inner, inner.removesuffix("/pose")):
        if any(key.startswith(f"{path}/header/") for key in places):
            return path
    return inner or pose


def _pose(
    x: re.Match[str], places: dict[str, int], cells: list[str], reading: Reading
) -> BodyColumns | None:
    """The columns of the Pose, Transform or Pose2D that this x belongs to."""

    def field(name: str, factor: float = 1.0) -> Field | None:
        place = places.get(name)
        return None if place is None else Field(place, cells[place], factor)

    position = [field(x[0][:-1] + axis, reading.metres or 1.0) for axis in "xyz"]
    turn = x[1] + {"position": "/orientation", "translation": "/rotation", None: ""}[x[2]]
    quaternion = [part for axis in "xyzw" if (part := field(f"{turn}/{axis}"))]
    if x[2] and len(quaternion) == 4 and position[1]:
        return BodyColumns(position, QUATERNION, quaternion)
    yaws = [("yaw", 1.0), ("yaw_deg", math.pi / 180)] if x[2] else [("theta", 1.0)]
    for name, factor in yaws:
        if position[1] and (yaw := field(f"{turn}/{name}", factor)):
            return BodyColumns(position, YAW, [yaw])
    return None
