"""The station: frames, bytes and requests in; bytes, records and replies out.

It has no socket, thread or clock, so the simulator and the real-time shell run the same object.
"""

from collections import deque
from collections.abc import Hashable, Sequence

from msgspec import Struct

from drivers.links.link import EVERYONE
from drivers.trackers.tracker import TrackerFrame
from groundstation.analysis.geometry import formation_error
from groundstation.logs.records import Pose, Poses, Targets, Truth
from groundstation.station import protocol as p
from groundstation.station.alarms import Alarms
from groundstation.station.broadcast import Broadcast
from groundstation.station.commands import Commands
from groundstation.station.ingest import Ingest
from groundstation.station.laws import Errands, Laws
from groundstation.station.mission import Mission
from groundstation.station.monitor import Monitor
from groundstation.station.outbox import Outbox, Outputs
from groundstation.station.progress import Progress
from groundstation.station.requests import Requests, describe_fault
from groundstation.station.roster import MODE_NAMES, Peer
from onboard.config.scenario import Scenario
from onboard.estimation.neighbours import FORGET_S
from onboard.protocol import messages as m
from onboard.protocol.digest import digest
from onboard.protocol.wire import OtherVersion, WireError, decode


class Inputs(Struct):
    """All that has reached the station since its last step."""

    frames: Sequence[TrackerFrame] = ()
    payloads: Sequence[tuple[int, bytes]] = ()  # with the vehicle that sent each
    requests: Sequence[tuple[Hashable, p.Request]] = ()  # with whom to reply to
    truths: Sequence[Truth] = ()


class Station:
    """The station's core. Call `step` whenever something arrives, and every few milliseconds."""

    def __init__(self, scenario: Scenario, start_id: int, errands: Errands | None = None) -> None:
        """Without `errands`, a user's law is called at once, as suits virtual time."""
        self.scenario = scenario = scenario.believed()
        self.start_id = start_id
        self._names, self._digest = scenario.names, digest(scenario)
        self._laws = Laws(scenario, errands)
        self.outbox = outbox = Outbox()
        self.alarms = Alarms(outbox)
        self.peers = {i: Peer(scenario, i) for i in scenario.controlled}
        self.mission = Mission(scenario, self._laws, outbox)
        self.ingest, self._monitor = Ingest(scenario), Monitor(scenario, self.alarms)
        self._progress = Progress(scenario, self.alarms)
        self._commands = Commands(start_id, scenario.link, outbox, self.alarms)
        self._broadcast = Broadcast(scenario, start_id, self.peers, outbox)
        self.requests = Requests(
            scenario, self._laws, self.peers, outbox, self._commands, self.mission, self.alarms
        )
        self._faults = deque(sorted(scenario.fault, key=lambda fault: fault.at_s))
        self.malformed = self.frames = self.reports = 0

    def step(self, now: float, inputs: Inputs) -> Outputs:
        """`now` is on the station's monotonic clock, which starts near zero."""
        self.outbox.now = now
        for sender, payload in inputs.payloads:
            try:
                self._receive(now, self.peers[sender], decode(payload))
            except (WireError, KeyError) as error:
                self.malformed += 1
                if isinstance(error, OtherVersion) and sender in self.peers:
                    self.peers[
                        sender
                    ].foreign = f"it uses {error}: install the same release on both"
        for client, request in inputs.requests:
            self.requests.handle(client, request)
        self.mission.step()
        self._commands.step()
        self.frames += len(inputs.frames)
        for frame in inputs.frames:
            self._track(now, frame)
        for truth in inputs.truths:
            self._record_targets(truth.t_s)
            self.outbox.record(truth)
            self._monitor.truth(truth)
        if self._broadcast.step(self.mission, self.ingest):
            self._watch(now)
        self._progress.note_orders(self.outbox.outputs.records)
        return self.outbox.take()

    def status(self) -> p.Status:
        now, formation, error_m = self.outbox.now, self.mission.formation, None
        seen = [self.ingest.latest[i] for i in self.scenario.members if i in self.ingest.latest]
        timeout_s = self.scenario.pose_timeout_s
        if formation and seen and not any(timeout_s < now - t < FORGET_S for t, _, _ in seen):
            seen = [pose for pose in seen if now - pose[0] <= timeout_s]
            targets = formation.positions(max((t for t, _, _ in seen), default=now))
            places = [(place.real, place.imag) for _, place, _ in seen]
            error_m = formation_error([(t.real, t.imag) for t in targets], places)
        return p.Status(
            t_s=now,
            start_id=self.start_id,
            start_s=self.mission.start_s,
            simulated=self.requests.simulated,
            estop=self.requests.estop,
            vehicles={peer.name: peer.status() for peer in self.peers.values()},
            formation=formation,
            epoch=self.mission.epoch,
            error_m=error_m,
            gains=self._laws.gains,
            alarms=tuple(self.alarms.listed.values()),
            malformed=self.malformed,
        )

    def _receive(self, now: float, peer: Peer, message: m.Message) -> None:
        if type(message) is m.Report:
            self.reports += 1
            self._report(now, peer, message)
        elif type(message) is m.Ping:
            pong = m.Pong(self.start_id, message.boot_id, message.sent_s, now, self._digest)
            self.outbox.send(peer.index, pong, ("pong", peer.index))
        elif type(message) is m.Extras:
            peer.take_extras(message)
        elif type(message) is m.RecordedValues:
            if (message.start_id, message.boot_id) == (self.start_id, peer.boot_id):
                peer.recorded.add_values(now, message)
        elif type(message) is m.RecordedName:
            if message.boot_id == peer.boot_id:
                peer.recorded.add_name(message)
        elif type(message) is m.Ack:
            self._commands.answer(peer, message)
        elif type(message) is m.Strengths and message.vehicle == peer.index:
            self.outbox.send(EVERYONE, message, ("strengths", peer.index, message.first))
        else:
            self.malformed += 1

    def _report(self, now: float, peer: Peer, report: m.Report) -> None:
        before = peer.report
        formation = self.mission.formation if report.epoch == self.mission.epoch else None
        if peer.take(now, report):
            if before is None or before.boot_id != report.boot_id:
                self.outbox.event("joined", "joined" if before is None else "rejoined", peer.name)
                self.requests.joined(peer)
                if before is not None:
                    self.alarms.once(
                        "vehicle_restarted", peer.name, "its program restarted, disarmed"
                    )
            if before is not None and before.mode is not report.mode:
                change = f"{MODE_NAMES[before.mode]} → {MODE_NAMES[report.mode]}"
                self.outbox.event("mode", change, peer.name)
            self._monitor.vehicle(peer, report)
        self.outbox.record(peer.telemetry(now, report, formation))

    def _track(self, now: float, frame: TrackerFrame) -> None:
        exposed_s, sightings = self.ingest.take(now, frame)
        self._broadcast.poses(exposed_s, sightings)
        if not self.requests.simulated:
            self._record_targets(exposed_s)
        poses = {self._names[i]: Pose(place.real, place.imag, yaw) for i, place, yaw in sightings}
        self.outbox.record(Poses(exposed_s, now, frame.number, poses))

    def _record_targets(self, t_s: float) -> None:
        if formation := self.mission.formation:
            self.outbox.record(Targets(t_s, [(z.real, z.imag) for z in formation.positions(t_s)]))

    def _watch(self, now: float) -> None:
        for peer in self.peers.values():
            peer.check(now)
        self.requests.step()
        self._monitor.step(now, self.peers, self.ingest, self.requests.simulated)
        self._progress.step(now, self.peers, self.mission, self.ingest)
        start_s = self.mission.start_s
        while self._faults and start_s is not None and now >= start_s + self._faults[0].at_s - 1e-6:
            fault = self._faults.popleft()
            if self.requests.simulated:
                self.outbox.event("fault", describe_fault(fault), fault.vehicle)
