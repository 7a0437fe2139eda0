"""Write the packets that Motive sends, in any supported version of NatNet."""

import math
import struct
from collections.abc import Mapping, Sequence

from drivers.trackers.natnet import frame as f
from drivers.trackers.natnet import packet as p
from drivers.trackers.natnet.names import RIGID_BODY
from drivers.trackers.tracker import TrackedBody, TrackerFrame

TICKS_PER_S = 10_000_000
_COUNT = struct.Struct("<i")
# Force plates, devices, assets, inertial sensors and digital inputs.
_SECTIONS_SINCE = ((2, 9), (2, 11), p.SIZED, (4, 5), (4, 5))


def format_server_info(version: p.Version, data_port: int) -> bytes:
    """It always announces unicast, so that no client joins a group on its word."""
    payload = p.SENDER.pack(b"Hoverfleet simulator", 1, 0, 0, 0, *version, 0, 0)
    if version >= (3, 0):
        payload += p.STREAM.pack(TICKS_PER_S, data_port, False, bytes(4))
    return p.packet(p.SERVER_INFO, payload)


def format_names(names: Mapping[int, str], version: p.Version) -> bytes:
    payload = _COUNT.pack(len(names))
    for body_id, name in names.items():
        body = name.encode() + struct.pack("<xii12x", body_id, -1)  # no parent, no offset
        if version >= (4, 2):
            body += struct.pack("<4f", 0, 0, 0, 1)
        if version >= (3, 0):
            body += _COUNT.pack(0)  # markers
        payload += _COUNT.pack(RIGID_BODY) + _sized(body, version)
    return p.packet(p.DESCRIPTIONS, payload)


def format_frame(
    frame: TrackerFrame,
    version: p.Version,
    *,
    y_up: bool = False,
    hidden: Sequence[TrackedBody] = (),
    models_changed: bool = False,
) -> bytes:
    """The datagram for upright bodies. Those `hidden` go out with a pose, but as not tracked."""
    bodies = [_body(body, f.TRACKED, version, y_up) for body in frame.bodies]
    bodies += [_body(body, 0, version, y_up) for body in hidden]
    empty = _COUNT.pack(0) + _sized(b"", version)
    later = 2 + sum(version >= since for since in _SECTIONS_SINCE)
    payload = f.NUMBER.pack(frame.number % 2**32) + 2 * empty
    payload += _COUNT.pack(len(bodies)) + _sized(b"".join(bodies), version) + later * empty

    stamp_s = frame.stamp_s or 0.0
    if version < (3, 0):
        payload += struct.pack("<f", stamp_s) + f.TIMES.pack(stamp_s)
    else:
        exposed = sent = 0
        if frame.latency_s is not None:
            exposed = 1 + round(stamp_s * TICKS_PER_S)  # zero would mean unknown
            sent = exposed + round(frame.latency_s * TICKS_PER_S)
        payload += f.TIMES.pack(stamp_s) + struct.pack("<3Q", exposed, sent, sent)
    if version >= p.SIZED:
        payload += bytes(8)
    payload += f.FLAGS.pack(f.MODELS_CHANGED if models_changed else 0) + bytes(4)
    return p.packet(p.FRAME, payload)


def _body(body: TrackedBody, flags: int, version: p.Version, y_up: bool) -> bytes:
    x, y, z = body.x_axis
    half = math.atan2(-z if y_up else y, x) / 2
    axis = (0, math.sin(half), 0) if y_up else (0, 0, math.sin(half))
    markers = _COUNT.pack(0) if version < (3, 0) else b""
    pose = f.POSE.pack(body.id, *body.position_m, *axis, math.cos(half))
    return pose + markers + f.QUALITY.pack(0.0, flags)


def _sized(data: bytes, version: p.Version) -> bytes:
    return _COUNT.pack(len(data)) + data if version >= p.SIZED else data
