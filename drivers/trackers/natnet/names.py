"""NatNet's data descriptions, which are the only place that names the rigid bodies."""

import struct
from collections import Counter

from drivers.trackers.natnet.packet import DESCRIPTIONS, SIZED, Cursor, Version, open_packet

_MARKER_SET, RIGID_BODY, _SKELETON, _FORCE_PLATE, _DEVICE, _CAMERA = range(6)
_WHOLE = struct.Struct("<i")


def parse_names(data: bytes, version: Version) -> dict[int, str]:
    """Each rigid body's name by its id, or ValueError. A name that two bodies share is left out."""
    kind, payload = open_packet(data)
    if kind != DESCRIPTIONS:
        raise ValueError(f"it is of type {kind}, not data descriptions")
    bodies = []
    for _ in range(payload.count()):
        (described,) = payload.take(_WHOLE)
        if version >= SIZED:
            # The size lets us pass over new fields, and kinds that we have never heard of.
            part = payload.part(payload.count())
            if described == RIGID_BODY:
                bodies.append(_identity(part))
        elif described == RIGID_BODY:
            bodies.append(_rigid_body(payload, version))
        else:
            _skip(described, payload, version)
    if payload.left > 4:  # it may have closing bytes, as a frame does
        raise ValueError("it does not end where its descriptions do")
    uses = Counter(name for _, name in bodies)
    return {body_id: name for body_id, name in bodies if uses[name] == 1}


def _identity(payload: Cursor) -> tuple[int, str]:
    name = payload.text()
    return payload.take(_WHOLE)[0], name


def _rigid_body(payload: Cursor, version: Version) -> tuple[int, str]:
    identity = _identity(payload)
    payload.skip(16)  # parent and offset
    if version >= (3, 0):
        markers = payload.count()
        payload.skip(16 * markers)  # positions and active labels
        _skip_texts(payload, markers if version >= (4, 0) else 0)
    return identity


def _skip(described: int, payload: Cursor, version: Version) -> None:
    if described == _MARKER_SET:
        payload.text()
        _skip_texts(payload, payload.count())
    elif described == _SKELETON:
        _identity(payload)
        for _ in range(payload.count()):
            _rigid_body(payload, version)
    elif described == _FORCE_PLATE:
        payload.skip(4)
        payload.text()
        payload.skip(4 * (2 + 3 + 12 * 12 + 4 * 3 + 2))  # size, origin, matrix, corners, types
        _skip_texts(payload, payload.count())
    elif described == _DEVICE:
        payload.skip(4)
        _skip_texts(payload, 2)
        payload.skip(8)
        _skip_texts(payload, payload.count())
    elif described == _CAMERA:
        payload.text()
        payload.skip(28)
    else:
        raise ValueError(f"it holds a description of the unknown type {described}")


def _skip_texts(payload: Cursor, count: int) -> None:
    for _ in range(count):
        payload.text()
