"""The simulated link: every packet is delayed, or lost, on its own."""

import heapq
import math
import random

from drivers.links.link import EVERYONE, STATION
from onboard.config.scenario import Scenario
from sim.table.faults import Faults

DEFAULT_DELAY_S = 0.5


class Network:
    """The packets that are on their way."""

    def __init__(self, scenario: Scenario, faults: Faults, rng: random.Random) -> None:
        self._link, self._vehicles = scenario.link, scenario.controlled
        self._faults, self._rng = faults, rng
        self._flying: list[tuple[float, int, int, int, bytes]] = []
        self._sent = 0

    @property
    def due_s(self) -> float:
        return self._flying[0][0] if self._flying else math.inf

    def send(self, now: float, sender: int, to: int, payload: bytes) -> None:
        link, rng = self._link, self._rng
        for receiver in self._vehicles if to == EVERYONE else (to,):
            if rng.random() < link.loss:
                continue
            delay_s = max(rng.gauss(link.delay_s, link.jitter_s), 0.0)
            if self._faults.active:
                delay_s += self.trouble_s(sender if receiver == STATION else receiver)
            if delay_s < math.inf:
                self._sent += 1
                heapq.heappush(self._flying, (now + delay_s, self._sent, sender, receiver, payload))

    def trouble_s(self, vehicle: int) -> float:
        """The delay that faults add to one vehicle's link: infinite while it is cut."""
        if self._faults.on(vehicle, "link_loss", "vehicle_failure"):
            return math.inf
        delays = self._faults.on(vehicle, "link_delay")
        return sum(DEFAULT_DELAY_S if fault.delay_s is None else fault.delay_s for fault in delays)

    def deliver(self, now: float) -> list[tuple[int, int, bytes]]:
        """What has arrived, as (sender, receiver, payload)."""
        flying, arrived = self._flying, []
        while flying and flying[0][0] <= now:
            arrived.append(heapq.heappop(flying)[2:])
        return arrived
