"""Which tracker the simulator plays in real time, and where the station finds it."""

from collections.abc import Sequence
from typing import Protocol

from drivers.trackers.tracker import TrackerFrame
from onboard.config.scenario import Scenario
from sim.emulators.dtrack import DTrackEmulator

TRACKER_PORTS = 2


class TrackerEmulator(Protocol):
    def send(self, frame: TrackerFrame) -> None: ...

    def poll(self) -> None:
        """Answer whatever clients have asked."""

    def waitables(self) -> Sequence[object]: ...

    def close(self) -> None: ...


def open_tracker_emulator(scenario: Scenario) -> TrackerEmulator:
    return DTrackEmulator(scenario.tracker.address)


def tracker_wiring(scenario: Scenario, ports: Sequence[int]) -> dict[str, object]:
    """Overrides that replace the scenario's tracker with an emulator on free loopback `ports`."""
    bodies = {f"vehicle[{i}].body": i for i in range(len(scenario.vehicle))}
    return {
        "tracker.kind": "dtrack",
        "tracker.address": f"127.0.0.1:{ports[0]}",
        "tracker.controller": "",
        **bodies,
    }
