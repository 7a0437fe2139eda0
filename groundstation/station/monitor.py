"""Raise alarms: those that vehicles report, and those that only the station can see."""

import itertools

from groundstation.logs.records import Truth
from groundstation.station.alarm_texts import DETAILED, alarm_text
from groundstation.station.alarms import Alarms
from groundstation.station.ingest import Ingest
from groundstation.station.roster import Peer
from onboard.config.scenario import Scenario
from onboard.protocol.messages import Extra, Mode, Report
from onboard.supervision.alarms import ALARM_TEXT, STUCK, Alarm, Mismatch

_STARTING_S = 10.0  # for a tracker to connect
_PATIENCE = 4  # reports, after which an alarm is raised without its details


class Monitor:
    """Turns reports, poses and silence into alarms."""

    def __init__(self, scenario: Scenario, alarms: Alarms) -> None:
        self._scenario, self._alarms, self._names = scenario, alarms, scenario.names
        self._radii = [scenario.model_of(i).radius_m for i in range(len(self._names))]
        self._raised: dict[int, dict[Alarm, float]] = {}
        self._awaited: dict[tuple[int, Alarm], int] = {}  # for how many reports each has been on
        self._counts = (0, 0)

    def vehicle(self, peer: Peer, report: Report) -> None:
        """Follow a vehicle's own alarms. One whose meaning changes is raised anew."""
        raised = self._raised.setdefault(peer.index, {})
        if not (report.alarms or raised or self._awaited):
            return
        for alarm in ALARM_TEXT:
            kind, meaning = str(alarm.name).lower(), self._meaning(peer, report, alarm)
            if meaning != raised.get(alarm):
                self._alarms.set(kind, peer.name, False, "")
                raised.pop(alarm, None)
                if meaning is not None:
                    raised[alarm] = meaning
                    text = alarm_text(
                        self._scenario, peer.index, alarm, report.suspect, peer.extras
                    )
                    self._alarms.set(kind, peer.name, True, text)

    def _meaning(self, peer: Peer, report: Report, alarm: Alarm) -> float | None:
        """What the alarm's words depend on; None while it is off, or its details are awaited."""
        key = (peer.index, alarm)
        if not report.alarms & alarm:
            self._awaited.pop(key, None)
            return None
        if alarm not in DETAILED:
            return report.suspect if alarm & (STUCK | Alarm.THRUSTER_LEAK) else 0
        self._awaited[key] = waited = self._awaited.get(key, 0) + 1
        detail = peer.extras.get(DETAILED[alarm], 0.0)
        if alarm is Alarm.MODEL_MISMATCH and int(detail) & Mismatch.DEAD_TIME:
            detail += round(peer.extras.get(Extra.DEAD_TIME_S, 0.0), 2)  # it is found in steps
        if alarm is Alarm.MODEL_MISMATCH and int(detail) & Mismatch.WEAK_THRUSTER:
            detail += 256 * report.suspect
        return detail or self._raised[peer.index].get(alarm, 0 if waited > _PATIENCE else None)

    def truth(self, truth: Truth) -> None:
        if truth.contacts > self._counts[0]:
            self._alarms.once("contact", None, "two hulls touched")
        if truth.edge_violations > self._counts[1]:
            self._alarms.once("edge_violation", None, "a hull crossed the table's edge")
        self._counts = (truth.contacts, truth.edge_violations)

    def step(self, now: float, peers: dict[int, Peer], ingest: Ingest, simulated: bool) -> None:
        set_alarm, timeout_s = self._alarms.set, self._scenario.pose_timeout_s
        expected = bool(ingest.latest) or (ingest.problem is not None and now > _STARTING_S)
        silent = expected and now - ingest.arrived_s > timeout_s
        set_alarm("tracker_silent", None, silent, ingest.problem or "the tracker sends no frames")
        for i, name in enumerate(self._names):
            set_alarm(
                "tracker_freeze",
                name,
                ingest.frozen(i),
                "the tracker repeats one pose: ignoring it",
            )
            set_alarm(
                "tracker_swap", name, ingest.swapped(i), "the tracker mistakes another body for it"
            )
        # No vehicle can avoid a body that it is not told about, and these raise no alarms.
        hazards = []
        for i, name in enumerate(self._names):
            if i not in peers:
                seen = i in ingest.latest
                unseen = not seen or now - ingest.latest[i][0] > timeout_s
                lost = unseen and not silent and (seen or now > _STARTING_S)
                set_alarm("body_unseen", name, lost, "the tracker does not see it")
                hazards += [f"the tracker does not see {name}, which it must avoid"] * unseen
        for peer in peers.values():
            objection = ingest.objection(peer.index) if peer.mode is Mode.DISARMED else None
            peer.hazards = (*hazards, objection) if objection else tuple(hazards)
            gone = peer.report is not None and not peer.connected
            set_alarm("vehicle_silent", peer.name, gone, "the station no longer hears it")
        if not simulated:
            self._hulls(
                {i: pose[1] for i, pose in ingest.latest.items() if now - pose[0] < timeout_s}
            )

    def _hulls(self, places: dict[int, complex]) -> None:
        """Without a simulator's truth, judge contacts from the poses."""
        radii, (width, height) = self._radii, self._scenario.table.size_m
        touching = {
            k
            for i, j in itertools.combinations(places, 2)
            if abs(places[i] - places[j]) < radii[i] + radii[j]
            for k in (i, j)
        }
        for i, place in places.items():
            discs = self._scenario.obstacle
            hit = any(
                abs(place - complex(*disc.center_m)) < radii[i] + disc.radius_m for disc in discs
            )
            self._alarms.set(
                "contact", self._names[i], hit or i in touching, "its hull touches another"
            )
            over = abs(place.real) + radii[i] > width / 2 or abs(place.imag) + radii[i] > height / 2
            self._alarms.set(
                "edge_violation", self._names[i], over, "its hull is over the table's edge"
            )
