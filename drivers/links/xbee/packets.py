"""Payloads into API frames and back, with digi-xbee's packet classes."""

from digi.xbee.exception import XBeeException
from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.packets.common import TransmitPacket
from digi.xbee.packets.factory import build_frame
from digi.xbee.packets.raw import TX64Packet

from drivers.links.xbee.radio import RadioInfo

BROADCAST = 0xFFFF
# Whatever matters is repeated from above, with newer contents. A radio that retried would hold
# up everything else for each frame to a vehicle that is switched off.
_NO_RETRIES = 0x01
_ONE_HOP = 0x40  # DigiMesh: no search for a route, and no radio repeats a broadcast


def pack(radio: RadioInfo, frame_id: int, address: int, payload: bytes) -> bytes:
    """The bytes for the serial line."""
    to, data = XBee64BitAddress(bytearray(address.to_bytes(8))), bytearray(payload)
    if radio.protocol == "802.15.4":
        packet = TX64Packet(frame_id, to, _NO_RETRIES, data)
    else:
        unknown = XBee16BitAddress.UNKNOWN_ADDRESS
        packet = TransmitPacket(frame_id, to, unknown, 1, _NO_RETRIES | _ONE_HOP, data)
    return bytes(packet.output(escaped=radio.api_mode == 2))


def unpack(frame: bytes) -> tuple[int, bytes] | None:
    """The sender's address and the payload of a received frame, or None if it is too short."""
    try:
        packet = build_frame(bytearray(frame))
    except (XBeeException, ValueError, IndexError):
        return None
    return int.from_bytes(packet.x64bit_source_addr.address), bytes(packet.rf_data or b"")
