"""Take photographs with the camera set up exactly as the station will set it up."""

import math
import threading
from collections.abc import Iterator
from contextlib import closing

from drivers.errors import InputError
from drivers.trackers.camera.geometry import Image
from drivers.trackers.camera.markers import Detector
from drivers.trackers.camera.source import Source, SourceSettings
from groundstation.station.realtime.camera import marker_ids
from onboard.config.axes import TrackerAxes
from onboard.config.scenario import Scenario


def take_photos(settings: SourceSettings, count: int, every_s: float) -> Iterator[Image]:
    """The first also waits `every_s`, in which a camera's exposure settles."""
    with closing(Source(settings, threading.Event())) as source:
        taken, last_s = 0, None
        # Reading all the time keeps the device's queue from holding stale pictures.
        while taken < count:
            if (exposure := source.read()) is None:
                raise InputError(f"{settings.label}: gave no more pictures after {taken} photos")
            last_s = exposure.stamp_s if last_s is None else last_s
            if exposure.stamp_s - last_s >= every_s:
                taken, last_s = taken + 1, exposure.stamp_s
                yield exposure.image


def pose_lines(scenario: Scenario, detector: Detector, image: Image) -> Iterator[str]:
    """Where each vehicle is on the table, or why it is not seen."""
    if (size := image.shape[1::-1]) != (known := detector.calibration.lens.resolution_px):
        yield "no poses: the picture is {}×{}, but the calibration is for {}×{}".format(
            *size, *known
        )
        return
    bodies, axes = {body.id: body for body in detector.detect(image)}, TrackerAxes(scenario)
    for index, marker in enumerate(marker_ids(scenario)):
        name = scenario.names[index]
        if marker in bodies and (pose := axes.to_table(index, bodies[marker])):
            at, yaw_rad = pose
            yield f"{name}: ({at.real:.3f}, {at.imag:.3f}) m, {math.degrees(yaw_rad):.1f}°"
        else:
            yield f"{name}: marker {marker} {detector.doubts.get(marker, 'is not seen')}"
