"""`[tracker]`: where poses come from, and how good they are."""

from typing import Literal

from msgspec import field

from onboard.config.camera import CameraSettings
from onboard.config.motioncapture import MotionCaptureSettings
from onboard.config.natnet import NatNetSettings
from onboard.config.values import Fraction, Hertz, Real, Section, ShortSeconds

TRACKER_KINDS = ("dtrack", "natnet", "motioncapture", "camera")


class TrackerSettings(Section, frozen=True):
    kind: str = "dtrack"  # one of TRACKER_KINDS, or a user's class
    address: str = "127.0.0.1:5000"  # this and the controller are DTrack's
    controller: str | None = None
    rate_hz: Hertz = 60.0
    position_noise_m: Fraction = 0.001
    yaw_noise_rad: Fraction = 0.005
    latency_s: ShortSeconds = 0.02
    up_axis: Literal["z", "y"] = "z"
    mirrored: bool = False  # it reports y and yaw with the wrong sign
    origin_m: tuple[Real, Real] = (0.0, 0.0)  # the table's centre in the tracker's floor plane
    rotation_rad: Real = 0.0  # the table's x axis in that plane
    options: dict[str, bool | int | float | str] = field(default_factory=dict)  # for that class
    natnet: NatNetSettings = NatNetSettings()
    motioncapture: MotionCaptureSettings = MotionCaptureSettings()
    camera: CameraSettings = CameraSettings()
