"""Packets that wait for the radio: which goes next, and which is no longer worth sending."""

from collections.abc import Hashable

from drivers.links.link import EVERYONE, Packet

STALE_S = 1.0
MAX_WAITING = 256  # in each lane


class Backlog:
    """The packets that wait for the radio, in the order in which they will be sent.

    Urgent packets go first. Broadcasts and the rest take turns, so that neither a command to every
    vehicle nor a long world frame can starve the other.

    A newer packet takes the place in line of the one that it replaces: only the newest data is
    sent, and replacing it often cannot keep it waiting.
    """

    def __init__(self) -> None:
        self._urgent: dict[Hashable, tuple[float, Packet]] = {}
        self._broadcast: dict[Hashable, tuple[float, Packet]] = {}
        self._single: dict[Hashable, tuple[float, Packet]] = {}
        self._turns = [self._broadcast, self._single]

    def add(self, now: float, packet: Packet) -> None:
        lane = self._lane(packet)
        key = object() if packet.replaces is None else (packet.to, packet.replaces)
        lane[key] = (now, packet)
        if len(lane) > MAX_WAITING:
            del lane[next(iter(lane))]

    def peek(self, now: float) -> Packet | None:
        for lane in (self._urgent, *self._turns):
            while lane:
                key, (added_s, packet) = next(iter(lane.items()))
                if now - added_s < STALE_S:
                    return packet
                del lane[key]
        return None

    def remove(self, packet: Packet) -> None:
        """Take out the packet that `peek` has just returned."""
        lane = self._lane(packet)
        del lane[next(iter(lane))]
        if lane is self._turns[0]:
            self._turns.reverse()

    def _lane(self, packet: Packet) -> dict[Hashable, tuple[float, Packet]]:
        if packet.urgent:
            return self._urgent
        return self._broadcast if packet.to == EVERYONE else self._single
