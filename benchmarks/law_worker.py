"""What a user's law costs, and cannot cost, with real processes.

    python benchmarks/law_worker.py [overhead] [stop] [late]

overhead: from asking a law to having its answer, less the same in process.
stop: from an emergency stop to the last valve shut, while three laws hold the interpreter's lock.
late: two vehicles race for the edge until their law turns slow, hangs, exits or crashes.
"""

import ctypes
import os
import signal
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from unittest.mock import patch

from drivers.stopping import Stop
from drivers.waiting import wait_readable
from groundstation.analysis.metrics import summarize
from groundstation.logs.reader import Log
from groundstation.simulated.processes import Processes
from groundstation.simulated.realtime import SimulatorShell
from groundstation.station import protocol as p
from groundstation.station.client import Client
from groundstation.station.launch import Launch
from onboard import Body, Formation, Law, ThrustLaw, View
from onboard.config.load import parse_overrides
from onboard.control.briefing import Briefing
from onboard.estimation.navigator import State
from onboard.guidance.solvers import InProcess, InWorker, Solver
from onboard.validation.load import load_scenario
from sim.lab import Lab

HERE = Path(__file__).absolute()
TROUBLES = {
    "0.1": None,
    "0.3": "law_late",
    "2": "law_late",
    "hang": "law_late",
    "exit": "law_failed",
    "crash": "law_failed",
}


def _locked_sleep(seconds: float) -> None:
    ctypes.PyDLL(None).usleep(round(1e6 * seconds))


class Racer(Law):
    """Full thrust along x, with its `trouble` from four seconds on."""

    trouble: str = ""

    def acceleration(self, view: View) -> complex:
        if self.trouble and view.phase_t_s > 4:
            if self.trouble == "exit":
                os._exit(0)
            if self.trouble == "crash":
                os.kill(os.getpid(), signal.SIGSEGV)
            _locked_sleep(1000 if self.trouble == "hang" else float(self.trouble))
        return 100


class Blocker(ThrustLaw):
    """Opens every valve, and from its second step on takes 0.3 s."""

    def reset(self) -> None:
        self.sleep_s = 0.0

    def thrust(self, view: View) -> list[float]:
        _locked_sleep(self.sleep_s)
        self.sleep_s = 0.3
        return [1.0] * view.vehicle.wrench_matrix.shape[1]


def overhead(steps: int = 400) -> bool:
    scenario = load_scenario("dssl-formation", law=f"{HERE}:Racer")
    briefing, bodies = Briefing(scenario, 0), (Body(1j, 0j, 0.15, 1j),) * 2

    def median_ms(solver: Solver, waitables: Callable[[], Sequence[object]]) -> float:
        times = []
        for _ in range(steps):
            while not solver.ready:
                solver.collect(0.0)
                time.sleep(0.01)
            time.sleep(0.02)  # as between control steps, so that both processes must wake
            briefing.measure(0.0, 0j, 0.0)
            view = briefing.view(0.0, State(), bodies, Formation(((0, 0),)), 0, 0.1, 0.0)
            began_s = time.perf_counter()
            solver.ask(0.0, view)
            while solver.collect(0.0) is None:
                wait_readable(waitables(), 1.0)
            times.append(1000 * (time.perf_counter() - began_s))
        return statistics.median(times)

    apart = InWorker(scenario, 0)
    with closing(apart.worker):
        added = median_ms(apart, apart.worker.waitables) - median_ms(InProcess(Racer()), list)
    print(f"the worker adds {added:.2f} ms at the median of {steps} steps (bound 1)")
    return added <= 1


@contextmanager
def _lab(source: str, settings: list[str]) -> Iterator[tuple[Processes, Path]]:
    scenario = load_scenario(source, overrides=parse_overrides(settings))
    with tempfile.TemporaryDirectory() as folder:
        options = [f"--set={setting}" for setting in settings]
        with Processes(scenario, source, options, 0, Path(folder)) as processes:
            yield processes, Path(folder)


def _obeyed(client: Client, request: p.Request, done: Callable[[], bool]) -> bool:
    client.request(request)
    given_up_s = time.monotonic() + 1.5
    while time.monotonic() < given_up_s:
        client.poll(0.01)
        if done():
            return True
    return False


def stop(trials: int = 200) -> bool:
    source, names = "dssl-formation", load_scenario("dssl-formation").names
    settings = [f"law={HERE}:Blocker", "link.delay_s=0", "link.jitter_s=0", "link.loss=0"]
    settings += ["control.law_max_age_s=2", "table.disturbance_m_s2=0"]
    opened, shut_s, times, ending = dict[int, float](), [0.0], list[float](), Stop()

    def command(index: int, levels: Sequence[float], bearing_open: bool = False) -> None:
        """In place of the table, so that on a level one the vehicles stay put."""
        if opened.get(index) and not any(levels):
            shut_s[0] = time.monotonic()
        opened[index] = sum(levels) / len(levels)

    with ExitStack() as stack:
        stack.enter_context(patch.object(Lab, "command", staticmethod(command)))
        processes, folder = stack.enter_context(_lab(source, settings))
        wired = load_scenario(source, overrides=parse_overrides(settings) | processes.wiring)
        simulator = stack.enter_context(closing(SimulatorShell(wired, 0)))
        thread = threading.Thread(target=simulator.serve, args=(ending, False))
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, ending, "requests", 1)
        stack.push(processes)  # they must end before the simulator does
        processes.start_station(folder)
        for name in names:
            processes.start_vehicle(name)
        client = stack.enter_context(closing(Client(processes.address, records=False)))

        def all_are(mode: str) -> bool:
            status = client.status
            return status is not None and all(v.mode == mode for v in status.vehicles.values())

        def all_open() -> bool:
            return all_are("active") and min(opened.values()) == 1

        for _ in range(2 * trials + 20):
            # A vehicle that stays put soon cuts its own thrust, so a slow start is tried again.
            flying = (
                _obeyed(client, p.Release(), lambda: all_are("disarmed"))
                and _obeyed(client, p.Arm(), lambda: all_are("hold"))
                and _obeyed(client, p.Start(), all_open)
            )
            time.sleep(0.06)  # every law is in its slow step by now
            flying, asked_s = flying and all_open(), time.monotonic()
            shut = _obeyed(client, p.Estop(), lambda: all_are("estop") and not any(opened.values()))
            if flying:
                times.append(1000 * ((shut_s[0] if shut else time.monotonic()) - asked_s))
            if len(times) == trials:
                break
        else:
            raise TimeoutError(f"the fleet flew only {len(times)} times")
    p99 = statistics.quantiles(times, n=100, method="inclusive")[98]
    print(f"{trials} stops: median {statistics.median(times):.1f} ms, p99 {p99:.1f} ms (bound 20)")
    return p99 <= 20


def late() -> bool:
    met = True
    for trouble, alarm in TROUBLES.items():
        settings = [f"law={HERE}:Racer", f'gains.Racer.trouble="{trouble}"']
        settings += [f"vehicle[{i}].start=[-0.6, {y}, 0]" for i, y in enumerate((0.6, -0.6))]
        with _lab("dssl-swap", settings) as (processes, folder):
            processes.start(14)
            with closing(Client(processes.address, records=False)) as client:
                launch = Launch(trouble)
                while not (client.status and launch.done(client.status)):
                    client.poll(0.05)
                    if client.status and (request := launch.request(client.status)):
                        client.request(request)
            processes.children["station"].wait()
            run = summarize(Log(folder))
        hits = run["contacts"] + run["edge_violations"]
        kinds = {raised["kind"] for raised in run["alarms"]} - {"loop_overrun"}
        print(
            f"{trouble}: {hits} hits, {1000 * run['min_edge_clearance_m']:.0f} mm from the edge, "
            f"alarms: {', '.join(sorted(kinds)) or 'none'}"
        )
        met &= not hits and kinds == {alarm} - {None}
    return met


if __name__ == "__main__":
    parts: dict[str, Callable[[], bool]] = {"overhead": overhead, "stop": stop, "late": late}
    results = [parts[name]() for name in sys.argv[1:] or parts]
    raise SystemExit(not all(results))
