"""Open the overhead camera that a scenario describes."""

import sys
from pathlib import Path

from drivers.errors import InputError
from drivers.trackers.camera.markers import Detector
from drivers.trackers.camera.source import SourceSettings
from drivers.trackers.camera.tracker import CameraTracker
from groundstation.station.realtime.camera_file import read_calibration
from onboard.config.scenario import Scenario


def open_camera(scenario: Scenario) -> CameraTracker:
    """Raises InputError."""
    detector = load_detector(scenario)
    return CameraTracker(source_settings(scenario, detector), detector, _warn)


def marker_ids(scenario: Scenario) -> list[int]:
    bodies = [scenario.body_of(i) for i in range(len(scenario.vehicle))]
    return scenario.tracker.camera.check_bodies(bodies, scenario.tracker.up_axis)


def load_detector(scenario: Scenario) -> Detector:
    camera, ids = scenario.tracker.camera, marker_ids(scenario)
    if not camera.calibration:
        raise InputError(
            "tracker.camera.calibration: missing key; `hoverfleet calibrate camera` makes the file"
        )
    calibration = read_calibration(Path(camera.calibration))
    if camera.resolution_px not in (None, known := calibration.lens.resolution_px):
        raise InputError(
            f"tracker.camera.resolution_px: {camera.calibration} is for {known[0]}×{known[1]}; "
            "calibrate at the resolution that you fly with"
        )
    return Detector(camera.marker_set(), calibration, ids)


def source_settings(scenario: Scenario, detector: Detector | None) -> SourceSettings:
    camera = scenario.tracker.camera
    size = detector.calibration.lens.resolution_px if detector else camera.resolution_px
    return SourceSettings(
        camera.source, scenario.tracker.rate_hz, size, camera.pixel_format, camera.capture_delay_s
    )


def _warn(text: str) -> None:
    print(f"camera: {text}", file=sys.stderr, flush=True)
