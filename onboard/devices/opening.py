"""Open a vehicle's link and valve board, as the configuration says."""

from drivers.links.link import Link
from drivers.thrusters.board import Board
from drivers.thrusters.valve_board import ValveBoard
from onboard.config.plugins import BOARDS, open_driver
from onboard.config.scenario import Scenario
from onboard.devices.zmq_links import vehicle_end


def open_link(scenario: Scenario, index: int) -> Link:
    if scenario.link.kind == "xbee":
        # Imported late: only a vehicle with a radio should pay for loading digi-xbee.
        from onboard.devices.xbee_links import radio_end

        return radio_end(scenario, index)
    return vehicle_end(scenario, index)


def open_board(scenario: Scenario, index: int) -> Board:
    port, outputs = scenario.board_of(index), len(scenario.model_of(index).thruster)
    if spec := scenario.vehicle[index].driver:
        key, needs = f"vehicle[{index}].driver", ("write", "read", "responding", "close")
        own: Board = open_driver(spec, BOARDS, key, needs, port=port, outputs=outputs)
        return own
    return ValveBoard(port, outputs)
