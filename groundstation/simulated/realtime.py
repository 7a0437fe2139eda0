"""The simulator in real time, standing in for the tracker, the link and the valve boards."""

import gc
import time
from contextlib import ExitStack, closing

from drivers.stopping import Stop
from drivers.thrusters.board import Readings
from drivers.ticker import Ticker
from drivers.waiting import wait_readable
from groundstation.simulated.trackers import open_tracker_emulator
from groundstation.simulated.truth import truth_of
from groundstation.station import protocol as p
from groundstation.station.client import Client
from onboard.config.scenario import Scenario
from onboard.devices.zmq_links import key_folder
from sim.emulators.relay import Relay
from sim.emulators.valve_board import ValveBoardEmulator
from sim.emulators.xbee_channel import Channel
from sim.emulators.xbee_fleet import serve_radios
from sim.lab import MAX_STEP_S, Lab


class SimulatorShell:
    """Runs the simulated lab on the wall clock, behind emulators of its devices."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._seed, self._lab = scenario, seed, Lab(scenario, seed)
        real = self._lab.scenario
        with ExitStack() as stack:
            self._tracker = stack.enter_context(closing(open_tracker_emulator(real)))
            self._link: Relay | Channel = (
                serve_radios(real, self._lab.network, self._lab.random("radios"))
                if scenario.link.kind == "xbee"
                else Relay(scenario, self._lab.network)
            )
            stack.callback(self._link.close)
            self._boards: dict[int, ValveBoardEmulator] = {}
            for i in scenario.controlled:
                outputs, bearing = len(scenario.model_of(i).thruster), real.model_of(i).bearing
                board = ValveBoardEmulator(scenario.board_of(i), outputs, bearing=bool(bearing))
                self._boards[i] = stack.enter_context(closing(board))
            self._client = stack.enter_context(
                closing(Client(scenario.station.address, records=False, keys=key_folder(scenario)))
            )
            self._devices = stack.pop_all()

    def serve(self, stop: Stop, early: bool) -> None:
        """With `early`, the truth is worth recording even before the scenario starts."""
        gc.freeze()
        lab, names, origin_s = self._lab, self._scenario.names, time.monotonic()
        # A little fast, so that late wake-ups cannot take it below the control rate.
        truths = Ticker(0.98 / self._scenario.control.rate_hz)
        while not stop:
            due_s = min(lab.now + MAX_STEP_S, lab.tracker.due_s, self._link.due_s, truths.due_s)
            boards = {i: board for i, board in self._boards.items() if i not in lab.dead}
            devices = [self._tracker, self._link, self._client, *boards.values()]
            waitables = [item for device in devices for item in device.waitables()]
            wait_readable(waitables, due_s + origin_s - time.monotonic())
            lab.advance(time.monotonic() - origin_s)
            for index, board in boards.items():
                levels = board.poll(lab.now, lab.readings(index) or Readings())
                lab.command(index, levels, board.bearing_open)
            self._tracker.poll()
            for frame in lab.tracker.deliver(lab.now):
                self._tracker.send(frame)
            self._link.poll(lab.now)
            self._follow_station()
            if truths.ready(lab.now):
                self._client.tell(p.SimTruth(self._seed, truth_of(lab, names), early))

    def close(self) -> None:
        self._devices.close()

    def _follow_station(self) -> None:
        for item in self._client.poll():
            if isinstance(item, p.Inject):
                self._lab.inject(item.fault)
            elif (
                isinstance(item, p.Status)
                and item.start_s is not None
                and self._lab.start_s is None
            ):
                self._lab.start()
