"""`hoverfleet-onboard`: run one vehicle in real time."""

import argparse
import gc
import secrets
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from drivers.errors import InputError
from drivers.links.link import Link
from drivers.stopping import Stop
from drivers.thrusters.board import Board
from drivers.waiting import wait_readable
from onboard.config.load import parse_overrides
from onboard.config.scenario import Scenario
from onboard.devices.opening import open_board, open_link
from onboard.guidance.registry import is_guest, make_law
from onboard.guidance.solvers import InProcess, InWorker, Solver
from onboard.validation.checks import controlled_index
from onboard.validation.load import load_scenario
from onboard.vehicle import Inputs, Vehicle

_REFRESH_S = 0.01  # feeds the board's watchdog and fetches its sensors
_LOAD_SMOOTHING_S = 1.0
_SETTLE_S = 5.0  # for the board to appear, before its silence is worth a message

Waitables = Callable[[], Sequence[object]]


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="hoverfleet-onboard",
        description="Run one vehicle. It starts disarmed, and only the station can arm it.",
    )
    parser.add_argument("scenario", help="a bundled name or a path: the same as the station's")
    parser.add_argument("--vehicle", required=True, help="this vehicle's name in the scenario")
    parser.add_argument("--law", help="use this law instead of the scenario's")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a configuration key",
    )
    parser.add_argument("--supervised", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args(argv)
    try:
        with Stop(options.supervised) as stop:
            overrides = parse_overrides(options.set)
            scenario = load_scenario(options.scenario, law=options.law, overrides=overrides)
            index = controlled_index(scenario, options.vehicle, "--vehicle")
            with (
                _solver(scenario, index, stop) as (solver, answers),
                closing(open_link(scenario, index)) as link,
                closing(open_board(scenario, index)) as board,
            ):
                vehicle = Vehicle(scenario, index, secrets.randbelow(0xFFFF) + 1, solver)
                if not options.supervised:
                    print(f"{options.vehicle}: ready, disarmed", file=sys.stderr, flush=True)
                fly(vehicle, link, board, stop, options.vehicle, answers)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


@contextmanager
def _solver(scenario: Scenario, index: int, stop: Stop) -> Iterator[tuple[Solver, Waitables]]:
    """A user's law gets a process of its own, which has loaded it before the vehicle joins."""
    spec = scenario.law_of(index)
    if not is_guest(spec):
        yield InProcess(make_law(spec, scenario.gains)), list
        return
    solver = InWorker(scenario, index)
    with closing(solver.worker) as worker:
        while not stop and not solver.ready:
            wait_readable(worker.waitables(), 0.1)
            if failure := solver.collect(time.monotonic()):
                raise InputError(f"law: {spec} cannot run in a process of its own: {failure.error}")
        yield solver, worker.waitables


def fly(
    vehicle: Vehicle, link: Link, board: Board, stop: Stop, name: str, answers: Waitables = list
) -> None:
    """Feed the vehicle from its devices until asked to stop. `answers` wake it for its law."""
    gc.freeze()  # start-up's objects would make every full collection a pause in control
    levels, written_s, woke_s, load = vehicle.propulsion.shut, 0.0, time.monotonic(), 0.0
    began_s, said, bearing_open = woke_s, dict[str, str | None](), False
    while not stop:
        busy_s = time.monotonic() - woke_s
        wake_s = min(vehicle.due_s, written_s + _REFRESH_S)
        wait_readable([*link.waitables(), *answers()], wake_s - time.monotonic())
        payloads = [payload for _, payload in link.receive()]
        now = time.monotonic()
        load += (busy_s - load * (now - woke_s)) / max(_LOAD_SMOOTHING_S, now - woke_s)
        woke_s = now
        outputs = vehicle.step(
            now, Inputs(payloads, board.read(), board.responding(), max(load, 0.0))
        )
        switched = outputs.bearing_open != bearing_open  # never, without a bearing
        if switched:
            board.set_bearing(bearing_open := outputs.bearing_open)
        if switched or outputs.levels != levels or now - written_s >= _REFRESH_S * 0.9:
            levels, written_s = outputs.levels, now
            board.write(levels)
        for packet in outputs.packets:
            link.send(packet)
        for part, problem in (
            ("onboard", outputs.problem or said.get("onboard")),
            ("link", link.problem),
            ("valve board", board.problem if now > began_s + _SETTLE_S else None),
        ):
            if problem != said.get(part):
                said[part] = problem
                print(f"{name}: {problem or f'the {part} works'}", file=sys.stderr, flush=True)
