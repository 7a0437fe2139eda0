"""From an emergency stop sent by a client to the last valve shut.

The station and three vehicles are real processes, and each trial first opens a valve on every one.
ZeroMQ is timed with no link delay. The emulated radios lose a fifth of all frames, and their delay
is included.
"""

import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from unittest.mock import patch

from drivers.stopping import Stop
from groundstation.simulated.processes import Processes
from groundstation.simulated.realtime import SimulatorShell
from groundstation.station import protocol as p
from groundstation.station.client import Client
from onboard.config.load import parse_overrides
from onboard.validation.load import load_scenario
from sim.lab import Lab

SCENARIO = "dssl-avoidance"
# Each link's settings, and its bound on the 99th percentile in milliseconds.
LINKS = {
    "ZeroMQ": (["link.delay_s=0", "link.jitter_s=0", "link.loss=0"], 20),
    "XBee": (["link.kind=xbee", "link.loss=0.2"], 100),
}


class Valves:
    """Takes the boards' outputs in place of the table, so that the vehicles stay put."""

    def __init__(self) -> None:
        self.open: set[int] = set()
        self.shut_s = 0.0

    def command(self, index: int, levels: Sequence[float]) -> None:
        if any(levels):
            self.open.add(index)
        elif index in self.open:
            self.shut_s = time.monotonic()
            self.open.remove(index)


def stop_times_s(settings: list[str], trials: int) -> list[float]:
    scenario = load_scenario(SCENARIO, overrides=parse_overrides(settings))
    names, valves, stop = [scenario.names[i] for i in scenario.controlled], Valves(), Stop()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        options = [f"--set={setting}" for setting in settings]
        processes = Processes(scenario, SCENARIO, options, 0, folder)
        wired = load_scenario(SCENARIO, overrides=parse_overrides(settings) | processes.wiring)
        stack.enter_context(patch.object(Lab, "command", valves.command))
        simulator = stack.enter_context(closing(SimulatorShell(wired, 0)))
        thread = threading.Thread(target=simulator.serve, args=(stop, False))
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, stop, "requests", 1)
        stack.enter_context(processes).start_station(folder)
        for name in names:
            processes.start_vehicle(name)
        client = stack.enter_context(closing(Client(processes.address, records=False)))
        return [_trial(client, names, valves) for _ in range(trials)]


def _trial(client: Client, names: list[str], valves: Valves) -> float:
    def all_are(mode: str) -> bool:
        status = client.status
        return status is not None and all(v.mode == mode for v in status.vehicles.values())

    _insist(client, [p.Release()], lambda: all_are("disarmed"))
    _insist(
        client, [p.Fire(name, 0, 1.0) for name in names], lambda: len(valves.open) == len(names)
    )
    asked_s = time.monotonic()
    _insist(client, [p.Estop()], lambda: not valves.open and all_are("estop"))
    return valves.shut_s - asked_s


def _insist(client: Client, requests: Sequence[p.Request], done: Callable[[], bool]) -> None:
    for _ in range(60):
        for request in requests:
            client.request(request)
        again_s = time.monotonic() + 0.5
        while time.monotonic() < again_s:
            client.poll(0.02)
            if done():
                return
    raise TimeoutError(f"the fleet did not obey {requests[0]}")


def main(trials: int) -> bool:
    met = True
    for link, (settings, bound_ms) in LINKS.items():
        times = [1000 * seconds for seconds in stop_times_s(settings, trials)]
        median, p99 = (
            statistics.median(times),
            statistics.quantiles(times, n=100, method="inclusive")[98],
        )
        print(
            f"{link}, {trials} stops: median {median:.1f} ms, p99 {p99:.1f} ms (bound {bound_ms})"
        )
        met &= p99 <= bound_ms
    return met


if __name__ == "__main__":
    raise SystemExit(not main(int(sys.argv[1]) if sys.argv[1:] else 200))
