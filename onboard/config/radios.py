"""Which radio is whose, and whether `[link.xbee]` makes sense. Raises KeyProblem."""

import re
from pathlib import Path
from typing import NamedTuple

from drivers.links.link import STATION
from drivers.links.xbee.key import KEY_PATTERN
from drivers.links.xbee.timing import BAUDS, NO_ZIGBEE
from onboard.config.convert import KeyProblem, suggestion
from onboard.config.link import Radio
from onboard.config.scenario import Scenario

_SIMULATED_ADDRESSES = 0x0013A200_F0000000
_SIMULATED_PORTS = 7500  # the station's, and then each vehicle's


class PlacedRadio(NamedTuple):
    key: str  # its table in the configuration
    port: str
    address: int
    simulated_address: bool  # none was given


def radio_of(scenario: Scenario, index: int) -> PlacedRadio:
    """The radio of a vehicle, or of STATION."""
    key, radio = _entry(scenario, index)
    number = 0 if index == STATION else index + 1
    return PlacedRadio(
        key,
        radio.port or f"socket://127.0.0.1:{_SIMULATED_PORTS + number}",
        int(radio.address, 16) if radio.address else _SIMULATED_ADDRESSES + number,
        not radio.address,
    )


def check_radios(scenario: Scenario) -> None:
    xbee = scenario.link.xbee
    if xbee.protocol == "zigbee":
        raise KeyProblem("link.xbee.protocol", NO_ZIGBEE)
    if xbee.baud not in BAUDS:
        raise KeyProblem("link.xbee.baud", f"choose from {', '.join(map(str, BAUDS))}")
    if xbee.key_file and not xbee.encrypted:
        raise KeyProblem("link.xbee.key_file", "has no use with encrypted = false")
    owners: dict[int, str] = {}
    for index in (STATION, *scenario.controlled):
        key, radio = _entry(scenario, index)
        if radio.address and not re.fullmatch("(?!0{12})[0-9A-Fa-f]{16}", radio.address):
            raise KeyProblem(
                f"{key}.address",
                'expected the radio\'s SH and SL as 16 digits, such as "0013A20041B2C3D4"',
            )
        owner = owners.setdefault(radio_of(scenario, index).address, key)
        if owner != key:
            raise KeyProblem(f"{key}.address", f"is also that of {owner}")
    # A facility may list more radios than one scenario flies, so a spare is a mistake only
    # while a vehicle lacks one.
    lacking = [scenario.names[i] for i in scenario.controlled]
    lacking = [name for name in lacking if name not in xbee.vehicle]
    for name in xbee.vehicle:
        if lacking and name not in scenario.names:
            hint = suggestion(name, lacking)
            raise KeyProblem(f"link.xbee.vehicle.{name}", f"there is no such vehicle; {hint}")


def check_key_is_absent(scenario: Scenario) -> None:
    """Whichever link flies, the scenario is logged."""
    if KEY_PATTERN.fullmatch(Path(scenario.link.xbee.key_file).name):
        raise KeyProblem("link.xbee.key_file", "looks like the key itself; name a file that has it")


def _entry(scenario: Scenario, index: int) -> tuple[str, Radio]:
    xbee = scenario.link.xbee
    if index == STATION:
        return "link.xbee.station", xbee.station
    name = scenario.vehicle[index].name
    return f"link.xbee.vehicle.{name}", xbee.vehicle.get(name, Radio())
