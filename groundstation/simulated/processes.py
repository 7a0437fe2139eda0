"""Start the station, the simulator and every vehicle as processes, and make sure that they end."""

import json
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from groundstation.simulated.trackers import TRACKER_PORTS, tracker_wiring
from onboard.config.scenario import Scenario

_PATIENCE_S = 10.0


def free_ports(count: int) -> list[int]:
    """Loopback ports that are free now, for both TCP and UDP."""
    ports: list[int] = []
    with ExitStack() as held:
        while len(ports) < count:
            stream = held.enter_context(socket.socket())
            stream.bind(("127.0.0.1", 0))
            with suppress(OSError):
                held.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(stream.getsockname())
                ports.append(stream.getsockname()[1])
    return ports


def loopback_wiring(scenario: Scenario, folder: Path) -> dict[str, object]:
    """Overrides that point every device at the simulator, whatever hardware the files name."""
    link, relay, station, *boards = free_ports(3 + len(scenario.vehicle) + TRACKER_PORTS)
    wiring: dict[str, object] = {
        **tracker_wiring(scenario, boards[-TRACKER_PORTS:]),
        "security.keys": "",
        "link.address": f"tcp://127.0.0.1:{link}",
        "sim.link_address": f"tcp://127.0.0.1:{relay}",
        "station.address": f"tcp://127.0.0.1:{station}",
    }
    for i, entry in enumerate(scenario.vehicle):
        if entry.controlled:
            port = (
                str(folder / f"board{i}")
                if os.name == "posix"
                else f"socket://127.0.0.1:{boards[i]}"
            )
            wiring[f"vehicle[{i}].board"] = port
    return wiring


class Processes:
    """A simulated lab in real time. `source` and `options` are what loaded `scenario`."""

    def __init__(
        self, scenario: Scenario, source: str, options: Sequence[str], seed: int, folder: Path
    ) -> None:
        self._scenario, self._seed, self._folder = scenario, seed, folder
        self._scratch = tempfile.TemporaryDirectory(prefix="hoverfleet-")
        self._wiring = loopback_wiring(scenario, Path(self._scratch.name))
        self.address = str(self._wiring["station.address"])
        self._source, self._options = source, [*options, "--supervised"]
        for key, value in self._wiring.items():
            self.override(key, value)
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        # The station goes first and alone: it needs the others in order to disarm them.
        self._stop(["station"])
        self._stop(list(self.children))
        self._scratch.cleanup()

    def override(self, key: str, value: object) -> None:
        """Set a configuration key for every process started from now on."""
        self._options.append(f"--set={key}={json.dumps(value, ensure_ascii=False)}")

    def start(self, duration_s: float | None) -> None:
        self.start_station(self._folder, duration_s)
        self.start_simulator()
        for i in self._scenario.controlled:
            self.start_vehicle(self._scenario.names[i])

    def start_simulator(self, *options: str) -> None:
        self._spawn("simulator", ["groundstation", "sim"], f"--seed={self._seed}", *options)

    def start_station(self, folder: Path, duration_s: float | None = None) -> None:
        timed = [f"--duration={duration_s}"] if duration_s else []
        self._spawn(
            "station",
            ["groundstation", "station"],
            f"--out={folder}",
            f"--seed={self._seed}",
            *timed,
        )

    def start_vehicle(self, name: str) -> None:
        relay = f"--set=link.address={self._wiring['sim.link_address']}"
        self._spawn(f"vehicle {name}", ["onboard"], f"--vehicle={name}", relay)

    def ended(self) -> dict[str, int]:
        """The exit code of each process that has ended."""
        codes = {name: child.poll() for name, child in self.children.items()}
        return {name: code for name, code in codes.items() if code is not None}

    def _spawn(self, name: str, command: list[str], *options: str) -> None:
        self._stop([name])
        self.children[name] = subprocess.Popen(
            # -P: a lab's own sim.py or drivers/ in the working folder must not shadow ours.
            [sys.executable, "-P", "-m", *command, *self._options, *options, "--", self._source],
            stdin=subprocess.PIPE,
            stdout=2,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C must reach only the supervisor, which stops the rest in order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def _stop(self, names: list[str]) -> None:
        children = [self.children[name] for name in names if name in self.children]
        for child in children:
            assert child.stdin is not None
            child.stdin.close()
        for child in children:
            try:
                child.wait(_PATIENCE_S)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
