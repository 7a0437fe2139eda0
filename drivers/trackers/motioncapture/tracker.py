"""Receive poses from Vicon, Qualisys or VRPN, through the optional `motioncapture` package."""

import importlib.util
import json
import math
import socket
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress

from drivers.address import split_address
from drivers.errors import InputError
from drivers.trackers.quaternion import x_axis_of
from drivers.trackers.tracker import TrackedBody, TrackerFrame

NO_ID = -1  # the library knows bodies only by name
_PORTS = {"vicon": 801, "qualisys": 22222, "vrpn": 3883, "mock": 1}
_BACKLOG = 256


class MotionCapture:
    """The `system` at `server`, "host[:port]". `options` go to the library as they are.

    The library runs in a subprocess, which is replaced `retry_s` after it fails or has given no
    frame for `timeout_s`. A thread does all the starting and waiting.
    """

    def __init__(
        self,
        system: str,
        server: str,
        options: Mapping[str, str] | None = None,
        *,
        timeout_s: float = 5.0,
        retry_s: float = 1.0,
    ) -> None:
        if system not in _PORTS:
            raise InputError(f"{system!r} is not one of the systems {', '.join(_PORTS)}")
        if importlib.util.find_spec("motioncapture") is None:
            raise InputError(f"{system} needs an extra package: pip install 'hoverfleet[mocap]'")
        host, port = split_address(server, default_port=_PORTS[system])
        where = {"hostname": f"{host}:{port}"}
        if system == "qualisys":
            where = {"hostname": host, "port": str(port)}
        self.malformed = 0
        self._name = system if system == "mock" else f"{system} at {host}:{port}"
        self.problem: str | None = f"{self._name}: still connecting"
        self._system, self._timeout_s, self._retry_s = system, timeout_s, retry_s
        self._order = json.dumps([system, {**where, **(options or {})}, timeout_s])
        self._frames, self._number = deque[TrackerFrame](maxlen=_BACKLOG), 0
        self._stamp_s = -math.inf
        self._bell, self._ringer = socket.socketpair()
        self._bell.setblocking(False)
        self._ringer.setblocking(False)
        self._worker: subprocess.Popen[bytes] | None = None
        self._closing, self._starting = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._keep_running, name=self._name, daemon=True)
        self._thread.start()

    def receive(self) -> list[TrackerFrame]:
        with suppress(OSError):
            self._bell.recv(65536)
        return [self._frames.popleft() for _ in range(len(self._frames))]

    def waitables(self) -> Sequence[object]:
        return (self._bell,)

    def close(self) -> None:
        with self._starting:
            self._closing.set()
            if self._worker is not None:
                self._worker.kill()
        self._thread.join()
        self._bell.close()
        self._ringer.close()

    def _keep_running(self) -> None:
        while not self._closing.is_set():
            try:
                reason = self._run_worker()
            except OSError as error:
                reason = f"cannot start the library's process: {error.strerror}"
            self.problem = f"{self._name}: {reason}"
            self._closing.wait(self._retry_s)

    def _run_worker(self) -> str:
        """Returns why it ended."""
        with self._starting:
            if self._closing.is_set():
                return "closed"
            self._worker = worker = subprocess.Popen(
                [sys.executable, "-P", "-m", "drivers.trackers.motioncapture.worker", self._order],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                # After Ctrl-C the station still needs poses, to brake the fleet.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        reason = None
        with worker:
            for line in worker.stdout or ():
                try:
                    report = json.loads(line)
                    if isinstance(report, str):
                        reason = report
                    else:
                        self._take(*report)
                except (ValueError, TypeError):
                    self.malformed += 1
        if worker.returncode != 1:
            return f"the library's process ended with exit code {worker.returncode}"
        return reason or f"no frame in {self._timeout_s:g} s; check that it is streaming"

    def _take(self, stamp_s: float, poses: dict[str, list[float]]) -> None:
        # VRPN is polled, and gives an empty frame whenever nothing came, connected or not.
        if self._system == "vrpn" and not poses:
            if stamp_s - self._stamp_s > self._timeout_s:
                self.problem = f"{self._name}: no poses; check that it is streaming"
            return
        bodies = []
        for name, (x, y, z, *quaternion) in poses.items():
            # Hidden bodies usually vanish, but some systems send zeros or NaN for them.
            if math.isfinite(x + y + z + sum(quaternion)) and (forward := x_axis_of(*quaternion)):
                bodies.append(TrackedBody(NO_ID, (x, y, z), forward, name))
        self._number, self._stamp_s, self.problem = self._number + 1, stamp_s, None
        self._frames.append(TrackerFrame(self._number, tuple(bodies), stamp_s))
        with suppress(BlockingIOError):
            self._ringer.send(b"\0")
