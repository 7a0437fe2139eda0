"""Open the sockets, radios and valve boards that a run would."""

import time
from collections.abc import Iterator
from contextlib import closing

from drivers.links.keys import vehicle_key
from drivers.links.link import STATION
from groundstation.lab.preflight.finding import Finding
from groundstation.station.realtime.server import Server
from onboard.config.scenario import Scenario
from onboard.devices.opening import open_board
from onboard.devices.zmq_links import key_folder, station_end, vehicle_end
from onboard.validation.radio_budget import radio_budget

_BOARD_S = 3.0


def check_console_port(scenario: Scenario) -> Iterator[Finding]:
    Server(scenario.station.address, 0, key_folder(scenario)).close()
    yield Finding("console port", True, f"{scenario.station.address} is free")


def check_radio(scenario: Scenario, index: int) -> Iterator[Finding]:
    """A budget that cannot fit never gets this far: loading refuses it, with the remedies."""
    from onboard.devices import xbee_links

    yield Finding("link budget", (budget := radio_budget(scenario)).load < 1, budget.describe())
    yield Finding("radio", True, xbee_links.check_radio(scenario, index).describe())


def check_station_link(scenario: Scenario) -> Iterator[Finding]:
    if scenario.link.kind == "xbee":
        yield from check_radio(scenario, STATION)
        return
    station_end(scenario, scenario.link.address).close()
    yield Finding("link port", True, f"{scenario.link.address} is free")
    if keys := key_folder(scenario):
        names = [scenario.names[i] for i in scenario.controlled]
        missing = [name for name in names if not keys.present([vehicle_key(name)])]
        detail = (
            f"none for {', '.join(missing)}" if missing else "every vehicle is on the allow-list"
        )
        yield Finding("keys", not missing, detail, "run `hoverfleet keys` on this scenario")


def check_vehicle_link(scenario: Scenario, index: int) -> Iterator[Finding]:
    if scenario.link.kind == "xbee":
        yield from check_radio(scenario, index)
        return
    vehicle_end(scenario, index).close()
    yield Finding("link", True, f"the address {scenario.link.address} and the keys are usable")


def check_board(scenario: Scenario, index: int) -> Iterator[Finding]:
    model, readings = scenario.model_of(index), None
    with closing(open_board(scenario, index)) as board:
        deadline = time.monotonic() + _BOARD_S
        while not board.responding() and time.monotonic() < deadline:
            board.write([0.0] * len(model.thruster))
            time.sleep(0.01)
            readings = board.read() or readings
        if not board.responding():
            mend = (
                f"plug it in, and check vehicle[{index}].board: `ls /dev/serial/by-id` lists the "
                "USB adapters, and a Raspberry Pi's own UART needs its serial console turned off"
            )
            # A board that sends readings is plugged in, and its problem says what else is wrong.
            detail, explained = board.problem or "it does not answer", board.problem and readings
            yield Finding("valve board", False, detail, "" if explained else mend)
            return
        readings = board.read() or readings
    yield Finding("valve board", True, f"{scenario.board_of(index)} answers")
    if model.bearing:
        yield Finding("bearing valve", True, "the board has an output for it, which was left shut")
    for sensor, fitted, value in (
        ("gyro", model.gyro, readings and readings.gyro_rad_s),
        ("magnetometer", model.magnetometer, readings and readings.field_ut),
        ("battery", model.supply.battery_low_v, readings and readings.battery_v),
    ):
        if fitted:
            detail = "the board sends no reading" if value is None else "the board sends readings"
            yield Finding(
                sensor,
                value is not None,
                detail,
                "wire it up, or remove it from the vehicle's file",
            )
