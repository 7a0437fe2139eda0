"""Read NatNet packets that were saved to a file, one after another."""

from collections.abc import Iterator
from contextlib import suppress

from drivers.trackers.natnet import packet as p
from drivers.trackers.natnet.frame import LAYOUTS, NatNetFrame, parse_frame

_NOT_FRAMES = {p.CONNECT: "a connect request", p.DESCRIPTIONS: "data descriptions"}


def split_packets(data: bytes) -> Iterator[bytes]:
    """By the lengths in their headers. The last one may be cut short."""
    start = 0
    while start + p.HEADER.size <= len(data):
        end = start + p.HEADER.size + p.HEADER.unpack_from(data, start)[1]
        yield data[start:end]
        start = end


def saved_frame(data: bytes, version: p.Version | None, index: int = 0) -> NatNetFrame:
    """The frame at `index`, or ValueError. Without a version, the layout that fits is used."""
    frames, other = 0, "nothing"
    for packet in split_packets(data):
        kind = p.open_packet(packet)[0]
        if kind == p.FRAME:
            if frames == index:
                return _parse(packet, version)
            frames += 1
        elif kind == p.SERVER_INFO:
            info = p.parse_server_info(packet)
            other = f"server info ({info.program}, NatNet {p.dotted(info.version)})"
        else:
            other = _NOT_FRAMES.get(kind, f"a packet of type {kind}")
    if frames:
        raise ValueError(f"its frames go from index 0 to {frames - 1}")
    raise ValueError(f"it holds {other}")


def _parse(packet: bytes, version: p.Version | None) -> NatNetFrame:
    fitting = {}
    for layout in LAYOUTS:
        with suppress(ValueError):
            fitting[layout] = parse_frame(packet, layout)
    versions = " or ".join(map(p.dotted, fitting))
    if version is not None:
        try:
            return parse_frame(packet, version)
        except ValueError as error:
            hint = f"; it has the layout of {versions}" if fitting else ""
            raise ValueError(f"read as version {p.dotted(version)}, {error}{hint}") from None
    if not fitting:
        raise ValueError(f"it fits no version from {p.dotted(p.OLDEST)} to {p.dotted(p.NEWEST)}")
    if len({frame.bodies for frame in fitting.values()}) > 1:
        raise ValueError(f"its version could be {versions}; say which")
    return next(iter(fitting.values()))
