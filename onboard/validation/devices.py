"""Refuse device settings that cannot work, before any device is opened. Raises KeyProblem."""

from msgspec.structs import replace

from drivers.address import split_address
from drivers.errors import InputError
from onboard.config.convert import KeyProblem
from onboard.config.radios import check_key_is_absent, check_radios
from onboard.config.scenario import Scenario
from onboard.validation.radio_budget import fit_budget


def fit_devices(scenario: Scenario) -> Scenario:
    """The scenario as it will be flown. Every process works this out alike."""
    for key, address in (
        ("link.address", scenario.link.address),
        ("station.address", scenario.station.address),
        ("sim.link_address", scenario.sim.link_address),
    ):
        try:
            split_address(address.removeprefix("tcp://"), listening=True)
        except InputError as error:
            raise KeyProblem(key, str(error)) from None
    check_key_is_absent(scenario)
    return _fit_radios(scenario) if scenario.link.kind == "xbee" else scenario


def _fit_radios(scenario: Scenario) -> Scenario:
    check_radios(scenario)
    budget = fit_budget(scenario)
    link = replace(
        scenario.link,
        world_rate_hz=budget.world_rate_hz,
        telemetry_rate_hz=budget.telemetry_rate_hz,
        # Time-outs are built on the delay, so it must not be less than the radios take.
        delay_s=max(scenario.link.delay_s, round(budget.delay_s, 3)),
    )
    return replace(scenario, link=link)
