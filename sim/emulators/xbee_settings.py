"""An emulated XBee 3's parameters, as AT commands read and set them."""

from collections.abc import Mapping
from typing import Literal

from drivers.links.xbee.timing import BAUDS, PROFILES, Profile

Protocol = Literal["802.15.4", "digimesh", "zigbee"]

OK, INVALID_COMMAND, INVALID_VALUE = 0, 2, 3

_VERSIONS = {"802.15.4": 0x200D, "digimesh": 0x300D, "zigbee": 0x100D}
# Name: (bytes, lowest, highest, factory value).
_SHARED = {
    "AP": (1, 0, 2, 0),
    "BD": (4, 3, 10, 3),
    "CH": (1, 11, 26, 12),
    "ID": (2, 0, 0xFFFF, 0x3332),
    "EE": (1, 0, 1, 0),
    "KY": (16, 0, 2**128 - 1, 0),
    "CE": (1, 0, 1, 0),
    "SM": (1, 0, 0, 0),
}
_OWN = {
    "802.15.4": {
        "MY": (2, 0, 0xFFFF, 0),
        "MM": (1, 0, 3, 0),
        "RR": (1, 0, 6, 0),
        "AO": (1, 0, 2, 2),
    },
    "digimesh": {"MT": (1, 0, 15, 3), "AO": (1, 0, 1, 0)},
    "zigbee": {"MY": (2, 0, 0xFFFF, 0xFFFE), "AO": (1, 0, 1, 0)},
}


class Settings:
    """The AT parameters of an emulated radio.

    A change is queued, then applied, and survives a reset only once it is written.
    """

    def __init__(self, protocol: Protocol, address: int, saved: Mapping[str, int]) -> None:
        self.protocol = protocol
        self._known = {**_SHARED, **_OWN[protocol]}
        self._saved = {name: spec[3] for name, spec in self._known.items()} | dict(saved)
        self._fixed = {
            "HV": b"\x42\x47",
            "VR": _VERSIONS[protocol].to_bytes(2),
            "SH": address.to_bytes(8)[:4],
            "SL": address.to_bytes(8)[4:],
            "NI": b" ",
            "SS": b"\0",
        }
        self.reset()

    def __getitem__(self, name: str) -> int:
        return self._active.get(name, 0)

    @property
    def baud(self) -> int:
        return BAUDS[self["BD"] - 3]

    @property
    def profile(self) -> Profile:
        return PROFILES["802.15.4" if self.protocol == "802.15.4" else "digimesh", bool(self["EE"])]

    @property
    def network(self) -> tuple[object, ...]:
        """Radios hear each other only if this is the same."""
        return self.protocol, self["CH"], self["ID"], self["KY"] if self["EE"] else None

    def reset(self) -> None:
        self._active, self._queued = dict(self._saved), dict(self._saved)

    def apply(self) -> None:
        self._active = dict(self._queued)

    def command(self, name: str, value: bytes) -> tuple[int, bytes]:
        """The status, and the value that was read."""
        if name == "AC":
            self.apply()
        elif name == "WR":
            self._saved = dict(self._queued)
        elif name in self._known and value:
            _, lowest, highest, _ = self._known[name]
            if not lowest <= int.from_bytes(value) <= highest:
                return INVALID_VALUE, b""
            self._queued[name] = int.from_bytes(value)
        elif name in self._known:
            # A key can never be read back.
            return OK, b"" if name == "KY" else self._queued[name].to_bytes(self._known[name][0])
        elif name == "NP" or name in self._fixed:
            limit = 255 if self.protocol == "zigbee" else self.profile.payload_limit
            return (INVALID_VALUE, b"") if value else (OK, self._fixed.get(name, limit.to_bytes(2)))
        else:
            return INVALID_COMMAND, b""
        return OK, b""
