"""Which tracker the simulator plays in real time, and where the station finds it."""

from collections.abc import Sequence
from typing import Protocol

from drivers.errors import InputError
from drivers.trackers.natnet.packet import NEWEST
from drivers.trackers.tracker import TrackerFrame
from groundstation.station.realtime.trackers import natnet_version, require_dtrack_ids
from onboard.config.axes import TrackerAxes
from onboard.config.convert import KeyProblem
from onboard.config.scenario import Scenario
from sim.emulators.dtrack import DTrackEmulator
from sim.emulators.natnet import NatNetEmulator

TRACKER_PORTS = 2


class TrackerEmulator(Protocol):
    def send(self, frame: TrackerFrame) -> None: ...

    def poll(self) -> None:
        """Answer whatever clients have asked."""

    def waitables(self) -> Sequence[object]: ...

    def close(self) -> None: ...


def open_tracker_emulator(scenario: Scenario) -> TrackerEmulator:
    kind = scenario.tracker.kind
    if kind == "natnet":
        return _natnet_emulator(scenario)
    if kind != "dtrack":
        raise KeyProblem(
            "tracker.kind",
            f'the simulator can play "dtrack" and "natnet", but not "{kind}"; give it and the '
            "station --set tracker.kind=natnet, or use `hoverfleet up`, which replaces any tracker",
        )
    require_dtrack_ids(scenario)
    return DTrackEmulator(scenario.tracker.address, scenario.tracker.up_axis == "y")


def tracker_wiring(scenario: Scenario, ports: Sequence[int]) -> dict[str, object]:
    """Overrides that replace the scenario's tracker with an emulator on free loopback `ports`."""
    if scenario.tracker.kind == "natnet":
        return {
            "tracker.natnet.server": f"127.0.0.1:{ports[0]}",
            "tracker.natnet.interface": "127.0.0.1",
            "tracker.natnet.multicast": False,
            "tracker.natnet.data_port": ports[1],
        }
    bodies = {f"vehicle[{i}].body": i for i in range(len(scenario.vehicle))}
    return {
        "tracker.kind": "dtrack",
        "tracker.address": f"127.0.0.1:{ports[0]}",
        "tracker.controller": "",
        **bodies,
    }


def _natnet_emulator(scenario: Scenario) -> NatNetEmulator:
    tracker = scenario.tracker
    if tracker.natnet.multicast:
        raise KeyProblem(
            "tracker.natnet.multicast",
            "the simulator streams only by unicast; set it to false here and at the station",
        )
    axes, names = TrackerAxes(scenario), {}
    for i in range(len(scenario.vehicle)):
        body = axes.to_tracker(i, 0j, 0.0)
        if body.id >= 2**31:
            raise KeyProblem(f"vehicle[{i}].body", f"{body.id} is too large for a NatNet id")
        names[body.id] = f"Simulated body {body.id}" if body.name is None else body.name
    version = natnet_version(scenario) or NEWEST
    try:
        return NatNetEmulator(
            tracker.natnet.server,
            names,
            version=version,
            y_up=tracker.up_axis == "y",
            latency_s=tracker.latency_s,
        )
    except InputError as error:
        raise KeyProblem("tracker.natnet.server", str(error)) from None
