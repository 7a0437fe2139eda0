"""Stands in for a valve board and its firmware."""

import math
from collections.abc import Sequence

from drivers.errors import InputError
from drivers.thrusters.board import MAX_THRUSTERS, Readings
from drivers.thrusters.valve_protocol import (
    FULL,
    WATCHDOG_S,
    Answer,
    Command,
    FrameReader,
    encode_answer,
)
from sim.emulators.pty_endpoint import PtyEndpoint
from sim.emulators.socket_endpoint import SocketEndpoint


class ValveBoardEmulator:
    """Listens on "socket://host:port", or behind a pseudo-terminal linked at the path `port`.

    With `bearing`, it also has a valve for the air bearings.
    """

    def __init__(self, port: str, outputs: int, *, bearing: bool = False) -> None:
        if not 1 <= outputs <= MAX_THRUSTERS:
            raise InputError(f"a valve board has 1 to {MAX_THRUSTERS} outputs, not {outputs}")
        is_socket = port.startswith("socket://")
        if not is_socket and (not port or "://" in port or "\0" in port):
            raise InputError(f"serial port {port!r} is neither a path nor socket://host:port")
        self._endpoint = SocketEndpoint(port) if is_socket else PtyEndpoint(port)
        self.port = self._endpoint.port  # what a client opens, with a port of 0 filled in
        self._reader = FrameReader()
        self._shut = self._levels = (0.0,) * outputs
        self.commanded_s = -math.inf  # the time of the last valid command
        self.bearing_open = False  # as of the last `poll`
        self._has_bearing = bearing

    def poll(self, now_s: float, readings: Readings) -> tuple[float, ...]:
        """Obey and answer the waiting commands; return each output's level, from 0 to 1."""
        outputs = len(self._shut)
        answers = []
        for message in self._reader.feed(self._endpoint.read()):
            if isinstance(message, Command):
                # Part of a thruster layout would push the wrong way, so it is all or nothing.
                fits = len(message.levels) <= outputs
                levels = message.levels if fits else b""
                self.bearing_open = self._has_bearing and fits and message.bearing_open
                self._levels = tuple(level / FULL for level in levels.ljust(outputs, b"\0"))
                self.commanded_s = now_s
                answer = Answer(message.sequence, outputs, readings, self._has_bearing)
                answers.append(encode_answer(answer))
        if answers:
            self._endpoint.write(b"".join(answers))
        if now_s - self.commanded_s < WATCHDOG_S:
            return self._levels
        self.bearing_open = False
        return self._shut

    def waitables(self) -> Sequence[object]:
        """What to wait on before the next `poll`. It changes as clients come and go."""
        return self._endpoint.waitables()

    def close(self) -> None:
        self.bearing_open = False
        self._endpoint.close()
