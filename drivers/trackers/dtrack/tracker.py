"""Receive poses from an ART DTrack system over UDP."""

import socket
import time
from collections.abc import Sequence
from contextlib import suppress

from drivers.address import listen_error, resolve_address
from drivers.trackers.dtrack.controller import COMMAND_PORT, Measurement
from drivers.trackers.dtrack.datagram import DAY_S, MAX_DATAGRAM, parse_dtrack
from drivers.trackers.tracker import TrackerFrame

__all__ = ["DTrack", "parse_dtrack"]

FIREWALL_PORT = 50107
MAX_DATAGRAMS_PER_RECEIVE = 256


class DTrack:
    """Listens on `address`, "host:port". With a `controller`, "host[:port]", it starts tracking.

    Only opening and closing wait for the controller, at most `timeout_s` for each answer.
    `inertial` also delivers the bodies that only inertial sensors are following.
    """

    def __init__(
        self,
        address: str,
        controller: str | None = None,
        *,
        inertial: bool = False,
        timeout_s: float = 10.0,
        firewall_port: int = FIREWALL_PORT,
    ) -> None:
        self.malformed = 0
        self.problem: str | None = None
        self._inertial = inertial
        self._clock_offset_s: float | None = None
        self._measurement: Measurement | None = None
        self._socket = _listen(address)
        self.address = "{}:{}".format(*self._socket.getsockname())
        if controller is not None:
            try:
                host, port = resolve_address(controller, default_port=COMMAND_PORT)
                # An outgoing datagram makes a stateful firewall admit the controller's data.
                with suppress(OSError):
                    self._socket.sendto(b"fw4dtsdkc\0", (host, firewall_port))
                self._measurement = Measurement(host, port, timeout_s)
            except BaseException:
                self._socket.close()
                raise

    def receive(self) -> list[TrackerFrame]:
        frames = []
        for _ in range(MAX_DATAGRAMS_PER_RECEIVE):
            try:
                data = self._socket.recv(MAX_DATAGRAM)
            except ConnectionError:
                continue  # how Windows reports that the firewall datagram found no listener
            except OSError:
                break
            try:
                frames.append(self._unwrapped(parse_dtrack(data, inertial=self._inertial)))
            except ValueError:
                self.malformed += 1
        return frames

    def waitables(self) -> Sequence[object]:
        return (self._socket,)

    def close(self) -> None:
        if self._measurement is not None:
            self._measurement.close()
        self._socket.close()

    def _unwrapped(self, frame: TrackerFrame) -> TrackerFrame:
        """Put the stamp in the day nearest the time elapsed since the first frame.

        Unlike counting wraps, this survives reordering, long pauses and a stray stamp.
        """
        if frame.stamp_s is None:
            return frame
        now_s = time.monotonic()
        if self._clock_offset_s is None:
            self._clock_offset_s = frame.stamp_s - now_s
        days = round((now_s + self._clock_offset_s - frame.stamp_s) / DAY_S)
        return frame._replace(stamp_s=frame.stamp_s + days * DAY_S)


def _listen(address: str) -> socket.socket:
    local = resolve_address(address, listening=True)
    receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        receiver.bind(local)
    except OSError as error:
        receiver.close()
        raise listen_error("DTrack data", address, error.errno, error.strerror) from None
    receiver.setblocking(False)
    return receiver
