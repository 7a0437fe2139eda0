"""NatNet's frame of data. It does not say which version's layout it has.

Only rigid bodies and times are kept, but every section is walked, because the times come last.
From 4.1 on sections state their size, so those that later versions add can be passed over.
A frame that does not end where its layout does is refused whole.
"""

import math
import struct
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from drivers.trackers.natnet.packet import FRAME, HEADER, SIZED, Cursor, Version, open_packet
from drivers.trackers.quaternion import x_axis_of
from drivers.trackers.tracker import TrackedBody

LAYOUTS = ((4, 1), (3, 0), (2, 11), (2, 9), (2, 7))  # the first version to use each
TRACKED, MODELS_CHANGED = 1, 2  # in a body's flags; in a frame's

NUMBER = struct.Struct("<I")
POSE = struct.Struct("<i3f4f")  # id, metres, quaternion x y z w
QUALITY = struct.Struct("<fH")  # mean marker error, flags
TIMES = struct.Struct("<8xd")  # two timecodes, seconds
TICKS = struct.Struct("<Q8xQ")  # mid-exposure, received, sent
FLAGS = struct.Struct("<H")
_PRECISION_TIME, _CLOSING = 8, 4
_SIZED_SUFFIX = TIMES.size + TICKS.size + _PRECISION_TIME + FLAGS.size + _CLOSING


class NatNetFrame(NamedTuple):
    """What is kept of one frame."""

    number: int
    bodies: tuple[TrackedBody, ...]  # those tracked, in Motive's axes
    ids: frozenset[int]  # of all that are streamed, tracked or not
    stamp_s: float
    latency_ticks: int | None  # from mid-exposure to sending
    models_changed: bool


def parse_frame(data: bytes, version: Version) -> NatNetFrame:
    """The frame in one datagram, or ValueError."""
    kind, payload = open_packet(data)
    if kind != FRAME:
        raise ValueError(f"it is of type {kind}, not a frame")
    (number,) = payload.take(NUMBER)
    _skip_section(payload, version, _skip_marker_set)
    _skip_section(payload, version, lambda cursor, _: cursor.skip(12))  # loose markers
    streamed = _bodies(payload, version)
    _skip_section(payload, version, _skip_skeleton)
    if version >= SIZED:
        _skip_sized(payload)  # assets
    labelled_size = 26 if version >= (3, 0) else 22
    _skip_section(payload, version, lambda cursor, _: cursor.skip(labelled_size))
    for since in ((2, 9), (2, 11)):  # force plates, other devices
        if version >= since:
            _skip_section(payload, version, _skip_device)
    while version >= SIZED and payload.left > _SIZED_SUFFIX:
        _skip_sized(payload)  # 4.5 adds inertial sensors and digital inputs

    if version < (3, 0):
        payload.skip(4)  # called latency, but Motive puts its running time there
    (stamp_s,) = payload.take(TIMES)
    exposed, sent = payload.take(TICKS) if version >= (3, 0) else (0, 0)
    if version >= SIZED:
        payload.skip(_PRECISION_TIME)
    (flags,) = payload.take(FLAGS)
    cut_short = HEADER.unpack_from(data)[1] > len(data) - HEADER.size
    if payload.left != _CLOSING and not (cut_short and payload.left == 0):
        raise ValueError("it does not end where a frame of that version does")
    # Ticks read as seconds are tiny: a longer suffix was then taken for one more section.
    if not (stamp_s == 0 or 1e-100 < abs(stamp_s) < 1e10):
        raise ValueError("its time stamp is not a time")

    # Motive lets two bodies have one id. Neither can then be trusted to be the vehicle.
    uses = Counter(body_id for body_id, _ in streamed)
    bodies = tuple(body for body_id, body in streamed if body and uses[body_id] == 1)
    latency = sent - exposed if 0 < exposed <= sent else None
    return NatNetFrame(
        number, bodies, frozenset(uses), stamp_s, latency, bool(flags & MODELS_CHANGED)
    )


def _bodies(payload: Cursor, version: Version) -> list[tuple[int, TrackedBody | None]]:
    count = payload.count()
    if version >= SIZED and payload.count() != count * (POSE.size + QUALITY.size):
        raise ValueError(f"its {count} bodies do not have the size that it declares")
    streamed = []
    for _ in range(count):
        (body_id, x, y, z, *quaternion), flags = _body(payload, version)
        # A hidden body keeps its last pose, so only the flag tells.
        forward = x_axis_of(*quaternion) if flags & TRACKED else None
        if forward and not math.isfinite(x + y + z):
            raise ValueError(f"the position of body {body_id} is not a number")
        body_id = int(body_id)
        streamed.append((body_id, TrackedBody(body_id, (x, y, z), forward) if forward else None))
    return streamed


def _body(payload: Cursor, version: Version) -> tuple[tuple[float, ...], int]:
    pose = payload.take(POSE)
    if version < (3, 0):
        payload.skip(20 * payload.count())  # its markers' positions, ids and sizes
    return pose, payload.take(QUALITY)[1]


def _skip_section(
    payload: Cursor, version: Version, skip_item: Callable[[Cursor, Version], object]
) -> None:
    if version >= SIZED:
        _skip_sized(payload)
    else:
        for _ in range(payload.count()):
            skip_item(payload, version)


def _skip_sized(payload: Cursor) -> None:
    payload.count()
    payload.skip(payload.count())


def _skip_marker_set(payload: Cursor, version: Version) -> None:
    payload.text()
    payload.skip(12 * payload.count())


def _skip_skeleton(payload: Cursor, version: Version) -> None:
    payload.skip(4)
    for _ in range(payload.count()):
        _body(payload, version)


def _skip_device(payload: Cursor, version: Version) -> None:
    payload.skip(4)
    for _ in range(payload.count()):  # channels, each with its samples
        payload.skip(4 * payload.count())
