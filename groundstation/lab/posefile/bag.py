"""ROS 1 and ROS 2 bags, through the rosbags library.

A pose is found by its fields, not its type's name, so that a lab's own messages are read too.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.textfile import opened
from groundstation.lab.csvfile.rows import MAX_ROWS
from groundstation.lab.posefile.reading import Reading
from groundstation.lab.posefile.rotation import QUATERNION
from groundstation.lab.posefile.samples import Samples
from groundstation.lab.posefile.sheet import usable_stamps
from groundstation.lab.posefile.track import Track, track
from groundstation.lab.posefile.valves import checked, only_one

_MAGIC = {b"#ROSBAG V": "ros1", b"\x89MCAP": "mcap", b"SQLite format 3\0": "sqlite"}
_NEVER = re.compile(r"(sensor_msgs|visualization_msgs|rcl_interfaces|rosgraph_msgs)/")
_LISTS = ("transforms", "rigidbodies", "rigid_bodies", "poses")
_LABELS = ("child_frame_id", "rigid_body_name", "name")
Found = Iterator[tuple[str, int, list[float]]]  # the end of a name, a stamp in ns, and values


def recognise(path: Path, reading: Reading) -> "Bag | None":
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if path.is_dir() and (path / "metadata.yaml").is_file():
        return Bag(path, "folder", reading)
    with opened(path, np.inf) as file:
        start = file.read(64)
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)
    if kind == "mcap" and b"ros2" not in start:
        raise InputError(
            f"{path}: is an MCAP file, but not a ROS 2 bag. A Hoverfleet log goes to `identify` "
            "as its LOG, and `export --csv` writes its poses"
        )
    return Bag(path, kind, reading) if kind else None


class _Series:
    """The messages of one body, or of one list of numbers."""

    def __init__(self) -> None:
        self.received, self.stamps, self.values = array("q"), array("q"), array("d")


class Bag:
    """Every method raises InputError."""

    format = "rosbag"

    def __init__(self, path: Path, kind: str, reading: Reading) -> None:
        self.path, self._kind, self.reading = path, kind, reading

    @property
    def bodies(self) -> list[str]:
        return sorted(self._poses)

    def track(self, body: str) -> Track:
        raw = self._samples(body, self._poses[body])
        raw.values[:, :3] *= self.reading.metres or 1.0
        return track(body, raw, QUATERNION, "z", self.reading.up_axis)

    def valves(self, count: int) -> Samples:
        lists = self._collect(lambda message: _lists(message, count), lambda message: False)
        named = [r.theirs.text for r in self.reading.renames if r.ours.stem == "u"]
        if named:
            fitting = [name for name in lists if {name, name.rpartition("/")[0]} & set(named)]
            if not fitting:
                raise InputError(
                    f"{self.path}: {named[0]!r} is no list of {count} values; "
                    f"the bag has {', '.join(lists) or 'none'}"
                )
        else:
            fitting = [n for n, s in lists.items() if min(s.values) >= 0 and max(s.values) <= 1]
        name = only_one(self.path, fitting, count)
        return checked(self._samples(name, lists[name]), [name] * count)

    @cached_property
    def _poses(self) -> dict[str, _Series]:
        return self._collect(_poses, lambda message: any(hasattr(message, n) for n in _LISTS))

    def _samples(self, name: str, series: _Series) -> Samples:
        received, stamps = np.array(series.received), np.array(series.stamps)
        stamped = usable_stamps(stamps)
        ns = stamps if stamped else received
        return Samples(
            self.path,
            f"the {'stamps' if stamped else 'arrival'} of {name}",
            int(ns.min()) / 1e9,
            (ns - ns.min()) / 1e9,
            np.array(series.values).reshape(len(ns), -1),
            np.arange(1, len(ns) + 1),
            f"{name}, message",
            float(np.median(received - ns)) / 1e9,
        )

    def _collect(
        self, find: Callable[[Any], Found], may_later: Callable[[Any], bool]
    ) -> dict[str, _Series]:
        """A topic is read on only if its first message has something to find, or later ones may."""
        found: dict[str, _Series] = defaultdict(_Series)
        with self._open() as (reader, decoders):
            wanted = []
            for connection in (c for c in reader.connections if c.id in decoders):
                for _, _, data in reader.messages([connection]):
                    first = decoders[connection.id](data, connection.msgtype)
                    wanted += [connection] * (any(find(first)) or may_later(first))
                    break
            for connection, received, data in reader.messages(wanted) if wanted else ():
                for end, stamp, values in find(decoders[connection.id](data, connection.msgtype)):
                    series = found[name := connection.topic + end]
                    series.received.append(received)
                    series.stamps.append(stamp)
                    series.values.extend(values)
                    if len(series.stamps) > MAX_ROWS:
                        raise InputError(f"{self.path}: {name} has over {MAX_ROWS:,} messages")
        return dict(found)

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, dict[int, Callable[[Any, str], Any]]]]:
        try:
            from groundstation.lab.posefile.bag_library import decoders, reader_of
        except ImportError:
            raise InputError(
                f"{self.path}: is a ROS bag; to read it, pip install 'hoverfleet[bags]'"
            ) from None
        try:
            reader = reader_of(self.path, self._kind)
            reader.open()
            try:
                useful = [c for c in reader.connections if not _NEVER.match(c.msgtype)]
                useful = [c for c in useful if c.topic != "/tf_static"]
                yield reader, decoders(useful, self._kind == "ros1")
            finally:
                reader.close()
        except InputError:
            raise
        except Exception as error:  # the library lets through whatever its own parts raise
            raise InputError(
                f"{self.path}: the bag is damaged or cut short ({str(error)[:200]}); "
                "`rosbag reindex`, `ros2 bag reindex` or `mcap recover` may mend it"
            ) from None


def _stamp(message: Any, outer: int = 0) -> int:
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return outer if stamp is None else int(stamp.sec) * 10**9 + int(stamp.nanosec)


def _poses(message: Any, end: str = "", stamp: int = 0) -> Found:
    """Rows of x, y, z and a quaternion."""
    stamp = _stamp(message, stamp)
    for place, turn in (("position", "orientation"), ("translation", "rotation")):
        p, q = getattr(message, place, None), getattr(message, turn, None)
        if hasattr(p, "z") and hasattr(q, "w") and p and q:
            yield end, stamp, [p.x, p.y, p.z, q.x, q.y, q.z, q.w]
            return
    if all(isinstance(getattr(message, name, None), float) for name in ("x", "y", "theta")):
        half = message.theta / 2
        yield end, stamp, [message.x, message.y, 0, 0, 0, np.sin(half), np.cos(half)]
    for name in ("pose", "transform", "state"):
        if hasattr(message, name):
            yield from _poses(getattr(message, name), end, stamp)
    for name in _LISTS:
        items = getattr(message, name, None)
        for item in items if isinstance(items, list) else ():
            # Without a name, the list is a path or a cloud of guesses.
            if label := next((getattr(item, n) for n in _LABELS if hasattr(item, n)), None):
                yield from _poses(item, f"{end}:{label}", stamp)


def _lists(message: Any, count: int, end: str = "", stamp: int = 0) -> Found:
    """Every list of `count` numbers or flags."""
    stamp = _stamp(message, stamp)
    for name in getattr(message, "__dataclass_fields__", ()):
        value = getattr(message, name)
        if isinstance(value, np.ndarray):
            if len(value) == count:
                yield f"{end}/{name}", stamp, value.astype(float).tolist()
        else:
            yield from _lists(value, count, f"{end}/{name}", stamp)
