"""Raise `no_progress` for a vehicle that is meant to be arriving somewhere, and is not.

A vehicle makes progress when it comes closer to its goal than it has been, or reaches ground that
it has not covered since then. So a detour of any length is progress, and a patrol is not. Only a
go-to and the `fast` law are watched: another law may never mean to arrive.
"""

import math
from collections.abc import Iterable, Mapping

from groundstation.logs.records import CommandState, Record
from groundstation.station.alarms import Alarms
from groundstation.station.ingest import Ingest
from groundstation.station.mission import Mission
from groundstation.station.roster import Peer
from onboard.config.scenario import Scenario
from onboard.estimation.neighbours import FORGET_S, braking_m_s2
from onboard.guidance.roadmap import Disc, Roadmap, distance_to_route
from onboard.protocol.messages import Mode

_PERIOD_S = 0.5
_EXCUSED_SHARE = 0.2  # how much time counts while it waits for a passing body, or gives chase
_STAY_S = 2.0
_NEAR = 3.0  # of the sum of two radii


def patience_s(scenario: Scenario, index: int) -> float:
    """The time that a vehicle needs to speed up, cross the table's diagonal and stop."""
    top = scenario.control.max_speed_m_s
    return max(math.hypot(*scenario.table.size_m) / top + top / braking_m_s2(scenario, index), 15.0)


class _Journey:
    """One vehicle's way to one goal."""

    def __init__(self, errand: object, now: float, step_m: float, radius_m: float) -> None:
        self.errand, self._step_m, self._radius_m = errand, step_m, radius_m
        self.closer_s = self.advanced_s = now  # when it last came closer; or reached new ground
        self.away_s = now  # when it was last outside the tolerance
        self.idle_s, self._least_m = 0.0, math.inf
        self._trail: list[complex] = []

    def advance(self, now: float, place: complex, left_m: float, chasing: bool) -> None:
        """A vehicle that is `chasing` a moving target finds new ground even if it never gains."""
        self.away_s = now
        if left_m < self._least_m - self._step_m:
            self._least_m, self._trail, self.idle_s = left_m, [place], 0.0
            self.closer_s = self.advanced_s = now
        elif all(abs(place - old) > self._radius_m for old in self._trail):
            self._trail.append(place)
            self.advanced_s, self.idle_s = now, self.idle_s if chasing else 0.0


class Progress:
    """Watches each vehicle that has a goal, from its telemetry."""

    def __init__(self, scenario: Scenario, alarms: Alarms) -> None:
        self._scenario, self._alarms, self._names = scenario, alarms, scenario.names
        self._radii = [scenario.model_of(i).radius_m for i in range(len(self._names))]
        self._patience_s = {i: patience_s(scenario, i) for i in scenario.controlled}
        self._go_to: dict[str, complex] = {}
        self._journeys: dict[int, _Journey] = {}
        self._bodies: dict[int, tuple[complex, float]] = {}  # where each last moved to, and when
        self._stepped_s = -math.inf

    def note_orders(self, records: Iterable[Record]) -> None:
        """Telemetry does not carry the goal of a go-to, but the record of the command does."""
        for record in records:
            if type(record) is not CommandState or record.action not in ("goto", "drive"):
                continue
            if record.action == "goto" and record.state == "sent":
                x, y, _ = map(float, (record.detail or "0,0,0").split(","))
                self._go_to[record.vehicle] = complex(x, y)
            elif record.state != "acknowledged":
                self._go_to.pop(record.vehicle, None)

    def step(self, now: float, peers: Mapping[int, Peer], mission: Mission, ingest: Ingest) -> None:
        if now - self._stepped_s < _PERIOD_S:
            return
        # A station that slept saw nothing meanwhile.
        elapsed_s, self._stepped_s = min(now - self._stepped_s, 2 * _PERIOD_S), now
        places = {i: pose[1] for i, pose in ingest.latest.items() if now - pose[0] < FORGET_S}
        for i, place in places.items():
            if i not in self._bodies or abs(place - self._bodies[i][0]) > self._radii[i] / 2:
                self._bodies[i] = (place, now)
        for i, peer in peers.items():
            text = self._judge(now, elapsed_s, peer, mission, places)
            if text is not None:
                self._alarms.set("no_progress", self._names[i], bool(text), text)

    def _judge(
        self, now: float, elapsed_s: float, peer: Peer, mission: Mission, places: dict[int, complex]
    ) -> str | None:
        """The alarm's text as it is raised, empty without one, and None for no change."""
        i, report, aim = peer.index, peer.report, self._aim(peer, mission)
        tolerance_m = self._scenario.control.tolerance_m
        if aim is None or report is None:
            self._journeys.pop(i, None)
            return ""
        (errand, goal), place = aim, report.position
        if abs(goal - place) <= tolerance_m:
            if i in self._journeys and now - self._journeys[i].away_s < _STAY_S:
                return None  # sweeping past the goal is not arriving
            self._journeys.pop(i, None)
            return ""
        if i not in self._journeys or self._journeys[i].errand != errand:
            step_m = min(tolerance_m, self._radii[i]) / 2
            self._journeys[i] = _Journey(errand, now, step_m, self._radii[i])
        journey, left_m = self._journeys[i], abs(goal - place)
        chasing = bool(report.in_formation and mission.formation and mission.formation.moving)
        journey.advance(now, place, left_m, chasing)
        if journey.idle_s > self._patience_s[i]:
            return None
        others = {j: at for j, at in places.items() if j != i}
        excused = (chasing and now - journey.advanced_s < self._patience_s[i] / 4) or any(
            self._worth_waiting_for(now, i, j, at, place, goal) for j, at in others.items()
        )
        journey.idle_s += elapsed_s * (_EXCUSED_SHARE if excused else 1.0)
        if journey.idle_s <= self._patience_s[i]:
            return ""
        return (
            f"it is {left_m:.2f} m from its goal, and has come no closer for "
            f"{now - journey.closer_s:.0f} s: {self._cause(i, place, goal, others)}"
        )

    def _aim(self, peer: Peer, mission: Mission) -> tuple[object, complex] | None:
        """What the vehicle was told to reach, and where that is now."""
        report, formation = peer.report, mission.formation
        if report is None or not peer.connected or report.mode is not Mode.ACTIVE:
            return None
        if not report.in_formation:
            goal = self._go_to.get(peer.name)
            return None if goal is None else (goal, goal)
        arrives = self._scenario.law_of(peer.index) == "fast"
        if not arrives or formation is None or report.epoch != mission.epoch:
            return None
        if report.target is None or report.target >= len(formation.points_m):
            return None
        return (report.epoch, report.target), formation.position(report.target, report.t_s)

    def _worth_waiting_for(
        self, now: float, i: int, j: int, at: complex, place: complex, goal: complex
    ) -> bool:
        """Whether body `j` is passing by. Vehicles that only shuffle in one jam are not."""
        if min(abs(at - place), abs(at - goal)) > _NEAR * (self._radii[i] + self._radii[j]):
            return False
        moved_s = self._journeys[j].advanced_s if j in self._journeys else self._bodies[j][1]
        return now - moved_s < self._patience_s[i] / 4

    def _cause(self, i: int, place: complex, goal: complex, others: dict[int, complex]) -> str:
        scenario = self._scenario
        hull = self._radii[i] + scenario.safety.margin_m
        fixed = tuple(Disc(complex(*disc.center_m), disc.radius_m) for disc in scenario.obstacle)
        close = "is too close to {} for safety.margin_m"
        for j, at in others.items():
            if abs(at - goal) < hull + self._radii[j]:
                return f"{self._names[j]} is on its goal, or too close to it"
        for k, disc in enumerate(fixed):
            if abs(disc.center - goal) < hull + disc.radius_m:
                return "its goal " + close.format(f"obstacle[{k}]")
        width, height = scenario.table.size_m
        if abs(goal.real) + hull > width / 2 or abs(goal.imag) + hull > height / 2:
            return "its goal " + close.format("the table's edge")
        route = Roadmap(fixed, hull, scenario.table.size_m).towards(goal).route(place)
        if route is None:
            return f"the obstacles leave no way there that is {2 * hull:.2f} m wide"
        blocking = sorted(
            (abs(at - place), self._names[j])
            for j, at in others.items()
            if distance_to_route(at, route) < hull + self._radii[j]
        )
        if blocking:
            return f"{blocking[0][1]} is probably in its way"
        return "nothing is seen in its way, so a gap may be too tight, or its goal too fast for it"
