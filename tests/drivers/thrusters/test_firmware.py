"""The firmware's own file, on a stand-in Pico. Times are on the board's clock."""

import ast
import binascii
import functools
import math
import os
import random
import subprocess
import sys
import threading
import time
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from picos import BEARING_PIN, MicroPythonPico, Wire, levels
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
FLOATING = encode_command(Command(8, b"", True))
GROUNDED = dict.fromkeys([*range(2, 10), BEARING_PIN], 0)
posix = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")


def run(script, kind=Pico, **options):
    wire = Wire()
    pico = kind(wire, **options)
    pico.run(script(pico, wire))
    return pico


@pytest.fixture(params=[Pico, MicroPythonPico], ids=["CPython", "MicroPython"])
def power(request):
    """Under MicroPython the heap is locked, so an allocation in the loop is a crash."""
    return functools.partial(run, kind=request.param)


def edited(tmp_path, old, new):
    source = MAIN.read_text(encoding="utf-8")
    assert source.count(old) == 1
    (tmp_path / "main.py").write_text(source.replace(old, new), encoding="utf-8")
    return tmp_path / "main.py"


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
def test_shut_at_power_up_and_200_ms_after_the_last_command(power, start_ms, noise):
    def script(pico, wire):
        yield from range(300)
        assert pico.pins == GROUNDED and not wire.answers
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
def test_an_exception_shuts_at_once_and_the_board_restarts(power, error):
    def fail():
        raise error

    def script(pico, wire):
        yield from wire.send(resealed(OPENING, 5, 1))
        assert levels(pico) == OPEN and pico.pins[BEARING_PIN]
        wire.read = fail
        yield
        assert pico.crashes == [error] and pico.pins == GROUNDED
        del wire.read
        yield from range(300)
        assert pico.resets == 1 and pico.pins == GROUNDED
        yield from wire.send(OPENING)
        assert levels(pico) == OPEN

    power(script)


@pytest.mark.parametrize("command", [OPENING, FLOATING], ids=["thruster", "bearing"])
def test_a_hang_just_before_the_deadline_still_shuts_within_250_ms(power, command):
    def script(pico, wire):
        yield from wire.send(command)
        yield from range(195)
        wire.read = lambda: pico.sleep_ms(10**6)
        while any(pico.pins.values()) and pico.now_ms < 999:
            yield
        assert pico.resets == 1 and pico.now_ms - pico.answered_ms <= 250

    power(script)


def test_commands_that_it_cannot_obey(power):
    def script(pico, wire):
        yield from wire.send(resealed(OPENING, 1, 2) + resealed(OPENING, 4, 17))
        assert levels(pico) == SHUT and not wire.answers
        yield from wire.send(OPENING[:-1])
        yield from range(300)
        yield from wire.send(OPENING[-1:])
        assert levels(pico) == SHUT and not wire.answers
        yield from wire.send(resealed(OPENING, 4, 1))  # levels beyond those in use
        assert levels(pico) == (1.0, *SHUT[1:])
        yield from wire.send(FLOATING + encode_command(Command(8, b"\xff" * 9, True)))
        assert pico.pins == GROUNDED and wire.answers[-1].outputs == 8

    power(script)


def test_sensors_may_be_unplugged_and_come_back(power):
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


def test_the_bearing_valve_follows_its_flag_and_shuts_200_ms_after_the_last_command(power):
    def script(pico, wire):
        for command, is_open in ((FLOATING, 1), (resealed(OPENING, 5, 0xFE), 0), (FLOATING, 1)):
            yield from wire.send(command)
            assert pico.pins[BEARING_PIN] == is_open and wire.answers[-1].has_bearing
        assert levels(pico) == SHUT
        while pico.pins.get(BEARING_PIN) and pico.now_ms < 999:
            yield
        assert 200 <= pico.now_ms - pico.answered_ms <= 201

    pico = power(script)
    assert not pico.crashes and not pico.resets


def test_a_board_without_a_bearing_valve_says_so_and_leaves_the_pin_alone(power, tmp_path):
    def script(pico, wire):
        yield from wire.send(resealed(OPENING, 5, 1))
        assert levels(pico) == OPEN and not wire.answers[-1].has_bearing
        yield from range(300)
        assert pico.pins == dict.fromkeys(range(2, 10), 0)

    assert not power(script, source=edited(tmp_path, "None = 22", "None = None")).crashes


@pytest.mark.parametrize("pin", [0, 9])
def test_a_pin_with_two_uses_is_refused(power, tmp_path, pin):
    def script(pico, wire):
        wire.unread = FLOATING
        yield from range(10)
        assert not any(pico.pins.values()) and not wire.answers

    (crash,) = power(script, source=edited(tmp_path, "None = 22", f"None = {pin}")).crashes
    assert f"GP{pin} has two uses" in str(crash)


def test_a_stuck_sensor_bus_does_not_stretch_a_pulse(power):
    def script(pico, wire):
        pico.bus.readings, pico.bus.stuck, widths = READINGS, True, []
        for _ in range(110):  # long enough for the sensors to be tried twice more
            wire.unread += OPENING
            width = 0
            for ms in range(20):
                wire.unread += encode_command(Command(0, b"")) if ms == 10 else b""
                yield
                width += levels(pico) == OPEN
            widths.append(width)
        # Each chip may hold up one edge by its two time-outs.
        assert 6 <= min(widths) <= max(widths) <= 14
        assert wire.answers[-1].readings[:2] == (None, None)
        pico.bus.stuck = False
        for _ in range(25):
            yield from wire.send(OPENING)
            yield from range(100)
        assert wire.answers[-1].readings.gyro_rad_s == pytest.approx(-0.5, abs=1e-3)

    pico = power(script)
    assert not pico.crashes and not pico.resets


def busy_day(pico, wire):
    """Every path through the loop: bursts, damage, silence, and sensors that come and go."""
    rng = random.Random(0)
    wire.bytes_per_ms = 256  # as after a stall
    for k in range(60):
        extreme = Readings(rng.choice([-9, 9]), (-500, 500), 40)
        pico.bus.readings = Readings() if k < 12 else extreme if k % 2 else READINGS
        pico.bus.stuck = k > 50
        commands = [Command(k, rng.randbytes(rng.randrange(10)), k % 2) for _ in range(7)]
        burst = rng.randbytes(k % 24) + b"".join(map(encode_command, commands)) + OPENING[:-3]
        count = len(wire.answers)
        yield from wire.send(burst)
        yield from range(210 if k % 3 == 0 else 10)
        assert [answer.sequence for answer in wire.answers[count:]] == [k] * 7
    assert any(answer.readings.field_ut for answer in wire.answers)
    assert not pico.crashes and not pico.resets


def test_the_loop_runs_with_micropythons_heap_locked():
    run(busy_day, MicroPythonPico)


def test_the_loop_leaves_no_garbage_even_from_failed_transfers():
    """A locked heap cannot show this: exceptions then make do without it."""
    assert len(run(busy_day, MicroPythonPico, heap="free").heap_bytes) == 1


def test_an_allocation_in_the_loop_would_be_noticed(tmp_path):
    source = edited(tmp_path, "write(self.frame)", "write(self.frame[:])")

    def script(pico, wire):
        wire.unread = OPENING
        yield from range(5)

    assert "MemoryError" in str(run(script, MicroPythonPico, source=source).crashes)
    assert len(run(script, MicroPythonPico, source=source, heap="free").heap_bytes) > 1


def test_its_integers_fit_the_31_bits_that_a_pico_holds_without_allocating(tmp_path):
    """MicroPython on this computer has 63, so here each operation checks its own result."""

    class Checked(ast.NodeTransformer):
        def visit_BinOp(self, node):
            return ast.Call(ast.Name("fits"), [self.generic_visit(node)], [])

    source = tmp_path / "main.py"
    source.write_text(
        "def fits(n):\n"
        "    assert not isinstance(n, int) or -2**30 <= n < 2**30\n"
        "    return n\n" + ast.unparse(Checked().visit(ast.parse(MAIN.read_bytes()))),
        encoding="utf-8",
    )
    run(busy_day, source=source)


def test_readings_keep_their_value_over_each_sensors_whole_range(power):
    sizes = [0, 32767, *(2**n for n in range(15)), *random.Random(0).sample(range(32768), 30)]

    def script(pico, wire):
        pico.bus.readings = READINGS
        for _ in range(2):  # to set the chips up, and let them settle
            yield from range(1000)
            yield from wire.send(OPENING)
        for counts in [*sizes, *(-1 - size for size in sizes)]:
            rate, volts = math.radians(counts * 0.0175), counts % 65536 / 65535 * 36.3
            field = (counts * 100 / 6842, (-1 - counts) * 100 / 6842)
            pico.bus.readings = Readings(rate, field, volts)
            yield from wire.send(OPENING)
            got = wire.answers[-1].readings
            assert (got.gyro_rad_s, *got.field_ut, got.battery_v) == pytest.approx(
                (rate, *field, volts), rel=7e-5
            )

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

    assert not run(script).crashes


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
