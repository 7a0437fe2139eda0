"""What is asked of a radio, and what was found."""

from dataclasses import dataclass, field

from drivers.links.xbee.timing import Firmware


@dataclass(frozen=True)
class RadioSetup:
    """The port and the settings that the configuration asks of a radio."""

    port: str
    baud: int = 115200
    protocol: Firmware = "802.15.4"
    address: int | None = None  # None: any
    address_key: str = "its address in the configuration"  # what to mend if it differs
    encrypted: bool = True
    key: bytes | None = field(default=None, repr=False)  # None: the one that the radio holds
    channel: int | None = None  # None: as the radio has it
    pan_id: int | None = None


@dataclass(frozen=True)
class RadioInfo:
    """What a radio reported about itself when it was opened."""

    protocol: Firmware
    api_mode: int
    address: int
    payload_limit: int
    encrypted: bool
    channel: int
    pan_id: int

    def describe(self) -> str:
        return (
            f"{self.protocol}, API mode {self.api_mode}, address {self.address:016X}, "
            f"{self.payload_limit}-byte payloads, {'AES' if self.encrypted else 'not encrypted'}, "
            f"channel {self.channel}, PAN 0x{self.pan_id:04X}"
        )
