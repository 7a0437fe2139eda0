"""Open the station's tracker, as the configuration says."""

from drivers.trackers.dtrack import DTrack
from drivers.trackers.tracker import Tracker
from onboard.config.scenario import Scenario


def open_tracker(scenario: Scenario) -> Tracker:
    if scenario.tracker.kind == "camera":
        from groundstation.realtime.camera import open_camera

        return open_camera(scenario)
    return DTrack(scenario.tracker.address, scenario.tracker.controller or None)
