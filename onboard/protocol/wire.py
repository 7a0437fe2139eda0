"""The binary format of both links. Every message is one datagram of at most 65 bytes:
a version byte, a type byte and little-endian fields."""

import math
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

from drivers.links.link import MAX_PAYLOAD
from onboard.protocol import messages as m

VERSION = 1
POSES_PER_MESSAGE = 6
ENTRIES_PER_MESSAGE = 20
POINTS_PER_MESSAGE = 7
STRENGTHS_PER_MESSAGE = 47
EXTRAS_PER_MESSAGE = 12
NAME_BYTES_PER_MESSAGE = 58
VALUES_PER_MESSAGE = {False: 9, True: 5}  # by whether they are precise

_NONE = 255
_METRES = 25e-6  # 21 bits a coordinate reach ±26 m
_MIDDLE = 1 << 20
_RADIANS = math.tau / (1 << 14)
_MODES, _GUARDS = tuple(m.Mode), tuple(m.Guard)

_PING = struct.Struct("<Hd")
_PONG = struct.Struct("<IHddI")
_WORLD = struct.Struct("<Id")
_POSE = struct.Struct("<Q")
_FLEET = struct.Struct("<IdHQB")
_HEAD = struct.Struct("<IHBdfffffdBf")
_POINTS = struct.Struct("<IHB")
_POINT = struct.Struct("<ff")
_STRENGTHS = struct.Struct("<IdHBB")
_COMMAND = struct.Struct("<IHIdBddd")
_ACK = struct.Struct("<IIBBB")
_REPORT = struct.Struct("<HBIBHBHQeeeeeeeeBBefB")
_EXTRAS = struct.Struct("<HB")
_EXTRA = struct.Struct("<Bf")
_NAME = struct.Struct("<HBBB")
_VALUES = struct.Struct("<IHII?")
_VALUE = {False: struct.Struct("<Bf"), True: struct.Struct("<Bd")}
_LARGEST_SINGLE = 3.4e38


class WireError(ValueError):
    """Bytes that are not a message of this version."""


class OtherVersion(WireError):
    """Bytes that may well be a message, but not of the version that this release speaks."""


def encode(message: m.Message) -> bytes:
    header, write = _WRITERS[type(message)]
    return header + write(message)


def decode(payload: bytes) -> m.Message:
    """The whole message, with every number finite, or WireError."""
    if not 2 < len(payload) <= MAX_PAYLOAD:
        raise WireError(f"{len(payload)} bytes are not a message")
    if payload[0] != VERSION:
        raise OtherVersion(f"wire format {payload[0]}, but this release speaks {VERSION}")
    try:
        return _READERS[payload[1]](payload[2:])
    except (struct.error, ValueError, LookupError) as error:
        raise WireError(f"malformed message of type {payload[1]}: {error}") from None


def _finite(values: tuple[Any, ...]) -> tuple[Any, ...]:
    # Also bounds the size, so that no arithmetic on a received number can overflow.
    if not sum(map(abs, values)) < 1e20:
        raise ValueError("a number is not finite")
    return values


def _clamp(value: float, limit: float) -> float:
    if -limit < value < limit:
        return value
    return -limit if value < 0 else limit


def _pack_pose(tag: int, position: complex, yaw: float) -> int:
    x = round(_clamp(position.real, 26.0) / _METRES) + _MIDDLE
    y = round(_clamp(position.imag, 26.0) / _METRES) + _MIDDLE
    return tag << 56 | x << 35 | y << 14 | round(_clamp(yaw, 1e9) / _RADIANS + 8192) & 0x3FFF


def _unpack_pose(word: int) -> tuple[int, complex, float]:
    position = complex((word >> 35 & 0x1FFFFF) - _MIDDLE, (word >> 14 & 0x1FFFFF) - _MIDDLE)
    return word >> 56, position * _METRES, ((word & 0x3FFF) - 8192) * _RADIANS


def _levels(values: Iterable[float]) -> bytes:
    return bytes([255 if value >= 1 else round(value * 255) for value in values])


def _write_world(world: m.World) -> bytes:
    poses = b"".join([_POSE.pack(_pack_pose(*pose)) for pose in world.poses])
    return _WORLD.pack(world.start_id, world.exposed_s) + poses


def _read_world(body: bytes) -> m.World:
    start_id, exposed_s = _finite(_WORLD.unpack_from(body))
    poses = [_unpack_pose(word) for (word,) in _POSE.iter_unpack(body[_WORLD.size :])]
    return m.World(start_id, exposed_s, tuple(poses))


def _write_fleet(fleet: m.Fleet) -> bytes:
    head = _FLEET.pack(fleet.start_id, fleet.t_s, fleet.epoch, fleet.blocked, fleet.first)
    return head + b"".join(bytes((bits, _NONE if i is None else i)) for bits, i in fleet.entries)


def _read_fleet(body: bytes) -> m.Fleet:
    start_id, t_s, epoch, blocked, first = _finite(_FLEET.unpack_from(body))
    pairs = struct.iter_unpack("BB", body[_FLEET.size :])
    entries = tuple([(bits, None if i == _NONE else i) for bits, i in pairs])
    return m.Fleet(start_id, t_s, epoch, blocked, first, entries)


def _write_head(head: m.FormationHead) -> bytes:
    if isinstance(head.heading, str):
        kind, yaw = ("keep", "center").index(head.heading), 0.0
    else:
        kind, yaw = 2, head.heading
    return _HEAD.pack(
        *(head.start_id, head.epoch, head.count, head.since_s),
        *(head.center.real, head.center.imag, head.velocity.real, head.velocity.imag),
        *(head.angle_rad, head.rate_rad_s, kind << 1 | head.listed, yaw),
    )


def _read_head(body: bytes) -> m.FormationHead:
    start_id, epoch, count, since_s, x, y, vx, vy, angle, rate, bits, yaw = _finite(
        _HEAD.unpack(body)
    )
    if not count:
        raise ValueError("a formation without targets")
    headings: tuple[Literal["keep", "center"] | float, ...] = ("keep", "center", yaw)
    frame = (complex(x, y), complex(vx, vy), angle, rate)
    return m.FormationHead(
        start_id, epoch, count, since_s, *frame, bits & 1 == 1, headings[bits >> 1]
    )


def _write_points(part: m.FormationPoints) -> bytes:
    points = b"".join(_POINT.pack(*point) for point in part.points)
    return _POINTS.pack(part.start_id, part.epoch, part.first) + points


def _read_points(body: bytes) -> m.FormationPoints:
    start_id, epoch, first = _POINTS.unpack_from(body)
    points = tuple(map(_finite, _POINT.iter_unpack(body[_POINTS.size :])))
    return m.FormationPoints(start_id, epoch, first, points)


def _write_strengths(part: m.Strengths) -> bytes:
    head = _STRENGTHS.pack(part.start_id, part.t_s, part.epoch, part.vehicle, part.first)
    return head + _levels(part.values)


def _read_strengths(body: bytes) -> m.Strengths:
    start_id, t_s, epoch, vehicle, first = _finite(_STRENGTHS.unpack_from(body))
    values = tuple(byte / 255 for byte in body[_STRENGTHS.size :])
    return m.Strengths(start_id, t_s, epoch, vehicle, first, values)


def _write_command(c: m.Command) -> bytes:
    return _COMMAND.pack(c.start_id, c.boot_id, c.sequence, c.expires_s, c.action, *c.values)


def _read_command(body: bytes) -> m.Command:
    start_id, boot_id, sequence, expires_s, action, a, b, c = _finite(_COMMAND.unpack(body))
    return m.Command(start_id, boot_id, sequence, expires_s, m.Action(action), (a, b, c))


def _read_ack(body: bytes) -> m.Ack:
    start_id, sequence, verdict, mode, unready = _ACK.unpack(body)
    return m.Ack(start_id, sequence, m.Verdict(verdict), m.Mode(mode), unready)


def _write_report(r: m.Report) -> bytes:
    v, d = r.velocity, r.disturbance
    halves: Sequence[float] = (
        v.real,
        v.imag,
        r.rate_rad_s,
        d.real,
        d.imag,
        r.yaw_disturbance,
        r.pose_age_s,
        r.link_delay_s,
    )
    if not math.hypot(*halves) < 6e4:
        halves = [_clamp(value, 6e4) for value in halves]
    return _REPORT.pack(
        r.boot_id,
        r.count & 0xFF,
        round(r.t_s * 1000) & 0xFFFFFFFF,
        r.recoverable << 7 | r.floating << 6 | r.in_formation << 5 | r.guard << 3 | r.mode,
        r.alarms,
        r.unready,
        r.epoch,
        _pack_pose(_NONE if r.target is None else r.target, r.position, r.yaw_rad),
        *halves,
        min(round(r.load * 100), 255),
        _NONE if r.fuel < 0 else round(r.fuel * 250),
        _clamp(r.battery_v, 6e4),
        r.delta_v_m_s,
        r.suspect,
    ) + _levels(r.levels)


def _read_report(body: bytes) -> m.Report:
    fields = _finite(_REPORT.unpack_from(body))
    boot_id, count, ms, state, alarms, unready, epoch, pose = fields[:8]
    vx, vy, rate, dx, dy, dyaw, age, delay, load, fuel, volts, delta_v, suspect = fields[8:]
    target, position, yaw = _unpack_pose(pose)
    return m.Report(
        boot_id=boot_id,
        count=count,
        t_s=ms / 1000,
        mode=_MODES[state & 7],
        guard=_GUARDS[state >> 3 & 3],
        in_formation=bool(state & 32),
        alarms=alarms,
        unready=unready,
        suspect=suspect,
        epoch=epoch,
        target=None if target == _NONE else target,
        position=position,
        yaw_rad=yaw,
        velocity=complex(vx, vy),
        rate_rad_s=rate,
        disturbance=complex(dx, dy),
        yaw_disturbance=dyaw,
        pose_age_s=age,
        link_delay_s=delay,
        load=load / 100,
        fuel=-1.0 if fuel == _NONE else fuel / 250,
        battery_v=volts,
        delta_v_m_s=delta_v,
        levels=tuple([byte / 255 for byte in body[_REPORT.size :]]),
        floating=bool(state & 64),
        recoverable=bool(state & 128),
    )


def _write_extras(extras: m.Extras) -> bytes:
    values = [_EXTRA.pack(code, _clamp(value, 1e19)) for code, value in extras.values.items()]
    return _EXTRAS.pack(extras.boot_id, extras.count & 0xFF) + b"".join(values)


def _read_extras(body: bytes) -> m.Extras:
    boot_id, count = _EXTRAS.unpack_from(body)
    return m.Extras(boot_id, count, dict(map(_finite, _EXTRA.iter_unpack(body[_EXTRAS.size :]))))


def _write_name(name: m.RecordedName) -> bytes:
    return _NAME.pack(name.boot_id, name.code, name.size, name.first) + name.text


def _read_name(body: bytes) -> m.RecordedName:
    boot_id, code, size, first = _NAME.unpack_from(body)
    if first + len(body) - _NAME.size > size:
        raise ValueError("a part of a name is longer than the whole")
    return m.RecordedName(boot_id, code, size, first, body[_NAME.size :])


def _write_values(r: m.RecordedValues) -> bytes:
    ms, limit = round(r.t_s * 1000) & 0xFFFFFFFF, math.inf if r.precise else _LARGEST_SINGLE
    return _VALUES.pack(r.start_id, r.boot_id, ms, r.total & 0xFFFFFFFF, r.precise) + b"".join(
        _VALUE[r.precise].pack(
            code, value if value is not None and abs(value) < limit else math.nan
        )
        for code, value in r.values
    )


def _read_values(body: bytes) -> m.RecordedValues:
    start_id, boot_id, ms, total, precise = _VALUES.unpack_from(body)
    values = tuple(
        # Seven digits are what 32 bits hold, so that 0.1 reads as 0.1 again.
        (code, (value if precise else float(f"{value:.7g}")) if math.isfinite(value) else None)
        for code, value in _VALUE[precise].iter_unpack(body[_VALUES.size :])
    )
    return m.RecordedValues(start_id, boot_id, ms / 1000, total, precise, values)


_Writer = Callable[[Any], bytes]
_Reader = Callable[[bytes], m.Message]
_TYPES: dict[int, tuple[type, _Writer, _Reader]] = {
    1: (
        m.Ping,
        lambda ping: _PING.pack(ping.boot_id, ping.sent_s),
        lambda body: m.Ping(*_finite(_PING.unpack(body))),
    ),
    2: (
        m.Pong,
        lambda pong: _PONG.pack(pong.start_id, pong.boot_id, pong.ping_s, pong.t_s, pong.digest),
        lambda body: m.Pong(*_finite(_PONG.unpack(body))),
    ),
    3: (m.World, _write_world, _read_world),
    4: (m.Fleet, _write_fleet, _read_fleet),
    5: (m.FormationHead, _write_head, _read_head),
    6: (m.FormationPoints, _write_points, _read_points),
    7: (m.Strengths, _write_strengths, _read_strengths),
    8: (m.Command, _write_command, _read_command),
    9: (
        m.Ack,
        lambda ack: _ACK.pack(ack.start_id, ack.sequence, ack.verdict, ack.mode, ack.unready),
        _read_ack,
    ),
    10: (m.Report, _write_report, _read_report),
    11: (m.Extras, _write_extras, _read_extras),
    12: (m.RecordedName, _write_name, _read_name),
    13: (m.RecordedValues, _write_values, _read_values),
}
_WRITERS = {kind: (bytes((VERSION, code)), write) for code, (kind, write, _) in _TYPES.items()}
_READERS = {code: read for code, (_, _, read) in _TYPES.items()}
