"""Open a vehicle's link and valve board, as the configuration says."""

import inspect

from drivers.links.link import Link
from drivers.thrusters.board import Board
from drivers.thrusters.valve_board import ValveBoard
from onboard.config.convert import KeyProblem
from onboard.config.plugins import BOARDS, find, loading, open_driver
from onboard.config.scenario import Scenario
from onboard.devices.zmq_links import vehicle_end


def open_link(scenario: Scenario, index: int) -> Link:
    if scenario.link.kind == "xbee":
        # Imported late: only a vehicle with a radio should pay for loading digi-xbee.
        from onboard.devices.xbee_links import radio_end

        return radio_end(scenario, index)
    return vehicle_end(scenario, index)


def open_board(scenario: Scenario, index: int) -> Board:
    """`set_bearing` may be called on any board. Without a `[bearing]`, it does nothing."""
    port, model = scenario.board_of(index), scenario.model_of(index)
    outputs, bearing = len(model.thruster), model.bearing is not None
    if spec := scenario.vehicle[index].driver:
        return _open_plug_in(spec, f"vehicle[{index}].driver", port, outputs, bearing)
    return ValveBoard(port, outputs, bearing=bearing)


def _open_plug_in(spec: str, key: str, port: str, outputs: int, bearing: bool) -> Board:
    with loading(spec, key):
        # Only a class that names the argument expects it.
        told = bearing and "bearing" in inspect.signature(find(spec, BOARDS)).parameters
    needs, extra = ("write", "read", "responding", "close"), {"bearing": True} if told else {}
    plug_in = open_driver(spec, BOARDS, key, needs, port=port, outputs=outputs, **extra)
    board: Board = plug_in
    if not bearing:
        plug_in.set_bearing = lambda open: None  # on the wrapper, not on the user's object
        return board
    if not callable(getattr(plug_in, "set_bearing", None)):
        cause = "lacks set_bearing(open), which a model with a [bearing] needs; add it"
    elif not getattr(plug_in, "drives_bearing", True):
        cause = "would never open the bearing valve; give ValveBoard the argument bearing=True"
    else:
        return board
    board.close()
    raise KeyProblem(key, f"{spec} {cause}, or remove [bearing] from the model")
