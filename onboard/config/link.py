"""`[link]`: how the station and the vehicles talk."""

from typing import Literal

from onboard.config.values import Fraction, Hertz, Section, ShortSeconds


class LinkSettings(Section, frozen=True):
    kind: Literal["zmq"] = "zmq"
    address: str = "tcp://127.0.0.1:7400"
    delay_s: ShortSeconds = 0.005
    jitter_s: ShortSeconds = 0.002
    loss: Fraction = 0.0
    world_rate_hz: Hertz | None = None  # None: every tracker frame
    telemetry_rate_hz: Hertz | None = None  # None: every control step
