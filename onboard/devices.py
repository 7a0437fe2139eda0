"""Open a vehicle's link and valve board, as the configuration says."""

from drivers.links.link import Link
from drivers.links.zeromq import ZmqVehicleLink
from drivers.thrusters.board import Board
from drivers.thrusters.valve_board import ValveBoard
from onboard.config.scenario import Scenario


def open_link(scenario: Scenario, index: int) -> Link:
    return ZmqVehicleLink(scenario.link.address, index)


def open_board(scenario: Scenario, index: int) -> Board:
    return ValveBoard(scenario.board_of(index), len(scenario.model_of(index).thruster))
