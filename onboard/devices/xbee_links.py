"""Open or check a scenario's radios. Importing this imports digi-xbee."""

from drivers.errors import InputError
from drivers.links.link import STATION
from drivers.links.xbee.configure import inspect_radio
from drivers.links.xbee.key import read_key
from drivers.links.xbee.link import XBeeLink
from drivers.links.xbee.radio import RadioInfo, RadioSetup
from onboard.config.radios import radio_of
from onboard.config.scenario import Scenario
from onboard.validation.radio_budget import PING_HZ

# For each vehicle, so that the whole fleet's repeats take about a quarter of the air. Vehicles that
# are joining ping five times a second, which from thirty of them would fill the channel.
_ECHO_GAP_S, _PING_GAP_S = 0.01, 0.03


def radio_end(scenario: Scenario, index: int) -> XBeeLink:
    """The link of a vehicle, or of STATION. A radio that does not work yet is its `problem`."""
    setup, peers, fleet = _setup(scenario, index), _peers(scenario, index), len(scenario.controlled)
    if index == STATION:
        return XBeeLink(setup, peers)
    ping_gap_s = min(_PING_GAP_S * fleet, 0.9 / PING_HZ)
    return XBeeLink(setup, peers, _ECHO_GAP_S * fleet, {"ping": ping_gap_s})


def check_radio(scenario: Scenario, index: int = STATION) -> RadioInfo:
    """Open the radio of a vehicle or of STATION, and set it up as for a flight, sending nothing.

    Takes up to 10 s if it does not answer. Raises InputError saying what to set.
    """
    found = inspect_radio(_setup(scenario, index))
    _peers(scenario, index)
    return found


def _setup(scenario: Scenario, index: int) -> RadioSetup:
    xbee, radio = scenario.link.xbee, radio_of(scenario, index)
    return RadioSetup(
        port=radio.port,
        baud=xbee.baud,
        protocol=xbee.firmware,
        address=radio.address,
        address_key=f"{radio.key}.address",
        encrypted=xbee.encrypted,
        key=read_key(xbee.key_file) if xbee.key_file else None,
        channel=xbee.channel,
        pan_id=xbee.pan_id,
    )


def _peers(scenario: Scenario, index: int) -> dict[int, int]:
    peers = {i: radio_of(scenario, i) for i in scenario.controlled if index == STATION}
    peers = peers or {STATION: radio_of(scenario, STATION)}
    missing = [f"{radio.key}.address" for radio in peers.values() if radio.simulated_address]
    if missing and not radio_of(scenario, index).simulated_address:
        raise InputError(
            f"only radios with known addresses are heard; set {', '.join(missing)} "
            "to the 16 digits on the radio's label"
        )
    return {i: radio.address for i, radio in peers.items()}
