"""What a frame costs on the serial line, in the radio and on the air.

The budget, the live load and the emulator all count with these.
"""

from typing import Literal, NamedTuple

Firmware = Literal["802.15.4", "digimesh"]

BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
BACKOFF_SLOT_S = 0.00032
BACKOFF_SLOTS = 8  # a sender first waits for 0 to 7 of them
NO_ZIGBEE = (
    "Zigbee sustains about one broadcast a second, too few for the poses; "
    "use the 802.15.4 firmware, or DigiMesh"
)

_AIR_BYTE_S = 8 / 250_000
_AIR_FRAME_S = 0.000928  # listening first, then the preamble and headers with 64-bit addresses
_PLAIN_PAYLOAD = 100
_ESCAPES = 1 + 4 / 256  # API mode 2 doubles four byte values


def byte_s(baud: int) -> float:
    return 10 / baud  # with its start and stop bits


class Profile(NamedTuple):
    """The figures that decide how long a radio takes to send a packet.

    There is one for each firmware, with and without encryption.
    """

    payload_limit: int
    throughput_bit_s: float  # of payload from one radio, as Digi gives it for its older modules
    send_overhead: int  # bytes that an API frame adds to the payload, towards the radio
    receive_overhead: int
    status_bytes: int

    def air_s(self, payload: int) -> float:
        # Whatever a firmware takes from the payload limit, it sends as headers.
        return _AIR_FRAME_S + (payload + _PLAIN_PAYLOAD - self.payload_limit) * _AIR_BYTE_S

    def channel_s(self, payload: int) -> float:
        """The time on the air, and the mean wait before it."""
        return self.air_s(payload) + (BACKOFF_SLOTS - 1) / 2 * BACKOFF_SLOT_S

    def radio_s(self, payload: int) -> float:
        return 8 * payload / self.throughput_bit_s

    def sent_bytes(self, payload: int) -> float:
        return (payload + self.send_overhead) * _ESCAPES + 1  # every address holds a 0x13

    def received_bytes(self, payload: int) -> float:
        return (payload + self.receive_overhead) * _ESCAPES + 1


PROFILES: dict[tuple[Firmware, bool], Profile] = {
    ("802.15.4", False): Profile(100, 80_000, 15, 15, 7),
    ("802.15.4", True): Profile(95, 47_000, 15, 15, 7),
    ("digimesh", False): Profile(73, 27_000, 18, 16, 11),
    ("digimesh", True): Profile(65, 20_500, 18, 16, 11),
}


class Load(NamedTuple):
    """Seconds for which each part is busy, or shares if that is per second.

    All traffic passes the station, so its line and its radio are the busiest.
    """

    air: float = 0.0
    serial_out: float = 0.0
    serial_in: float = 0.0
    radio: float = 0.0

    def plus(self, other: "Load", times: float = 1.0) -> "Load":
        return Load(*[mine + times * theirs for mine, theirs in zip(self, other, strict=True)])


def sending(profile: Profile, baud: int, payload: int) -> Load:
    out_s, in_s = profile.sent_bytes(payload) * byte_s(baud), profile.status_bytes * byte_s(baud)
    return Load(profile.channel_s(payload), out_s, in_s, profile.radio_s(payload))


def receiving(profile: Profile, baud: int, payload: int) -> Load:
    in_s = profile.received_bytes(payload) * byte_s(baud)
    return Load(air=profile.channel_s(payload), serial_in=in_s)
