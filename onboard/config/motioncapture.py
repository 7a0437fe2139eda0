"""`[tracker.motioncapture]`: Vicon, Qualisys or VRPN."""

from typing import Annotated, Literal

from msgspec import Meta, field

from onboard.config.values import Section


class MotionCaptureSettings(Section, frozen=True):
    """Which of the three systems the lab has, and where."""

    system: Literal["vicon", "qualisys", "vrpn", "mock"] | None = None
    server: str = "127.0.0.1"  # [tcp://]host[:port]
    timeout_s: Annotated[float, Meta(ge=0.1, le=600)] = 5.0  # without a frame, before reconnecting
    options: dict[str, bool | int | float | str] = field(default_factory=dict)  # for the library
