"""`[tracker.camera]`: an overhead camera."""

from onboard.config.values import Section


class CameraSettings(Section, frozen=True):
    source: int | str = 0  # a device's number or path, or a video file
    calibration: str = ""
