"""Receive poses from Vicon, Qualisys or VRPN, through a library in a subprocess."""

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
from drivers.trackers.motioncapture.installation import missing_package
from drivers.trackers.motioncapture.output import Poses
from drivers.trackers.motioncapture.polls import Polls
from drivers.trackers.tracker import TrackedBody, TrackerFrame

NO_ID = -1  # the library knows bodies only by name
PORTS = {"vicon": 801, "qualisys": 22222, "vrpn": 3883, "mock": 1}
_BACKLOG = 256


class MotionCapture:
    """The `system` at `server`, "[tcp://]host[:port]". `options` go to the library as they are.

    The library is `qtm-rt` for Qualisys, and `motioncapture` otherwise. It runs in a subprocess,
    which is replaced `retry_s` after it fails or has given no frame for `timeout_s`. A thread does
    all the starting and waiting.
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
        if system not in PORTS:
            raise InputError(f"{system!r} is not one of the systems {', '.join(PORTS)}")
        if advice := missing_package(system):
            raise InputError(advice)
        scheme = "tcp://" if server.strip().startswith("tcp://") else ""
        host, port = split_address(server.strip().removeprefix(scheme), default_port=PORTS[system])
        # The others always use TCP. Without the scheme, a VRPN server has to connect back.
        where = {"hostname": f"{scheme if system == 'vrpn' else ''}{host}:{port}"}
        if system == "qualisys":
            where = {"hostname": host, "port": str(port)}
        self.malformed = 0
        self._name = system if system == "mock" else f"{system} at {host}:{port}"
        self.problem: str | None = f"{self._name}: still connecting"
        self._system, self._timeout_s, self._retry_s = system, timeout_s, retry_s
        self._order = json.dumps([system, {**where, **(options or {})}, timeout_s])
        self._frames, self._number = deque[TrackerFrame](maxlen=_BACKLOG), 0
        self._stamp_s, self._polls = -math.inf, Polls()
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
                    if report is None:
                        self.malformed += 1
                    elif isinstance(report, str):
                        reason, self.problem = report, f"{self._name}: {report}"
                    else:
                        reason = None
                        self._take(*report)
                except (ValueError, TypeError):
                    self.malformed += 1
        if worker.returncode != 1:
            return f"the library's process ended with exit code {worker.returncode}"
        return reason or f"no frame in {self._timeout_s:g} s; check that it is streaming"

    def _take(self, stamp_s: float, poses: Poses) -> None:
        if self._system != "vrpn":
            self._deliver(stamp_s, poses)
            return
        for frame in self._polls.take(stamp_s, poses):
            self._deliver(*frame)
        # VRPN gives an empty poll whenever nothing came, connected or not.
        if not poses and stamp_s - self._stamp_s > self._timeout_s:
            self.problem = f"{self._name}: no poses; check that it is streaming"

    def _deliver(self, stamp_s: float, poses: Poses) -> None:
        bodies = []
        for name, pose in poses.items():
            if pose is not None:
                (x, y, z), (a, b, c) = pose
                bodies.append(TrackedBody(NO_ID, (x, y, z), (a, b, c), name))
        self._number, self._stamp_s, self.problem = self._number + 1, stamp_s, None
        self._frames.append(TrackerFrame(self._number, tuple(bodies), stamp_s))
        with suppress(BlockingIOError):
            self._ringer.send(b"\0")
