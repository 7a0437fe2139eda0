"""Open either end of a scenario's ZeroMQ link, with its keys if it has any."""

from drivers.links.keys import KeyFolder, vehicle_key
from drivers.links.zeromq import ZmqStationLink, ZmqVehicleLink
from onboard.config.scenario import Scenario


def key_folder(scenario: Scenario) -> KeyFolder | None:
    return KeyFolder(scenario.security.keys) if scenario.security.keys else None


def station_end(scenario: Scenario, address: str) -> ZmqStationLink:
    owners = {i: vehicle_key(scenario.names[i]) for i in scenario.controlled}
    return ZmqStationLink(address, key_folder(scenario), owners)


def vehicle_end(scenario: Scenario, index: int) -> ZmqVehicleLink:
    key = vehicle_key(scenario.names[index])
    return ZmqVehicleLink(scenario.link.address, index, key_folder(scenario), key)
