"""Start the station, the simulator and every vehicle as processes, and make sure that they end."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from drivers.links.xbee.key import make_key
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
    count = len(scenario.vehicle)
    ports = free_ports(count + 1 + 3 + count + TRACKER_PORTS)
    radios, (link, relay, station, *boards) = ports[: count + 1], ports[count + 1 :]
    wiring: dict[str, object] = {
        **tracker_wiring(scenario, boards[-TRACKER_PORTS:]),
        "security.keys": "",
        "link.address": f"tcp://127.0.0.1:{link}",
        "sim.link_address": f"tcp://127.0.0.1:{relay}",
        "station.address": f"tcp://127.0.0.1:{station}",
    }
    for i, entry in enumerate(scenario.vehicle):
        if entry.controlled:
            wiring[f"vehicle[{i}].board"] = _serial_port(folder / f"board{i}", boards[i])
            wiring[f"vehicle[{i}].driver"] = ""
    if scenario.link.kind == "xbee":
        wiring |= _radio_wiring(scenario, folder, radios)
    return wiring


def _radio_wiring(scenario: Scenario, folder: Path, ports: Sequence[int]) -> dict[str, object]:
    """Emulated radios, with a key of their own that ends with the run."""
    encrypted, key_file = scenario.link.xbee.encrypted, folder / "radio.key"
    if encrypted:
        make_key(key_file)
    return {
        "link.xbee.key_file": str(key_file) if encrypted else "",
        "link.xbee.station": {"port": _serial_port(folder / "radio", ports[-1])},
        "link.xbee.vehicle": {
            scenario.names[i]: {"port": _serial_port(folder / f"radio{i}", ports[i])}
            for i in scenario.controlled
        },
    }


def _serial_port(path: Path, tcp_port: int) -> str:
    return str(path) if os.name == "posix" else f"socket://127.0.0.1:{tcp_port}"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


class Processes:
    """A simulated lab in real time. `source` and `options` are what loaded `scenario`."""

    def __init__(
        self, scenario: Scenario, source: str, options: Sequence[str], seed: int, folder: Path
    ) -> None:
        self._scenario, self._seed, self._folder = scenario, seed, folder
        self._scratch = tempfile.TemporaryDirectory(prefix="hoverfleet-")
        self.wiring = loopback_wiring(scenario, Path(self._scratch.name))
        self.address = str(self.wiring["station.address"])
        self._source, self._options = source, [*options, "--supervised"]
        for key, value in self.wiring.items():
            self.override(key, value)
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        # The station goes first and alone: it needs the others in order to disarm them.
        self._stop(["station"])
        # The simulator goes last, or the vehicles would report their devices as unplugged.
        self._stop([name for name in self.children if name != "simulator"])
        self._stop(["simulator"])
        self._scratch.cleanup()

    def override(self, key: str, value: object) -> None:
        """Set a configuration key for every process started from now on."""
        self._options.append(f"--set={key}={_toml(value)}")

    def start(self, duration_s: float | None) -> None:
        self.start_simulator()
        if self._scenario.link.kind == "xbee" and os.name == "posix":
            self._await_radios()
        self.start_station(self._folder, duration_s)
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
        relay = f"--set=link.address={self.wiring['sim.link_address']}"
        self._spawn(f"vehicle {name}", ["onboard"], f"--vehicle={name}", relay)

    def ended(self) -> dict[str, int]:
        """The exit code of each process that has ended."""
        codes = {name: child.poll() for name, child in self.children.items()}
        return {name: code for name, code in codes.items() if code is not None}

    def _await_radios(self) -> None:
        """A station that came first would raise an alarm about its missing radio."""
        last = Path(self._scratch.name) / f"radio{self._scenario.controlled[-1]}"
        deadline_s = time.monotonic() + _PATIENCE_S
        while not last.exists() and not self.ended() and time.monotonic() < deadline_s:
            time.sleep(0.02)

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
