"""Open the station's tracker and link, as the configuration says."""

from drivers.links.link import Link
from drivers.links.zeromq import ZmqStationLink
from drivers.trackers.dtrack import DTrack
from drivers.trackers.tracker import Tracker
from onboard.config.scenario import Scenario


def open_tracker(scenario: Scenario) -> Tracker:
    return DTrack(scenario.tracker.address, scenario.tracker.controller or None)


def open_link(scenario: Scenario) -> Link:
    return ZmqStationLink(scenario.link.address)
