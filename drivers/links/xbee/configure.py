"""Identify a radio and set it up, through digi-xbee. Nothing is saved to the radio's flash."""

import logging
import threading
import time
from collections import deque
from contextlib import closing

from digi.xbee.comm_interface import XBeeCommunicationInterface
from digi.xbee.devices import XBeeDevice
from digi.xbee.exception import ATCommandException, XBeeException
from digi.xbee.models.protocol import XBeeProtocol
from digi.xbee.packets.common import ATCommQueuePacket

from drivers.errors import InputError
from drivers.links.link import MAX_PAYLOAD
from drivers.links.xbee.frames import AT_REPLY, FrameReader
from drivers.links.xbee.probe import POLL_S, api_mode
from drivers.links.xbee.radio import RadioInfo, RadioSetup
from drivers.links.xbee.timing import NO_ZIGBEE, PROFILES, Firmware
from drivers.serial_line import Port

_ANSWER_S = 1.0
_KEY_FRAME_ID = 0xF0  # far beyond those that the library reaches
_FIRMWARES: dict[object, Firmware] = {
    XBeeProtocol.RAW_802_15_4: "802.15.4",
    XBeeProtocol.DIGI_MESH: "digimesh",
}
_SETTINGS: dict[Firmware, dict[str, bytes]] = {
    # Send from the 64-bit address; keep Digi's header, by which a radio drops what another key
    # encrypted; and broadcast once, as the next frame is a better repeat.
    "802.15.4": {"MY": b"\xff\xff", "MM": b"\0", "RR": b"\0"},
    "digimesh": {"MT": b"\0"},
}

# Without a handler, the library prints tracebacks for failures that it also raises.
logging.getLogger("digi.xbee").addHandler(logging.NullHandler())


def inspect_radio(setup: RadioSetup) -> RadioInfo:
    """Open a radio, set it up as for a flight, and close it. InputError says what to set."""
    with closing(Port(setup.port, setup.baud)) as port:
        try:
            port.open()
            return configure(port, setup, threading.Event())
        except InputError as error:
            raise InputError(f"radio on {setup.port}: {error}") from None


def configure(port: Port, setup: RadioSetup, cancelled: threading.Event) -> RadioInfo:
    """Raises InputError."""
    try:
        replies = _Replies(port, api_mode(port, cancelled) == 2, cancelled)
        with closing(XBeeDevice(comm_iface=replies, _sync_ops_timeout=_ANSWER_S)) as device:
            try:
                device.open()
            except (AttributeError, LookupError, ValueError, TypeError):
                raise InputError("digi-xbee does not know this model of radio") from None
            return _set_up(device, replies, setup)
    except OSError as error:
        raise InputError(f"the port was lost: {error}") from None
    except XBeeException:
        raise InputError("it stopped answering while being set up; check its wiring") from None


def _set_up(device: XBeeDevice, replies: "_Replies", setup: RadioSetup) -> RadioInfo:
    protocol = _firmware(device, setup.protocol)
    address = int.from_bytes(device.get_64bit_addr().address)
    if setup.address not in (None, address):
        raise InputError(
            f'its address is not the configured one; set {setup.address_key} = "{address:016X}", '
            "or fit the right radio"
        )
    if setup.key is not None:
        replies.set_key(setup.key)
    elif setup.encrypted and not _number(device, "EE"):
        raise InputError(
            "it does not encrypt, so anyone in range could command the fleet; "
            "set link.xbee.key_file, or else link.xbee.encrypted = false"
        )
    settings = {**_SETTINGS[protocol], "EE": bytes([setup.encrypted])}
    if setup.channel is not None:
        settings["CH"] = setup.channel.to_bytes(1)
    if setup.pan_id is not None:
        settings["ID"] = setup.pan_id.to_bytes(2)
    for name, value in settings.items():
        try:
            device.set_parameter(name, bytearray(value), apply=False)
        except ATCommandException:
            raise InputError(f"it refuses the setting {name}={value.hex().upper()}") from None
    device.apply_changes()
    try:
        limit = _number(device, "NP")
    except ATCommandException:  # the oldest firmware cannot say
        limit = PROFILES[protocol, setup.encrypted].payload_limit
    if limit < MAX_PAYLOAD:
        raise InputError(
            f"it carries {limit} bytes a frame (NP), but messages need {MAX_PAYLOAD}; "
            "restore its defaults with RE, then set AP and BD again"
        )
    encrypted, channel, pan_id = (_number(device, name) for name in ("EE", "CH", "ID"))
    mode = 2 if replies.escaped else 1
    return RadioInfo(protocol, mode, address, limit, bool(encrypted), channel, pan_id)


def _firmware(device: XBeeDevice, wanted: Firmware) -> Firmware:
    found = device.get_protocol()
    if found in (XBeeProtocol.ZIGBEE, XBeeProtocol.ZNET, XBeeProtocol.SMART_ENERGY):
        raise InputError(f"it has Zigbee firmware. {NO_ZIGBEE}")
    if found not in _FIRMWARES:
        raise InputError(f"it has {found.description} firmware; load 802.15.4 or DigiMesh")
    if (name := _FIRMWARES[found]) != wanted:
        raise InputError(
            f'it has {name} firmware, not {wanted}; set link.xbee.protocol = "{name}", '
            "or load the other firmware"
        )
    return name


def _number(device: XBeeDevice, name: str) -> int:
    return int.from_bytes(device.get_parameter(name, apply=False))


class _Replies(XBeeCommunicationInterface):  # type: ignore[misc]
    """Gives the library nothing but whole answers to its commands.

    Its own reader stalls for seconds on a 16-bit sender, dies on an empty payload, loses its place
    after a corrupt length and spins once the port is gone, and a radio receives while it is set up.
    """

    def __init__(self, port: Port, escaped: bool, cancelled: threading.Event) -> None:
        self.escaped = escaped
        self._port, self._cancelled, self._open = port, cancelled, False
        self._reader, self._frames = FrameReader(escaped), deque[bytes]()
        self._key_statuses: list[int] = []

    def open(self) -> None:
        self._open = True

    def close(self) -> None:
        self._open = False

    @property
    def is_interface_open(self) -> bool:
        return self._open

    @property
    def timeout(self) -> float:
        return _ANSWER_S

    def quit_reading(self) -> None:
        """`wait_for_frame` returns soon by itself."""

    def write_frame(self, frame: bytes) -> None:
        if self._cancelled.is_set():
            raise InputError("the port is closed")
        self._port.write(bytes(frame))

    def wait_for_frame(self, operating_mode: object) -> bytearray | None:
        # Also keeps an answer from overtaking the caller, which would then sit out its time-out.
        time.sleep(POLL_S)
        try:
            frames = self._reader.feed(self._port.read())
        except OSError:
            return None  # the next write reports it
        for frame in frames:
            if frame[3] == AT_REPLY and len(frame) > 8:
                if frame[5:7] == b"KY":
                    self._key_statuses.append(frame[7])
                else:
                    self._frames.append(frame)
        return bytearray(self._frames.popleft()) if self._frames else None

    def set_key(self, key: bytes) -> None:
        """Past the library's sender, which logs every frame."""
        packet = ATCommQueuePacket(_KEY_FRAME_ID, "KY", parameter=bytearray(key))
        self.write_frame(packet.output(escaped=self.escaped))
        deadline_s = time.monotonic() + _ANSWER_S
        while not self._key_statuses and time.monotonic() < deadline_s:
            time.sleep(POLL_S)
        if self._key_statuses != [0]:
            raise InputError("it did not accept the key; check its wiring and its firmware")
