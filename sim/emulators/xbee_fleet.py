"""A scenario's radios, on one channel that has the facility's loss and the simulator's faults."""

import random
import secrets
from contextlib import ExitStack

from drivers.links.link import STATION
from drivers.links.xbee.timing import BAUDS
from onboard.config.radios import radio_of
from onboard.config.scenario import Scenario
from sim.emulators.xbee_channel import Channel
from sim.emulators.xbee_radio import RadioEmulator
from sim.table.network import Network


def serve_radios(scenario: Scenario, network: Network, rng: random.Random) -> Channel:
    """The station's radio comes first. Each is as a lab would prepare it: only AP and BD are set,
    and a shared key if the scenario expects the radios to hold one."""
    xbee = scenario.link.xbee
    saved = {"AP": 2, "BD": BAUDS.index(xbee.baud) + 3}
    if xbee.encrypted and not xbee.key_file:
        saved |= {"EE": 1, "KY": secrets.randbits(128)}
    vehicles: dict[RadioEmulator, int] = {}
    channel = Channel(
        rng,
        scenario.link.loss,
        lambda radio: network.trouble_s(vehicles[radio]) if radio in vehicles else 0.0,
    )
    with ExitStack() as stack:
        stack.callback(channel.close)
        for index in (STATION, *scenario.controlled):
            placed = radio_of(scenario, index)
            channel.radios.append(RadioEmulator(placed.port, placed.address, xbee.protocol, saved))
            if index != STATION:
                vehicles[channel.radios[-1]] = index
        stack.pop_all()
    return channel
