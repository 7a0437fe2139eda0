"""Which tracker the simulator plays in real time, and where the station finds it."""

from collections.abc import Sequence
from typing import Protocol

from drivers.errors import InputError
from drivers.trackers.natnet.packet import NEWEST
from drivers.trackers.tracker import TrackerFrame
from groundstation.station.realtime.trackers import (
    natnet_version,
    require_body_names,
    require_dtrack_ids,
)
from onboard.config.axes import TrackerAxes
from onboard.config.convert import KeyProblem
from onboard.config.scenario import Scenario
from sim.emulators.dtrack import DTrackEmulator
from sim.emulators.natnet import NatNetEmulator
from sim.emulators.qualisys import QualisysEmulator

TRACKER_PORTS = 2


class TrackerEmulator(Protocol):
    """Sends the simulator's frames as a real tracker would."""

    def send(self, frame: TrackerFrame) -> None: ...

    def poll(self) -> None:
        """Answer whatever clients have asked."""

    def waitables(self) -> Sequence[object]: ...

    def close(self) -> None: ...


def open_tracker_emulator(scenario: Scenario) -> TrackerEmulator:
    kind = scenario.tracker.kind
    if kind == "natnet":
        return _natnet_emulator(scenario)
    if _is_qualisys(scenario):
        return _qualisys_emulator(scenario)
    if kind != "dtrack":
        raise KeyProblem(
            "tracker.kind",
            f'the simulator can play "dtrack", "natnet" and Qualisys, but not "{kind}"; give it '
            "and the station --set tracker.kind=natnet, or use `hoverfleet up`, which replaces "
            "any tracker",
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
    indices = range(len(scenario.vehicle))
    if _is_qualisys(scenario) and all(isinstance(scenario.body_of(i), str) for i in indices):
        base = ports[0] - 1
        return {
            "tracker.motioncapture.server": f"127.0.0.1:{base}",
            # These two options outrank the server, so the file's must not survive.
            "tracker.motioncapture.options": {"hostname": "127.0.0.1", "port": base},
        }
    bodies = {f"vehicle[{i}].body": i for i in indices}
    return {
        "tracker.kind": "dtrack",
        "tracker.address": f"127.0.0.1:{ports[0]}",
        "tracker.controller": "",
        **bodies,
    }


def _is_qualisys(scenario: Scenario) -> bool:
    tracker = scenario.tracker
    return tracker.kind == "motioncapture" and tracker.motioncapture.system == "qualisys"


def _qualisys_emulator(scenario: Scenario) -> QualisysEmulator:
    tracker, names = scenario.tracker, require_body_names(scenario)
    server = tracker.motioncapture.server.strip().removeprefix("tcp://")
    try:
        return QualisysEmulator(server, names, y_up=tracker.up_axis == "y")
    except InputError as error:
        raise KeyProblem("tracker.motioncapture.server", str(error)) from None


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
