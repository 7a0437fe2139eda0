"""Open the station's tracker, as the configuration says."""

import math

from drivers.errors import InputError
from drivers.trackers.dtrack.tracker import DTrack
from drivers.trackers.motioncapture.polls import POLL_HZ
from drivers.trackers.motioncapture.tracker import MotionCapture
from drivers.trackers.natnet.packet import Version, parse_version
from drivers.trackers.natnet.tracker import NatNet
from drivers.trackers.tracker import Tracker
from onboard.config.convert import KeyProblem
from onboard.config.plugins import TRACKERS, open_driver
from onboard.config.scenario import Scenario


def open_tracker(scenario: Scenario) -> Tracker:
    if scenario.tracker.kind == "camera":
        from groundstation.station.realtime.camera import open_camera

        return open_camera(scenario)
    if scenario.tracker.kind == "natnet":
        return _open_natnet(scenario)
    if scenario.tracker.kind == "motioncapture":
        return _open_motioncapture(scenario)
    if scenario.tracker.kind != "dtrack":
        needs, settings = ("receive", "waitables", "close", "malformed"), scenario.tracker
        own: Tracker = open_driver(
            settings.kind, TRACKERS, "tracker.kind", needs, **settings.options
        )
        return own
    require_dtrack_ids(scenario)
    return DTrack(scenario.tracker.address, scenario.tracker.controller or None)


def fastest_rate_hz(scenario: Scenario) -> float:
    """The most frames a second that the driver is sure to deliver, however many are sent."""
    tracker = scenario.tracker
    polled = tracker.kind == "motioncapture" and tracker.motioncapture.system == "vrpn"
    return POLL_HZ if polled else math.inf


def require_body_names(scenario: Scenario) -> list[str]:
    """Each vehicle's body, for a system that knows no numbers."""
    names = []
    for i, name in enumerate(scenario.names):
        if not isinstance(body := scenario.body_of(i), str):
            raise KeyProblem(
                f"vehicle[{i}].body",
                f"{scenario.tracker.motioncapture.system} gives bodies only by name; "
                f'for example, body = "{name}"',
            )
        names.append(body)
    return names


def require_dtrack_ids(scenario: Scenario) -> None:
    for i in range(len(scenario.vehicle)):
        if isinstance(body := scenario.body_of(i), str):
            raise KeyProblem(
                f"vehicle[{i}].body",
                f"DTrack sends no names, so {body!r} would never be seen; "
                "give the body's number, which is one less than DTrack displays",
            )


def natnet_version(scenario: Scenario) -> Version | None:
    text = scenario.tracker.natnet.version
    try:
        return parse_version(text) if text else None
    except ValueError as error:
        raise KeyProblem("tracker.natnet.version", str(error)) from None


def _open_natnet(scenario: Scenario) -> NatNet:
    settings, version = scenario.tracker.natnet, natnet_version(scenario)
    try:
        return NatNet(
            settings.server,
            interface=settings.interface,
            multicast=settings.multicast,
            group=settings.group or None,
            data_port=settings.data_port,
            version=version,
        )
    except InputError as error:
        raise KeyProblem("tracker.natnet", str(error)) from None


def _open_motioncapture(scenario: Scenario) -> MotionCapture:
    settings = scenario.tracker.motioncapture
    if settings.system is None:
        raise KeyProblem(
            "tracker.motioncapture.system", 'missing key; choose "vicon", "qualisys" or "vrpn"'
        )
    require_body_names(scenario)
    options = {
        key: str(value).lower() if isinstance(value, bool) else str(value)
        for key, value in settings.options.items()
    }
    try:
        return MotionCapture(
            settings.system, settings.server, options, timeout_s=settings.timeout_s
        )
    except InputError as error:
        raise KeyProblem("tracker.motioncapture", str(error)) from None
