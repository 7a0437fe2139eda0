"""Open the station's link, as the configuration says."""

from drivers.links.link import Link
from onboard.config.scenario import Scenario
from onboard.zmq_links import station_end


def open_link(scenario: Scenario) -> Link:
    return station_end(scenario, scenario.link.address)
