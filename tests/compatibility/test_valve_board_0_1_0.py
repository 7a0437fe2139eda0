"""Boards and vehicles are updated one at a time, so each must work with the other's release.

The folder holds the firmware and the driver as released. Never change them.
"""

import runpy
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from picos import BEARING_PIN, levels
from waiting import wait_until

from drivers.thrusters.board import Readings
from drivers.thrusters.firmware import MAIN
from drivers.thrusters.valve_board import ValveBoard
from sim.emulators.firmware import Pico
from sim.emulators.socket_endpoint import SocketEndpoint
from sim.emulators.valve_board import ValveBoardEmulator

RELEASED = Path(__file__).with_name("valve_board_0_1_0")
READINGS = Readings(-0.5, (21.0, -7.5), 11.5)
LEVELS = (1.0, 0.0, 0.2, 0.0, 0.0, 0.0, 0.0, 1.0)


@pytest.fixture
def released_driver(monkeypatch):
    protocol = SimpleNamespace(**runpy.run_path(str(RELEASED / "valve_protocol.py")))
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "drivers.thrusters.valve_protocol", protocol)
        return runpy.run_path(str(RELEASED / "valve_board.py"))["ValveBoard"]


@contextmanager
def wired(firmware, driver, **options):
    with (
        closing(SocketEndpoint("socket://127.0.0.1:0")) as line,
        closing(driver(line.port, 8, **options)) as board,
    ):
        pico = Pico(line, firmware)
        pico.bus.readings = READINGS
        yield pico, board
        assert not pico.crashes and not pico.resets


def drive_until(board, condition):
    for _ in range(5000):
        board.write(LEVELS)
        yield from range(20)
        time.sleep(0.001)
        if condition():
            return
    pytest.fail(f"gave up waiting: {board.problem}")


def works(pico, board):
    def done():
        got = board.read()
        sensed = got and got.field_ut and (got.gyro_rad_s, *got.field_ut, got.battery_v)
        right = sensed == pytest.approx((-0.5, 21.0, -7.5, 11.5), abs=0.01)
        return right and levels(pico) == LEVELS and board.responding()

    yield from drive_until(board, done)
    assert not pico.pins.get(BEARING_PIN)


def test_the_released_firmware_flies_a_model_without_a_bearing():
    with wired(RELEASED / "main.py", ValveBoard) as (pico, board):
        pico.run(works(pico, board))


def test_the_released_firmware_is_refused_for_a_model_with_a_bearing():
    def refused():
        silent = not board.responding() and not any(levels(pico))
        return silent and "load the current firmware" in board.problem

    with wired(RELEASED / "main.py", ValveBoard, bearing=True) as (pico, board):
        board.set_bearing(True)
        pico.run(drive_until(board, refused))


def test_the_current_firmware_mends_that():
    with wired(MAIN, ValveBoard, bearing=True) as (pico, board):
        board.set_bearing(True)
        pico.run(drive_until(board, lambda: board.responding() and pico.pins[BEARING_PIN]))


def test_the_released_driver_works_the_current_firmware(released_driver):
    with wired(MAIN, released_driver) as (pico, board):
        pico.run(works(pico, board))


def test_the_released_driver_works_an_emulator_that_has_a_bearing_valve(released_driver):
    with (
        closing(ValveBoardEmulator("socket://127.0.0.1:0", 8, bearing=True)) as emulator,
        closing(released_driver(emulator.port, 8)) as board,
    ):
        wait_until(lambda: board.write(LEVELS) or emulator.poll(0.0, READINGS) == LEVELS)
        assert wait_until(board.read) == READINGS and not emulator.bearing_open
