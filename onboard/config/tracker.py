"""`[tracker]`: where poses come from, and how good they are."""

from typing import Literal

from onboard.config.camera import CameraSettings
from onboard.config.motioncapture import MotionCaptureSettings
from onboard.config.natnet import NatNetSettings
from onboard.config.values import Fraction, Hertz, Real, Section, ShortSeconds


class TrackerSettings(Section, frozen=True):
    kind: Literal["dtrack", "natnet", "motioncapture", "camera"] = "dtrack"
    address: str = "127.0.0.1:5000"  # this and the controller are DTrack's
    controller: str | None = None
    rate_hz: Hertz = 60.0
    position_noise_m: Fraction = 0.001
    yaw_noise_rad: Fraction = 0.005
    latency_s: ShortSeconds = 0.02
    up_axis: Literal["z", "y"] = "z"
    origin_m: tuple[Real, Real] = (0.0, 0.0)  # the table's centre in the tracker's floor plane
    rotation_rad: Real = 0.0  # the table's x axis in that plane
    natnet: NatNetSettings = NatNetSettings()
    motioncapture: MotionCaptureSettings = MotionCaptureSettings()
    camera: CameraSettings = CameraSettings()
