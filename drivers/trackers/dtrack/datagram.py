"""ART DTrack's ASCII datagram: one frame, one line for each kind of data."""

import math
import re
from collections.abc import Iterator

from drivers.trackers.tracker import TrackedBody, TrackerFrame

DAY_S = 86_400
MAX_DATAGRAM = 65_536

_READ = frozenset({"fr", "ts", "ts2", "6d", "6di"})
_SKIPPED = frozenset(
    {"6dcal", "6dcov", "3d", "6df", "6df2", "6dmt", "6dmt2", "6dmtr", "gl", "glcal", "6dj", "st"}
)
# Stricter than int() and float(), which also take "nan", "inf" and "1_0".
_WHOLE = re.compile(r"[0-9]{1,20}")
_DECIMAL = re.compile(r"[-+]?[0-9]{1,20}(\.[0-9]*)?([eE][-+]?[0-9]{1,2})?")
_GROUP = re.compile(r"\s*\[([^\[\]]*)\]")
_NOT_TEXT = re.compile(rb"[^\t\r\n -~]")


def parse_dtrack(data: bytes, *, inertial: bool = False) -> TrackerFrame:
    """The frame in one datagram, or ValueError if any line that it needs is malformed.

    Bodies are those tracked in the `6d` line, by wire id (one less than DTrack displays).
    `inertial` adds those that only the `6di` line has, whose positions may be drifting.
    `stamp_s` is the time since midnight UTC; only a receiver can unwrap it.
    """
    lines = _lines(data)
    stamp_s = latency_s = None
    if "ts2" in lines:
        seconds, micros, latency_us = map(_whole, _fields(lines["ts2"], 3, "ts2"))
        stamp_s, latency_s = (seconds + micros / 1_000_000) % DAY_S, latency_us / 1e6
    if "ts" in lines:
        stamp_s = _decimal(_fields(lines["ts"], 1, "ts")[0])
        if not 0 <= stamp_s <= DAY_S + 1:  # a day may end with a leap second
            raise ValueError(f"ts {stamp_s} is not a time of day")
    bodies: dict[int, TrackedBody] = {}
    for keyword in ("6d", "6di") if inertial else ("6d",):
        for body in _tracked_bodies(keyword, lines.get(keyword, "0")):
            bodies.setdefault(body.id, body)
    number = _whole(_fields(lines.get("fr", "0"), 1, "fr")[0])
    return TrackerFrame(number, tuple(bodies.values()), stamp_s, latency_s)


def _lines(data: bytes) -> dict[str, str]:
    if len(data) > MAX_DATAGRAM:
        raise ValueError("longer than any datagram")
    data = data.rstrip(b"\0")
    if _NOT_TEXT.search(data):
        raise ValueError("not ASCII text")
    lines: dict[str, str] = {}
    for line in data.decode("ascii").replace("\t", " ").splitlines():
        keyword, _, rest = line.strip().partition(" ")
        if keyword in _READ and keyword in lines:
            raise ValueError(f"more than one {keyword} line, but a datagram holds one frame")
        lines[keyword] = rest
    if lines.keys().isdisjoint(_READ | _SKIPPED):
        raise ValueError("no DTrack line, such as fr or 6d")
    return lines


def _tracked_bodies(keyword: str, text: str) -> Iterator[TrackedBody]:
    declared = text.partition("[")[0]
    count = _whole(declared.strip())
    groups, end = [], len(declared)
    while match := _GROUP.match(text, end):
        groups.append(match[1])
        end = match.end()
    if end != len(text) or len(groups) != 3 * count:
        raise ValueError(f"the {keyword} line does not hold the {count} bodies that it declares")
    ids = set()
    for head, place, matrix in zip(groups[0::3], groups[1::3], groups[2::3], strict=True):
        id_field, status = _fields(head, 2, "a body's header")
        body_id = _whole(id_field)
        if body_id in ids:
            raise ValueError(f"body {body_id} appears twice in the {keyword} line")
        ids.add(body_id)
        x, y, z = (_decimal(mm) / 1000 for mm in _fields(place, 3, "a position"))
        # Column-major, so the first three values are the body's x axis.
        b0, b1, b2, *others = map(_decimal, _fields(matrix, 9, "a rotation matrix"))
        lost = _decimal(status) < 0 if keyword == "6d" else _whole(status) == 0
        if lost or not any((b0, b1, b2, *others)):  # zeros also mean lost, never "at the origin"
            continue
        if abs(math.hypot(b0, b1, b2) - 1) > 0.02:
            raise ValueError(f"the matrix of body {body_id} is not a rotation")
        yield TrackedBody(body_id, (x, y, z), (b0, b1, b2))


def _fields(text: str, count: int, what: str) -> list[str]:
    """The first `count` values. Newer controllers may append more."""
    fields = text.split()
    if len(fields) < count:
        raise ValueError(f"{what} has {len(fields)} of its {count} values")
    return fields[:count]


def _whole(field: str) -> int:
    if not _WHOLE.fullmatch(field):
        raise ValueError(f"{field[:24]!r} is not a whole number")
    return int(field)


def _decimal(field: str) -> float:
    if not _DECIMAL.fullmatch(field):
        raise ValueError(f"{field[:24]!r} is not a number")
    return float(field)
