"""Feed the station from real devices and clients, and record it."""

import gc
import secrets
import time
from collections.abc import Callable, Hashable
from contextlib import ExitStack, closing
from pathlib import Path

from msgspec.structs import replace

from drivers.stopping import Stop
from drivers.ticker import Ticker
from drivers.waiting import wait_readable
from groundstation.analysis.run_files import run_info
from groundstation.logs.background import BackgroundWriter
from groundstation.logs.records import Event, Record, Truth
from groundstation.station import protocol as p
from groundstation.station.core import Inputs, Station
from groundstation.station.realtime.errands import WorkerErrands
from groundstation.station.realtime.links import open_link
from groundstation.station.realtime.server import Server
from groundstation.station.realtime.trackers import open_tracker
from groundstation.station.timebase import Timebase
from onboard.config.scenario import Scenario
from onboard.devices.zmq_links import key_folder
from onboard.protocol.messages import Mode
from onboard.supervision.failsafe import STOPPED, longest_stop_s

_IDLE_S = 0.005
_FEED_HZ = 30.0
_DISARM_S = 2.0


class StationShell:
    """Opens every device, then the log, so that a port in use leaves no file behind."""

    def __init__(
        self, scenario: Scenario, log: Callable[[], Path], seed: int | None = None
    ) -> None:
        self._scenario = scenario
        with ExitStack() as stack:
            self._errands = stack.enter_context(closing(WorkerErrands(scenario)))
            self.station = Station(scenario, secrets.randbelow(0xFFFFFFFF) + 1, self._errands)
            self._server = stack.enter_context(
                closing(
                    Server(scenario.station.address, self.station.start_id, key_folder(scenario))
                )
            )
            self._link = stack.enter_context(closing(open_link(scenario)))
            self._tracker = stack.enter_context(closing(open_tracker(scenario)))
            self._info, self._origin_s = run_info(scenario, "real", seed), time.monotonic()
            self.log_path = log()
            self.writer = stack.enter_context(BackgroundWriter(self.log_path, self._info))
            self._devices = stack.pop_all()
        self._feed, self._unsent = Ticker(1 / _FEED_HZ), list[Record]()
        self._sim_clock = Timebase()
        self._radio_problem: str | None = None
        self.listener: Callable[[Record], None] | None = None

    @property
    def now(self) -> float:
        return time.monotonic() - self._origin_s

    def serve(self, stop: Stop, duration_s: float | None, brake: bool) -> None:
        """Run until stopped, or until `duration_s` after the scenario's start; then make safe."""
        gc.freeze()  # start-up's objects would make every full collection a pause in control
        mission = self.station.mission
        while not stop:
            self._step()
            if (
                duration_s
                and mission.start_s is not None
                and self.now >= mission.start_s + duration_s
            ):
                break
        self.station.outbox.event("end", "the station stops")
        if brake:
            # Cutting the thrust would leave the vehicles gliding. A second Ctrl-C does it anyway.
            asked, scenario = stop.requests, self._scenario
            longest_s = max(longest_stop_s(scenario, i) for i in scenario.controlled)
            self._finish(
                p.Hold(), longest_s, lambda: self._at_rest() or stop.requests > max(asked, 1)
            )
        self._finish(p.Disarm(), _DISARM_S, self._all_off)
        totals = f"received {self.station.frames} tracker frames and {self.station.reports} reports"
        self.writer.write(Event(self.now, "totals", None, totals))

    def close(self) -> None:
        self._devices.close()

    def _finish(self, request: p.Request, timeout_s: float, done: Callable[[], bool]) -> None:
        deadline_s = self.now + timeout_s
        self._step(request, closing=True)
        while not done() and self.now < deadline_s:
            self._step(closing=True)

    def _all_off(self) -> bool:
        reports = [peer.report for peer in self.station.peers.values() if peer.connected]
        return all(
            report is None or report.mode in (Mode.DISARMED, Mode.ESTOP) for report in reports
        )

    def _at_rest(self) -> bool:
        slow = STOPPED * self._scenario.control.max_speed_m_s
        reports = [
            peer.report for peer in self.station.peers.values() if peer.connected and peer.report
        ]
        return all(
            r.mode in (Mode.DISARMED, Mode.ESTOP)
            or (r.mode is not Mode.ACTIVE and abs(r.velocity) < slow)
            for r in reports
        )

    def _step(self, own: p.Request | None = None, closing: bool = False) -> None:
        tracker, link, server, station = self._tracker, self._link, self._server, self.station
        wait_readable([*tracker.waitables(), *link.waitables(), *server.waitables()], _IDLE_S)
        frames, payloads, now = tracker.receive(), link.receive(), self.now
        requests: list[tuple[Hashable, p.Request]] = [] if own is None else [(None, own)]
        truths: list[Truth] = []
        for client, request in server.receive(now, self._info):
            if isinstance(request, p.SimTruth):
                truths += self._from_simulator(now, request)
            elif not closing or isinstance(request, p.Estop):
                requests.append((client, request))
        feeding = self._feed.ready(now)
        if feeding:
            requests += self._housekeep(now)
        self._errands.step(now)
        outputs = station.step(now, Inputs(frames, payloads, requests, truths))
        for packet in outputs.packets:
            link.send(packet)
        for client, reply in outputs.replies:
            # The status goes first, so that a client acting on the reply sees its effect.
            server.send(client, [self._status(), reply])
        for record in outputs.records:
            self.writer.write(record)
            if self.listener:
                self.listener(record)
        self._unsent += outputs.records
        if feeding or outputs.faults:
            server.publish(self._unsent, [*map(p.Inject, outputs.faults), self._status()])
            self._unsent = []

    def _status(self) -> p.Status:
        status = self.station.status()
        dropped = self._tracker.malformed + self._server.malformed + self._link.malformed
        load = self._link.load
        return replace(status, malformed=status.malformed + dropped, link_load=load)

    def _housekeep(self, now: float) -> list[tuple[Hashable, p.Request]]:
        alarms, problem = self.station.alarms, self.writer.problem
        alarms.set("recording", None, problem is not None, f"recording: {problem}")
        radio = self._link.problem
        if radio and radio != self._radio_problem:
            alarms.set("radio", None, False, "")  # so that the new cause is announced
        self._radio_problem = radio
        alarms.set("radio", None, radio is not None, radio or "")
        self.station.ingest.problem = self._tracker.problem
        if not self._server.lost_supervisor(now):
            return []
        alarms.once("script_lost", None, "a script went silent, so the fleet holds")
        return [(None, p.Hold())]

    def _from_simulator(self, now: float, report: p.SimTruth) -> list[Truth]:
        if not self.station.requests.simulated:
            self.station.requests.simulated = True
            self.station.outbox.event("simulator", f"a simulator attached, with seed {report.seed}")
        t_s = self._sim_clock.sent_s(report.truth.t_s, now)
        start_s = self.station.mission.start_s
        scored = start_s is not None and t_s >= start_s
        return [replace(report.truth, t_s=t_s)] if scored or report.early else []
