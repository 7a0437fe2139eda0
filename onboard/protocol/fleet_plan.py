"""What the station has told a vehicle about the fleet and the formation, put back together."""

import math

from onboard.config.formation import Formation, Vector
from onboard.protocol import messages as m
from onboard.protocol.wire import POINTS_PER_MESSAGE

_KEEP = 8  # formations, while one is being dragged


def describe(start_id: int, epoch: int, formation: Formation) -> list[m.Message]:
    """The messages from which `FleetPlan` rebuilds `formation`."""
    f, size = formation, POINTS_PER_MESSAGE
    heading = f.heading if isinstance(f.heading, str) else math.remainder(f.heading, math.tau)
    frame = (complex(*f.center_m), complex(*f.velocity_m_s), f.angle_rad, f.rate_rad_s)
    head = m.FormationHead(start_id, epoch, len(f.points_m), f.since_s, *frame, f.listed, heading)
    starts = range(0, len(f.points_m), size)
    return [
        head,
        *(m.FormationPoints(start_id, epoch, i, f.points_m[i : i + size]) for i in starts),
    ]


class FleetPlan:
    """A formation and its assignment take effect together, once both have arrived whole."""

    def __init__(self, vehicles: int, start_id: int | None = None) -> None:
        self.start_id = start_id
        self.formation: Formation | None = None
        self.epoch = self.blocked = 0
        self.bits = [0] * vehicles
        self.cooperative = [False] * vehicles
        self.braking_shares = [1.0] * vehicles  # of what each one's file promises
        self.targets: list[int | None] = [None] * vehicles
        self._goals: list[complex | None] | None = None  # kept while nothing moves them
        self._fleet: dict[int, m.Fleet] = {}
        self._heads: dict[int, m.FormationHead] = {}
        self._points: dict[int, dict[int, Vector]] = {}

    def available(self, index: int) -> bool:
        return bool(self.bits[index] & m.AVAILABLE)

    def goals(self, t_s: float) -> list[complex | None]:
        """Where each vehicle's target is."""
        formation = self.formation
        if self._goals is None or (formation and formation.moving):
            places = formation.positions(t_s) if formation else []
            self._goals = [None if target is None else places[target] for target in self.targets]
        return self._goals

    def take(self, message: m.Fleet | m.FormationHead | m.FormationPoints) -> None:
        if isinstance(message, m.Fleet):
            before = self._fleet.get(message.first)
            fits = message.first + len(message.entries) <= len(self.bits)
            if not fits or (before and before.t_s > message.t_s):
                return
            self._fleet[message.first] = message
            if before and before.epoch == self.epoch and _news(before) == _news(message):
                return
            for i, (bits, _) in enumerate(message.entries, message.first):
                self.bits[i], self.cooperative[i] = bits, bool(bits & m.COOPERATIVE)
                self.braking_shares[i] = 1 - (bits >> m.WEAKNESS_SHIFT) / m.WEAKNESS_STEPS
        elif isinstance(message, m.FormationHead):
            self._heads[message.epoch] = message
        else:
            points = self._points.setdefault(message.epoch, {})
            points.update(enumerate(message.points, message.first))
        for store in (self._heads, self._points):
            if len(store) > _KEEP:
                del store[next(iter(store))]
        self._settle()

    def _settle(self) -> None:
        if not self._fleet:
            return
        newest = max(self._fleet.values(), key=lambda part: part.t_s)
        if newest.epoch != self.epoch:
            head, points = self._heads.get(newest.epoch), self._points.get(newest.epoch, {})
            if head is None or any(i not in points for i in range(head.count)):
                return
            self.formation = Formation(
                tuple(points[i] for i in range(head.count)),
                head.since_s,
                (head.center.real, head.center.imag),
                (head.velocity.real, head.velocity.imag),
                *(head.angle_rad, head.rate_rad_s, head.listed, head.heading),
            )
            self.epoch, self.targets = newest.epoch, [None] * len(self.bits)
        self.blocked, self._goals = newest.blocked, None
        count = len(self.formation.points_m) if self.formation else 0
        for part in self._fleet.values():
            if part.epoch == self.epoch:
                for i, (_, target) in enumerate(part.entries, part.first):
                    self.targets[i] = target if target is not None and target < count else None


def _news(fleet: m.Fleet) -> tuple[object, ...]:
    return fleet.epoch, fleet.blocked, fleet.entries
