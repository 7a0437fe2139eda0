"""Stands in for a DTrack controller's data output."""

import math
import socket
from contextlib import suppress

from drivers.address import resolve_address
from drivers.trackers.dtrack.datagram import DAY_S
from drivers.trackers.tracker import TrackedBody, TrackerFrame


class DTrackEmulator:
    """Stands in for an ART DTrack controller.

    Sends each frame as one datagram to `address`, "host:port".
    """

    def __init__(self, address: str, y_up: bool = False) -> None:
        self._y_up = y_up
        self._destination = resolve_address(address)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def send(self, frame: TrackerFrame) -> None:
        with suppress(BlockingIOError, ConnectionError):  # a controller sends, heard or not
            self._socket.sendto(format_dtrack(frame, self._y_up), self._destination)

    def poll(self) -> None:
        """DTrack streams without being asked."""

    def waitables(self) -> tuple[()]:
        return ()

    def close(self) -> None:
        self._socket.close()


def format_dtrack(frame: TrackerFrame, y_up: bool = False) -> bytes:
    """The datagram for upright bodies. The stamp stands for Unix time; `ts2` needs one."""
    lines = [f"fr {frame.number}"]
    if frame.stamp_s is not None:
        seconds, micros = divmod(round(frame.stamp_s * 1e6), 1_000_000)
        lines.append(f"ts {seconds % DAY_S}.{micros:06d}")
        if frame.latency_s is not None:
            unix_s = seconds % 2**32  # unsigned on the wire
            lines.append(f"ts2 {unix_s} {micros:06d} {round(frame.latency_s * 1e6):06d}")
    lines.append(
        " ".join([f"6d {len(frame.bodies)}", *(_format_body(body, y_up) for body in frame.bodies)])
    )
    return "".join(f"{line}\r\n" for line in lines).encode("ascii")


def _format_body(body: TrackedBody, y_up: bool) -> str:
    x, y, z = body.x_axis
    turn = math.atan2(-z if y_up else y, x)
    c, s = math.cos(turn), math.sin(turn)
    matrix = (c, 0, -s, 0, 1, 0, s, 0, c) if y_up else (c, s, 0, -s, c, 0, 0, 0, 1)
    position = " ".join(f"{1000 * metres:.3f}" for metres in body.position_m)
    angles = " ".join(f"{math.degrees(a):.4f}" for a in ((0, turn, 0) if y_up else (0, 0, turn)))
    return f"[{body.id} 1.000][{position} {angles}][{' '.join(f'{value:.6f}' for value in matrix)}]"
