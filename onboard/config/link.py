"""`[link]`: how the station and the vehicles talk."""

from typing import Annotated, Literal

from msgspec import Meta, field

from drivers.links.xbee.timing import PROFILES, Firmware, Profile
from onboard.config.values import Fraction, Hertz, Section, ShortSeconds


class Radio(Section, frozen=True):
    """Left empty, each is that of the radio which `hoverfleet sim` serves."""

    port: str = ""
    address: str = ""  # 16 hexadecimal digits: SH, then SL


class XBeeSettings(Section, frozen=True):
    protocol: Literal["802.15.4", "digimesh", "zigbee"] = "802.15.4"  # the last, to refuse it
    baud: int = 115200
    channel: Annotated[int, Meta(ge=11, le=26)] | None = None  # None: as each radio has it
    pan_id: Annotated[int, Meta(ge=0, le=0xFFFE)] | None = None
    encrypted: bool = True
    key_file: str = ""  # never the key itself: a scenario is written to every log
    station: Radio = Radio()
    vehicle: dict[str, Radio] = field(default_factory=dict)

    @property
    def firmware(self) -> Firmware:
        assert self.protocol != "zigbee"
        return self.protocol

    @property
    def profile(self) -> Profile:
        return PROFILES[self.firmware, self.encrypted]


class LinkSettings(Section, frozen=True):
    kind: Literal["zmq", "xbee"] = "zmq"
    address: str = "tcp://127.0.0.1:7400"
    delay_s: ShortSeconds = 0.005
    jitter_s: ShortSeconds = 0.002
    loss: Fraction = 0.0
    world_rate_hz: Hertz | None = None  # None: every tracker frame
    telemetry_rate_hz: Hertz | None = None  # None: every control step
    xbee: XBeeSettings = XBeeSettings()
