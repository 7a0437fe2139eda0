"""Stands in for the wireless network: passes ZeroMQ traffic on, late or not at all."""

from collections.abc import Sequence

from drivers.links.link import STATION, Link, Packet
from onboard.config.scenario import Scenario
from onboard.devices.zmq_links import station_end, vehicle_end
from sim.table.network import Network


class Relay:
    """Stands between the vehicles and the station, to give real sockets a simulated link's
    faults.

    Vehicles connect to `sim.link_address`, and the relay to the station in each one's name.
    """

    def __init__(self, scenario: Scenario, network: Network) -> None:
        self._network = network
        self._scenario, self._vehicles = scenario, station_end(scenario, scenario.sim.link_address)
        self._upstream: dict[int, Link] = {}

    @property
    def due_s(self) -> float:
        return self._network.due_s

    def waitables(self) -> Sequence[object]:
        return [
            item for link in (self._vehicles, *self._upstream.values()) for item in link.waitables()
        ]

    def poll(self, now: float) -> None:
        for sender, payload in self._vehicles.receive():
            if sender not in self._upstream and sender in self._scenario.controlled:
                # Not before: it would displace a vehicle that connects to the station directly.
                self._upstream[sender] = vehicle_end(self._scenario, sender)
            if sender in self._upstream:
                self._network.send(now, sender, STATION, payload)
        for index, link in self._upstream.items():
            for _, payload in link.receive():
                self._network.send(now, STATION, index, payload)
        for sender, receiver, payload in self._network.deliver(now):
            link_end = self._upstream[sender] if receiver == STATION else self._vehicles
            link_end.send(Packet(receiver, payload))

    def close(self) -> None:
        for link in (self._vehicles, *self._upstream.values()):
            link.close()
