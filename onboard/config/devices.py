"""Refuse device settings that cannot work, before any device is opened. Raises KeyProblem."""

from drivers.address import split_address
from drivers.errors import InputError
from onboard.config.convert import KeyProblem
from onboard.config.scenario import Scenario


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
    return scenario
