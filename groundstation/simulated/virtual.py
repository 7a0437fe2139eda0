"""Virtual time: the real station and vehicles, fed by the simulator through the real codec."""

import math
from collections.abc import Callable, Hashable

from drivers.links.link import STATION
from drivers.ticker import Ticker
from groundstation.logs.records import Record
from groundstation.simulated.truth import truth_of
from groundstation.station import core
from groundstation.station import protocol as p
from groundstation.station.launch import Launch
from onboard.config.scenario import Scenario
from onboard.guidance.registry import is_timed
from onboard.guidance.timing import LawTime
from onboard.vehicle import Inputs, Vehicle
from sim.lab import MAX_STEP_S, Lab


class VirtualLab:
    """A whole lab in one process, stepped as fast as it will go.

    Deterministic for a scenario and seed. `sink` gets every record, and the truth from the
    scenario's start, or with `early_truth` from the first step."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        sink: Callable[[Record], None],
        early_truth: bool = False,
        make_vehicle: Callable[[Scenario, int, int], Vehicle] = Vehicle,
    ) -> None:
        self.scenario, self._sink, self._names = scenario, sink, scenario.names
        self._early_truth, self._make_vehicle = early_truth, make_vehicle
        self.lab = Lab(scenario, seed)
        self._rng = self.lab.random("programs")
        self.station = self._new_station()
        self.vehicles: dict[int, Vehicle] = {}
        self._clocks: dict[int, float] = {}  # no two computers agree on the time
        for index in scenario.controlled:
            self.restart_vehicle(index)
        actuators = [scenario.model_of(i).actuator for i in scenario.controlled]
        rates = [a.rate_hz for a in actuators if a.modulator != "proportional"]
        self.step_s = 1 / max(1 / MAX_STEP_S, scenario.control.rate_hz, *rates)
        self._truths = Ticker(
            math.floor(1 / scenario.control.rate_hz / self.step_s + 1e-9) * self.step_s
        )
        self._steps, self._off = 0, set[int]()
        self.requests: list[tuple[Hashable, p.Request]] = []
        self.replies: list[p.Reply] = []
        self.problems: list[str] = []

    @property
    def now(self) -> float:
        return self.lab.now

    @property
    def law_times(self) -> list[LawTime]:
        """Measured on the wall clock, so kept out of the records, which a seed must repeat."""
        timed = [v for i, v in self.vehicles.items() if is_timed(self.scenario.law_of(i))]
        return [time for vehicle in timed if (time := vehicle.pilot.deadline.stopwatch.reading())]

    def restart_vehicle(self, index: int) -> None:
        boot_id = self._rng.randrange(1, 1 << 16)
        self.vehicles[index] = self._make_vehicle(self.scenario, index, boot_id)
        self._clocks[index] = self._rng.uniform(0, 10_000)

    def restart_station(self) -> None:
        self.station = self._new_station()

    def launch(self) -> None:
        """Wait until the fleet is ready, then arm and start it."""
        launch = Launch(self.scenario.name)
        while not launch.done(status := self.station.status()):
            if request := launch.request(status):
                self.requests.append((None, request))
            self.step()

    def run_until(self, t_s: float) -> None:
        while self.lab.now < t_s - 1e-9:
            self.step()

    def end(self) -> None:
        self.station.outbox.event("end", "the scenario ends")
        for record in self.station.outbox.take().records:
            self._sink(record)

    def step(self) -> None:
        lab, network = self.lab, self.lab.network
        self._steps += 1
        lab.advance(round(self._steps * self.step_s, 9))
        now = lab.now
        for_station: list[tuple[int, bytes]] = []
        for_vehicle: dict[int, list[bytes]] = {}
        for sender, receiver, payload in network.deliver(now):
            if receiver == STATION:
                for_station.append((sender, payload))
            else:
                for_vehicle.setdefault(receiver, []).append(payload)
        self._step_station(now, for_station)
        if lab.dead != self._off:
            for index in self._off - lab.dead:
                self.restart_vehicle(index)
            self._off = lab.dead
        for index, vehicle in self.vehicles.items():
            own_now, payloads = now + self._clocks[index], for_vehicle.get(index, ())
            if index in self._off:
                lab.command(index, vehicle.propulsion.shut)
            elif payloads or own_now >= vehicle.due_s - 1e-6:
                outputs = vehicle.step(own_now, Inputs(payloads, lab.readings(index)))
                lab.command(index, outputs.levels, outputs.bearing_open)
                for packet in outputs.packets:
                    network.send(now, index, STATION, packet.payload)
                if outputs.problem:
                    self._note_problem(index, outputs.problem)

    def _new_station(self) -> core.Station:
        station = core.Station(self.scenario, self._rng.randrange(1, 1 << 32))
        station.requests.simulated = True
        return station

    def _step_station(self, now: float, payloads: list[tuple[int, bytes]]) -> None:
        lab, station = self.lab, self.station
        requests, self.requests = self.requests, []
        truths = (
            [truth_of(lab, self._names)]
            if (self._early_truth or lab.start_s is not None) and self._truths.ready(now)
            else ()
        )
        outputs = station.step(
            now, core.Inputs(lab.tracker.deliver(now), payloads, requests, truths)
        )
        for packet in outputs.packets:
            lab.network.send(now, STATION, packet.to, packet.payload)
        for record in outputs.records:
            self._sink(record)
        for _, reply in outputs.replies:
            self.replies.append(reply)
        for fault in outputs.faults:
            lab.inject(fault)
        if lab.start_s is None and station.mission.start_s is not None:
            lab.start()
            self._step_station(now, [])  # so that the truth begins at the very start

    def _note_problem(self, index: int, problem: str) -> None:
        if problem not in self.problems:
            self.problems.append(problem)
            self.station.outbox.event(
                "warning", f"{self._names[index]}: {problem}", self._names[index]
            )
