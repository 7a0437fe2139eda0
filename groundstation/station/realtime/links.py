"""Open the station's link, as the configuration says."""

from drivers.links.link import STATION, Link
from onboard.config.scenario import Scenario
from onboard.devices.zmq_links import station_end


def open_link(scenario: Scenario) -> Link:
    if scenario.link.kind == "xbee":
        # Imported late: digi-xbee is slow to load.
        from onboard.devices.xbee_links import radio_end

        return radio_end(scenario, STATION)
    return station_end(scenario, scenario.link.address)
