import math
import os
import socket
import threading
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
from waiting import wait_until

from drivers.errors import InputError
from drivers.thrusters import valve_board
from drivers.thrusters.board import Readings
from drivers.thrusters.valve_board import ValveBoard
from drivers.thrusters.valve_protocol import FrameReader
from drivers.waiting import wait_readable
from sim.emulators.socket_endpoint import SocketEndpoint
from sim.emulators.valve_board import ValveBoardEmulator

READINGS = Readings(0.25, (20.0, -7.5), 11.5)
LEVELS = (1.0, 0.0, 0.2)
SHUT = (0.0, 0.0, 0.0)
posix = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")


@pytest.fixture
def keep():
    before = set(threading.enumerate())
    with ExitStack() as stack:
        yield lambda device: stack.enter_context(closing(device))
    assert set(threading.enumerate()) <= before


@pytest.fixture(params=["socket", pytest.param("pty", marks=posix)])
def emulator(request, tmp_path, keep):
    port = "socket://127.0.0.1:0" if request.param == "socket" else str(tmp_path / "valves")
    return keep(ValveBoardEmulator(port, 3))


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(valve_board, "time", clock)
    return clock


def drive(board, emulator, levels=LEVELS, expected=LEVELS):
    def step():
        board.write(levels)
        return emulator.poll(0.0, READINGS) == expected and board.responding()

    wait_until(step)


def test_levels_go_out_and_readings_come_back(emulator, keep, clock):
    board = keep(ValveBoard(emulator.port, 3))
    assert not board.responding()
    board.write(LEVELS)
    assert wait_readable(emulator.waitables(), 20)
    wait_until(lambda: emulator.poll(0.0, READINGS) == LEVELS)
    assert wait_until(board.read) == READINGS
    assert board.read() is None
    assert board.responding() and board.problem is None

    assert emulator.poll(0.199, READINGS) == LEVELS
    assert emulator.poll(0.2, READINGS) == SHUT
    clock.now_s = 0.6
    assert not board.responding() and "no answer" in board.problem


def test_senseless_levels_go_out_as_shut(emulator, keep):
    board = keep(ValveBoard(emulator.port, 3))
    drive(board, emulator, (math.nan, 1, 1.01), (0, 1, 0))
    drive(board, emulator, (1, -0.5, math.inf), (1, 0, 0))
    with pytest.raises(ValueError, match="2 levels"):
        board.write([1, 1])


def test_closing_shuts_the_valves_and_another_client_can_follow(emulator, keep):
    for _ in range(2):
        board = keep(ValveBoard(emulator.port, 3))
        drive(board, emulator)
        board.close()
        wait_until(lambda: emulator.poll(0.0, READINGS) == SHUT)
        wait_until(
            lambda: emulator.poll(0, READINGS) and not wait_readable(emulator.waitables(), 0)
        )
        assert not board.responding()


def test_an_unplugged_board_is_reported_and_found_again(emulator, keep):
    board = keep(ValveBoard(emulator.port, 3))
    drive(board, emulator)
    emulator.close()
    wait_until(lambda: not board.responding())
    assert emulator.port in board.problem
    board.write([1, 1, 1])
    replugged = keep(ValveBoardEmulator(emulator.port, 3))
    wait_until(lambda: "no answer" in board.problem)
    assert replugged.poll(0.0, READINGS) == SHUT
    drive(board, replugged)


def test_a_board_that_reads_nothing_cannot_block_the_caller(emulator, keep, clock):
    board = keep(ValveBoard(emulator.port, 3))
    for _ in range(5000):  # more than a terminal buffers
        board.write([1, 1, 1])
    assert not board.responding()
    drive(board, emulator)


def test_a_silent_board_gets_only_sparse_shut_commands_then_a_fresh_port(keep, clock):
    endpoint = keep(SocketEndpoint("socket://127.0.0.1:0"))
    board = keep(ValveBoard(endpoint.port, 3))
    for clock.now_s in (0.0, 0.25, 0.26, 0.27, 0.5, 6.0):
        board.write([1, 1, 1])
    reader, commands = FrameReader(), []
    wait_until(lambda: commands.extend(reader.feed(endpoint.read())) or len(commands) >= 3)
    assert [command.levels for command in commands] == [b"\xff" * 3, bytes(3), bytes(3)]

    wait_until(lambda: "power" in board.problem)
    board.write([0, 1, 0])
    (command,) = wait_until(lambda: reader.feed(endpoint.read()))
    assert command.levels == b"\0\xff\0"


def test_a_board_with_too_few_outputs_stays_shut(emulator, keep):
    board = keep(ValveBoard(emulator.port, 4))

    def refused():
        board.write([1] * 4)
        assert emulator.poll(0.0, READINGS) == SHUT
        return not board.responding() and "has 3 outputs" in board.problem

    wait_until(refused)


@posix
def test_a_port_may_appear_later_and_serves_one_program(tmp_path, keep):
    path = str(tmp_path / "valves")
    board = keep(ValveBoard(path, 3))
    wait_until(lambda: "No such file" in board.problem)
    drive(board, keep(ValveBoardEmulator(path, 3)))
    second = keep(ValveBoard(path, 3))
    wait_until(lambda: "another program" in second.problem)


def test_a_port_in_use_is_refused(emulator):
    with pytest.raises(InputError, match="already"):
        ValveBoardEmulator(emulator.port, 3)


def test_a_new_client_replaces_one_that_never_hung_up(keep):
    emulator = keep(ValveBoardEmulator("socket://127.0.0.1:0", 3))
    keep(socket.create_connection(("127.0.0.1", int(emulator.port.rpartition(":")[2]))))
    assert emulator.poll(0.0, READINGS) == SHUT
    drive(keep(ValveBoard(emulator.port, 3)), emulator)


@posix
def test_the_emulator_replaces_only_an_abandoned_link(tmp_path):
    file, unplugged, path = (tmp_path / name for name in ("file", "unplugged", "valves"))
    file.write_text("mine")
    unplugged.symlink_to(tmp_path / "ttyUSB0")
    for taken in (file, unplugged):
        with pytest.raises(InputError, match="already exists"):
            ValveBoardEmulator(str(taken), 3)
    assert file.read_text() == "mine" and unplugged.is_symlink()

    with closing(ValveBoardEmulator(str(path), 3)):
        terminal = os.readlink(path)
    assert not path.is_symlink()
    path.symlink_to(terminal)
    os.utime(path, (0, 0), follow_symlinks=False)
    with closing(ValveBoardEmulator(str(path), 3)):
        assert path.is_char_device()


@pytest.mark.parametrize("device", [ValveBoard, ValveBoardEmulator])
def test_bad_settings_are_refused(device, tmp_path):
    for port in ("", "tcp://127.0.0.1:1", "socket://127.0.0.1"):
        with pytest.raises(InputError, match="port"):
            device(port, 3)
    for outputs in (0, 17):
        with pytest.raises(InputError, match="outputs"):
            device(str(tmp_path / "valves"), outputs)


def floating(keep):
    emulator = keep(ValveBoardEmulator("socket://127.0.0.1:0", 3, bearing=True))
    board = keep(ValveBoard(emulator.port, 3, bearing=True))
    drive(board, emulator)
    assert not emulator.bearing_open
    board.set_bearing(True)
    drive(board, emulator, SHUT, SHUT)
    assert emulator.bearing_open
    return board, emulator


def test_the_bearing_valve_follows_the_next_write(keep, clock):
    board, emulator = floating(keep)
    board.set_bearing(False)
    assert emulator.poll(0.0, READINGS) == SHUT and emulator.bearing_open
    drive(board, emulator)
    assert not emulator.bearing_open


def test_the_bearing_valve_shuts_on_the_watchdog(keep, clock):
    board, emulator = floating(keep)
    drive(board, emulator)
    wait_until(lambda: emulator.poll(0.0, READINGS) and not wait_readable(emulator.waitables(), 0))
    assert emulator.poll(0.199, READINGS) == LEVELS and emulator.bearing_open
    assert emulator.poll(0.2, READINGS) == SHUT and not emulator.bearing_open


def test_the_bearing_valve_shuts_on_close(keep, clock):
    board, emulator = floating(keep)
    board.close()
    wait_until(lambda: emulator.poll(0.0, READINGS) and not emulator.bearing_open)


def test_probes_of_a_silent_board_do_not_hold_the_bearing_valve_open(keep, clock):
    endpoint = keep(SocketEndpoint("socket://127.0.0.1:0"))
    board = keep(ValveBoard(endpoint.port, 3, bearing=True))
    board.set_bearing(True)
    for clock.now_s in (0.0, 0.25):
        board.write(SHUT)
    reader, commands = FrameReader(), []
    wait_until(lambda: commands.extend(reader.feed(endpoint.read())) or len(commands) >= 2)
    assert [command.bearing_open for command in commands] == [True, False]


@pytest.mark.parametrize(("outputs", "bearing"), [(3, False), (4, True)])
def test_a_bearing_valve_stays_shut_for_another_vehicles_model(outputs, bearing, keep, clock):
    emulator = keep(ValveBoardEmulator("socket://127.0.0.1:0", 3, bearing=True))
    board = keep(ValveBoard(emulator.port, outputs, bearing=bearing))
    board.set_bearing(True)
    board.write([0] * outputs)
    wait_until(lambda: emulator.poll(0.0, READINGS) and board.read())
    assert not emulator.bearing_open and board.responding() != bearing


def test_a_board_without_the_bearing_valve_is_refused_until_it_has_one(keep):
    emulator = keep(ValveBoardEmulator("socket://127.0.0.1:0", 3))
    board = keep(ValveBoard(emulator.port, 3, bearing=True))
    board.set_bearing(True)

    def refused():
        board.write(LEVELS)
        shut = emulator.poll(0.0, READINGS) == SHUT
        return shut and not board.responding() and "BEARING_PIN" in board.problem

    wait_until(refused)
    assert not emulator.bearing_open
    emulator.close()
    mended = keep(ValveBoardEmulator(emulator.port, 3, bearing=True))
    drive(board, mended)
    assert mended.bearing_open
