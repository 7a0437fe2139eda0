from contextlib import closing

import pytest
from waiting import wait_until

from drivers.errors import InputError
from drivers.thrusters.board import Readings
from onboard.devices.opening import open_board
from onboard.validation.load import load_scenario
from sim.emulators.valve_board import ValveBoardEmulator

PLUG_INS = """
from pathlib import Path
from drivers import Board
from drivers.thrusters.valve_board import ValveBoard

class Plain:
    def __init__(self, port, outputs): self.asked = []
    def write(self, levels): pass
    def read(self): return None
    def responding(self): return True
    def close(self): Path(__file__).with_name("closed").touch()

class Derived(Plain, Board): pass

class Floating(Plain):
    def set_bearing(self, open): self.asked.append(open)

class Same(ValveBoard): pass

class Slow(ValveBoard):
    def __init__(self, port, outputs): super().__init__(port, outputs, 57600)
"""


@pytest.fixture
def emulator():
    with closing(ValveBoardEmulator("socket://127.0.0.1:0", 4, bearing=True)) as emulator:
        yield emulator


@pytest.fixture
def opened(tmp_path, emulator):
    def opened(name, bearing):
        (tmp_path / "boards.py").write_text(PLUG_INS)
        overrides = {"vehicle[0].board": emulator.port}
        overrides |= {"vehicle[0].driver": f"{tmp_path / 'boards.py'}:{name}"} if name else {}
        overrides |= {"model.dssl.bearing.settle_s": 0.3} if bearing else {}
        return closing(open_board(load_scenario("dssl-swap", overrides=overrides), 0))

    return opened


@pytest.mark.parametrize("name", [None, "Same"])
@pytest.mark.parametrize("bearing", [False, True])
def test_only_a_model_with_a_bearing_opens_its_valve(opened, emulator, name, bearing):
    with opened(name, bearing) as board:
        board.set_bearing(True)
        wait_until(lambda: board.write([1] * 4) or any(emulator.poll(0.0, Readings())))
        assert emulator.bearing_open == bearing


@pytest.mark.parametrize(
    ("name", "bearing", "asked"),
    [("Plain", False, []), ("Floating", False, []), ("Floating", True, [True])],
)
def test_a_plug_in_is_asked_only_if_its_model_has_a_bearing(opened, name, bearing, asked):
    with opened(name, bearing) as board:
        board.set_bearing(True)
        assert board.asked == asked


@pytest.mark.parametrize("name", ["Plain", "Derived"])
def test_a_plug_in_that_cannot_sit_down_is_closed_and_refused(opened, tmp_path, name):
    with pytest.raises(InputError, match=r"vehicle\[0\].driver.*lacks set_bearing.*\[bearing\]"):
        opened(name, True)
    assert (tmp_path / "closed").exists()


def test_a_subclass_that_leaves_the_bearing_out_is_refused(opened):
    with pytest.raises(InputError, match="bearing=True"):
        opened("Slow", True)
