"""Keep every vehicle told about the poses, the fleet and the formation."""

import math

from drivers.links.link import EVERYONE
from drivers.ticker import Ticker
from groundstation.station.assigner import Assigner
from groundstation.station.ingest import Ingest
from groundstation.station.mission import Mission
from groundstation.station.outbox import Outbox
from groundstation.station.roster import Peer
from onboard.config.scenario import Scenario
from onboard.estimation.neighbours import FORGET_S
from onboard.protocol import messages as m
from onboard.protocol.fleet_plan import describe
from onboard.protocol.messages import Mode, Sighting
from onboard.protocol.wire import ENTRIES_PER_MESSAGE, POSES_PER_MESSAGE
from onboard.supervision.alarms import STUCK
from onboard.validation.radio_budget import HEARTBEAT_HZ

_STARTING_S = 1.0  # a vehicle counts as flying this long after being told to


class Broadcast:
    """Sends what all vehicles hear alike: poses, the heartbeat and the formation."""

    def __init__(
        self, scenario: Scenario, start_id: int, peers: dict[int, Peer], outbox: Outbox
    ) -> None:
        self._scenario, self._start_id, self._peers, self._outbox = (
            scenario,
            start_id,
            peers,
            outbox,
        )
        self._assigner = Assigner(scenario)
        self._members = set(scenario.members)
        self._all_frames = scenario.world_rate_hz >= scenario.tracker.rate_hz
        self._world = Ticker(1 / scenario.world_rate_hz)
        self.heartbeat = Ticker(1 / HEARTBEAT_HZ)
        self._epoch, self._started_s = 0, -math.inf
        # On radios, repeating a formation faster than vehicles can confirm it crowds out the poses.
        by_radio = scenario.link.kind == "xbee"
        self._describe_gap_s = 0.9 / scenario.telemetry_rate_hz if by_radio else 0.0
        self._described = (0, -math.inf)  # which epoch, and when

    def poses(self, exposed_s: float, sightings: list[Sighting]) -> None:
        early_s = 0.5 / self._scenario.tracker.rate_hz
        if self._all_frames or self._world.ready(self._outbox.now, early_s):
            for i in range(0, len(sightings), POSES_PER_MESSAGE):
                world = m.World(
                    self._start_id, exposed_s, tuple(sightings[i : i + POSES_PER_MESSAGE])
                )
                self._outbox.send(EVERYONE, world, ("world", i))

    def step(self, mission: Mission, ingest: Ingest) -> bool:
        """Returns whether a heartbeat went out: on schedule, or because orders have changed."""
        now, peers = self._outbox.now, self._peers.values()
        started_s = max([peer.started_s for peer in peers])
        news = mission.epoch != self._epoch or started_s != self._started_s
        if not self.heartbeat.ready(now) and not news:
            return False
        self._epoch, self._started_s = mission.epoch, started_s
        flying = {peer.index: peer for peer in peers if self._flying(peer, ingest)}
        if formation := mission.formation:
            epoch, described_s = self._described
            due = epoch != mission.epoch or now - described_s >= self._describe_gap_s
            if due and any(
                peer.connected and peer.report and peer.report.epoch != mission.epoch
                for peer in peers
            ):
                self._described = (mission.epoch, now)
                for i, message in enumerate(describe(self._start_id, mission.epoch, formation)):
                    self._outbox.send(EVERYONE, message, ("formation", i))
            states = {
                i: (ingest.latest[i][1], peer.report.velocity if peer.report else 0j)
                for i, peer in flying.items()
            }
            others = {
                i: pose[1]
                for i, pose in ingest.latest.items()
                if i not in flying and now - pose[0] < FORGET_S
            }
            self._assigner.update(now, formation, mission.epoch, states, others)
        entries = [self._entry(i, i in flying, mission) for i in range(len(self._scenario.vehicle))]
        blocked = sum([1 << j for j in self._assigner.blocked])
        for i in range(0, len(entries), ENTRIES_PER_MESSAGE):
            part = tuple(entries[i : i + ENTRIES_PER_MESSAGE])
            fleet = m.Fleet(self._start_id, now, mission.epoch, blocked, i, part)
            self._outbox.send(EVERYONE, fleet, ("fleet", i))
        return True

    def _flying(self, peer: Peer, ingest: Ingest) -> bool:
        """Whether it can take a target. It keeps its own through an outage that it can survive."""
        now = self._outbox.now
        if (
            peer.report is None
            or peer.index not in self._members
            or peer.index not in ingest.latest
        ):
            return False
        if now - peer.heard_s > self._scenario.safety.shutoff_s + self._scenario.pose_timeout_s:
            return False
        starting = now - peer.started_s < _STARTING_S and peer.mode in (Mode.HOLD, Mode.ACTIVE)
        return starting or peer.report.in_formation

    def _entry(self, index: int, flying: bool, mission: Mission) -> tuple[int, int | None]:
        peer, bits = self._peers.get(index), m.AVAILABLE * flying
        if peer is None or peer.report is None:
            return 0, None
        bits |= peer.weakness << m.WEAKNESS_SHIFT
        if peer.connected:
            bits |= m.HEARD
            sound = not peer.report.alarms & STUCK and self._scenario.safety.enabled
            if peer.mode in (Mode.ACTIVE, Mode.HOLD) and sound:
                bits |= m.COOPERATIVE
        listed = mission.formation is not None and mission.formation.listed
        if self._scenario.control.assignment == "distributed" and not listed:
            return (
                bits,
                peer.report.target if flying and peer.report.epoch == mission.epoch else None,
            )
        return bits, self._assigner.targets.get(index)
