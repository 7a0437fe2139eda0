"""The firmware's own file, on a stand-in Pico. Times are on the board's clock."""

import binascii
import os
import subprocess
import sys
import threading
import time
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import Operator
from waiting import wait_until

from drivers.thrusters.board import Readings
from drivers.thrusters.firmware import MAIN
from drivers.thrusters.valve_board import ValveBoard
from drivers.thrusters.valve_protocol import Command, FrameReader, encode_command
from groundstation.simulated.processes import Processes
from groundstation.station.client import Client
from onboard.config.load import parse_overrides
from onboard.validation.load import load_scenario
from sim.emulators.firmware import TICKS_PERIOD, Pico
from sim.emulators.pty_endpoint import PtyEndpoint
from sim.emulators.valve_board import ValveBoardEmulator

READINGS = Readings(-0.5, (21.0, -7.5), 11.5)
SHUT, OPEN = (0.0,) * 8, (1.0, 0.0, 0.2, *(0.0,) * 5)
OPENING = encode_command(Command(7, b"\xff\0\x33"))
posix = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")


class Wire:
    def __init__(self):
        self.unread, self.answers, self._reader = b"", [], FrameReader()

    def read(self):
        data, self.unread = self.unread[:12], self.unread[12:]  # a millisecond at 115200 baud
        return data

    def write(self, data):
        self.answers += self._reader.feed(data)

    def send(self, data):
        self.unread += data
        while self.unread:
            yield


def levels(pico):
    return tuple(pico.pins.get(pin, 0.0) for pin in range(2, 10))


def power(script, **options):
    wire = Wire()
    pico = Pico(wire, **options)
    pico.run(script(pico, wire))
    return pico


def resealed(frame, place, value):
    data = frame[:place] + bytes([value]) + frame[place + 1 : -2]
    return data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "little")


def test_mpy_cross_compiles_it(tmp_path):
    pytest.importorskip("mpy_cross")
    command = [sys.executable, "-m", "mpy_cross", "-o", tmp_path / "main.mpy", MAIN]
    subprocess.run(command, check=True)
    assert (tmp_path / "main.mpy").read_bytes().startswith(b"M")


@pytest.mark.parametrize("start_ms", [0, TICKS_PERIOD - 400])
@pytest.mark.parametrize("noise", [b"", OPENING[:-1] + b"?"], ids=["silence", "noise"])
def test_shut_at_power_up_and_200_ms_after_the_last_command(start_ms, noise):
    def script(pico, wire):
        yield from range(300)
        assert pico.pins == dict.fromkeys(range(2, 10), 0) and not wire.answers
        for _ in range(2):
            yield from wire.send(OPENING)
            wire.unread = noise * 150
            while levels(pico) == OPEN and pico.now_ms < pico.answered_ms + 999:
                yield
            assert levels(pico) == SHUT and 200 <= pico.now_ms - pico.answered_ms <= 201
            yield from range(1000)
        assert [(answer.sequence, answer.outputs) for answer in wire.answers] == [(7, 8)] * 2

    pico = power(script, now_ms=start_ms)
    assert not pico.crashes and not pico.resets


@pytest.mark.parametrize("error", [MemoryError(), KeyboardInterrupt()], ids=repr)
def test_an_exception_shuts_at_once_and_the_board_restarts(error):
    def fail():
        raise error

    def script(pico, wire):
        yield from wire.send(OPENING)
        assert levels(pico) == OPEN
        wire.read = fail
        yield
        assert pico.crashes == [error] and pico.pins == dict.fromkeys(range(2, 10), 0)
        del wire.read
        yield from range(300)
        assert pico.resets == 1 and levels(pico) == SHUT
        yield from wire.send(OPENING)
        assert levels(pico) == OPEN

    power(script)


def test_a_hang_just_before_the_deadline_still_shuts_within_250_ms():
    def script(pico, wire):
        yield from wire.send(OPENING)
        yield from range(195)
        wire.read = lambda: pico.sleep_ms(10**6)
        while levels(pico) == OPEN and pico.now_ms < 999:
            yield
        assert pico.resets == 1 and pico.now_ms - pico.answered_ms <= 250

    power(script)


def test_commands_that_it_cannot_obey():
    def script(pico, wire):
        yield from wire.send(resealed(OPENING, 1, 2) + resealed(OPENING, 4, 17))
        assert levels(pico) == SHUT and not wire.answers
        yield from wire.send(OPENING[:-1])
        yield from range(300)
        yield from wire.send(OPENING[-1:])
        assert levels(pico) == SHUT and not wire.answers
        yield from wire.send(resealed(OPENING, 4, 1))  # levels beyond those in use
        assert levels(pico) == (1.0, *SHUT[1:])
        yield from wire.send(encode_command(Command(8, b"\xff" * 9)))
        assert levels(pico) == SHUT and wire.answers[-1].outputs == 8

    power(script)


def test_sensors_may_be_unplugged_and_come_back():
    def script(pico, wire):
        for readings in (READINGS, READINGS._replace(field_ut=None), Readings(), READINGS):
            pico.bus.readings = readings
            for _ in range(25):
                yield from wire.send(OPENING)
                yield from range(100)
                assert levels(pico) == OPEN
                field = wire.answers[-1].readings.field_ut
                assert field is None or field == pytest.approx(readings.field_ut, abs=0.01)
            for got, sensed in zip(wire.answers[-1].readings[:2], readings, strict=False):
                assert got == (sensed and pytest.approx(sensed, rel=1e-3))
        assert wire.answers[-1].readings.battery_v == pytest.approx(11.5, abs=0.01)

    power(script)


FRAMES = st.builds(Command, st.integers(0, 255), st.binary(max_size=8)).map(encode_command)
PIECES = st.one_of(
    FRAMES,
    st.binary(max_size=30),
    st.builds(lambda frame, size: frame[:size], FRAMES, st.integers(0, 23)),
    st.builds(
        lambda frame, i, bits: frame[:i] + bytes([frame[i] ^ bits]) + frame[i + 1 :],
        FRAMES,
        st.integers(0, 23),
        st.integers(1, 255),
    ),
)


@given(st.lists(PIECES, max_size=12))
def test_only_whole_intact_commands_ever_reach_the_pins(pieces):
    data = b"".join(pieces) + bytes(24) + OPENING
    commands = FrameReader().feed(data)

    def script(pico, wire):
        wire.unread = data
        while wire.unread:
            yield
            obeyed = commands[len(wire.answers) - 1].levels if wire.answers else b""
            assert levels(pico) == pytest.approx([n / 255 for n in obeyed.ljust(8, b"\0")])
        assert [answer.sequence for answer in wire.answers] == [c.sequence for c in commands]
        assert levels(pico) == OPEN

    assert not power(script).crashes


@posix
def test_the_real_driver_works_it_through_a_pseudo_terminal(tmp_path):
    def script(pico, board):
        for _ in range(20_000):
            board.write(OPEN[:3])
            yield from range(20)
            time.sleep(0.001)
            if (readings := board.read()) and readings.field_ut and levels(pico) == OPEN:
                break
        assert readings.gyro_rad_s == pytest.approx(-0.5, abs=1e-3) and board.responding()

    path = str(tmp_path / "pico")
    with closing(PtyEndpoint(path)) as line, closing(ValveBoard(path, 3)) as board:
        pico = Pico(line)
        pico.bus.readings = READINGS
        pico.run(script(pico, board))


@posix
def test_killing_a_vehicle_program_shuts_its_valves_within_250_ms(tmp_path):
    """Red has the firmware, and blue the simulator's board. Neither moves, so both keep pushing."""
    settings = ["model.dssl.actuator.modulator=proportional"]
    scenario = load_scenario("dssl-swap", overrides=parse_overrides(settings))
    ports = {name: str(tmp_path / name) for name in scenario.names}
    open_ms, killed, silent_ms, done = dict.fromkeys(ports, 0), set(), {}, threading.Event()

    def script(pico, emulator, children):
        while not done.is_set():
            yield time.sleep(0.001)
            blue = emulator.poll(pico.now_ms / 1000, READINGS)
            for name, outputs, commanded_ms in (
                ("red", levels(pico), pico.answered_ms),
                ("blue", blue, 1000 * emulator.commanded_s),
            ):
                open_ms[name] = open_ms[name] + 1 if any(outputs) else 0
                if name not in killed and flying.is_set() and open_ms[name] > 50:
                    children[f"vehicle {name}"].kill()
                    killed.add(name)
                elif name in killed and not any(outputs):
                    silent_ms.setdefault(name, pico.now_ms - commanded_ms)

    flying, options = threading.Event(), [f"--set={setting}" for setting in settings]
    with (
        closing(PtyEndpoint(ports["red"])) as line,
        closing(ValveBoardEmulator(ports["blue"], 4)) as emulator,
        Processes(scenario, "dssl-swap", options, 0, tmp_path / "run") as processes,
        closing(Client(processes.address)) as client,
    ):
        pico = Pico(line)
        pico.bus.readings = Readings(0.0, (20.0, 0.0), 8.0)
        board = threading.Thread(target=pico.run, args=[script(pico, emulator, processes.children)])
        board.start()
        try:
            processes.start_station(tmp_path / "run")
            processes.start_simulator()
            for i, name in enumerate(ports):
                processes.override(f"vehicle[{i}].board", ports[name])
                processes.start_vehicle(name)
            Operator(processes, client).launch()
            flying.set()
            wait_until(lambda: len(silent_ms) == 2 and len(processes.ended()) == 2)
        finally:
            done.set()
            board.join()
        assert processes.ended() == {"vehicle red": -9, "vehicle blue": -9}
    assert all(199 < waited_ms <= 250 for waited_ms in silent_ms.values()), silent_ms
    assert not pico.crashes and not pico.resets
