"""Run the valve board's MicroPython firmware, unchanged, on a stand-in Raspberry Pi Pico."""

import builtins
import errno
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Protocol

from drivers.thrusters.firmware import MAIN
from sim.emulators.firmware_chips import SensorBus

TICKS_PERIOD = 2**30  # where MicroPython's millisecond counter wraps
_BATTERY_DIVIDER = 11.0
_UART_BUFFER = 256
_PORTABLE = ("math", "struct")  # all that the firmware may import beside the stand-ins


class Line(Protocol):
    """The board's end of the serial line."""

    def read(self) -> bytes: ...

    def write(self, data: bytes) -> None: ...


class _Reset(BaseException):
    """The chip's watchdog has run out."""


class _PowerOff(BaseException):
    """The script has ended."""


class Pico:
    """The pins, serial port, sensor bus and watchdog that the firmware in `source` runs on.

    The board's clock advances only while the firmware sleeps or waits for a stuck bus, so what is
    measured on it does not depend on how busy this computer is. The firmware's own running time is
    not modelled.
    """

    def __init__(self, line: Line, source: Path = MAIN, now_ms: int = 0) -> None:
        self.now_ms = now_ms
        self.pins: dict[int, float] = {}  # each driven pin's level, from 0 to 1
        self.bus = SensorBus()
        self.answered_ms: int | None = None
        self.crashes: list[BaseException] = []
        self.resets = 0
        self._line, self._received = line, b""
        self.source = source
        self._code = compile(source.read_text(encoding="utf-8"), str(source), "exec")
        self._script: Iterator[object] = iter(())
        self._script_error: BaseException | None = None
        self._running = False
        self._timeout_ms: int | None = None
        self._fed_ms = now_ms

    def run(self, script: Iterator[object]) -> None:
        """Power the board until `script` ends. It is advanced once in each board millisecond."""
        self._script = script
        with suppress(_PowerOff):
            while True:
                with suppress(_Reset):
                    self._boot()
        if self._script_error is not None:
            raise self._script_error

    def sleep_ms(self, duration_ms: int) -> None:
        for _ in range(duration_ms):
            self.now_ms += 1
            if self._timeout_ms is not None and self.now_ms - self._fed_ms >= self._timeout_ms:
                self._running, self.pins = False, {}
                self.resets += 1
                raise _Reset
            try:
                next(self._script)
            except BaseException as error:  # it must not pass for a crash of the firmware
                self._script_error = None if isinstance(error, StopIteration) else error
                self._running = False
                raise _PowerOff from None

    def execute(self, machine: SimpleNamespace) -> None:
        """Run the firmware to its end, in this interpreter."""
        heap = SimpleNamespace(heap_lock=lambda: None, heap_unlock=lambda: None)
        modules = {"machine": machine, "time": self._time(), "micropython": heap}

        def load(name: str, *_: object) -> object:
            return __import__(name) if name in _PORTABLE else modules[name]

        scope = {"__name__": "__main__", "__builtins__": {**vars(builtins), "__import__": load}}
        exec(self._code, scope)

    def _boot(self) -> None:
        self._running, self._timeout_ms, self._received = True, None, b""
        try:
            self.execute(self._machine())
        except (Exception, KeyboardInterrupt) as error:
            self.crashes.append(error)
        while True:
            self.sleep_ms(1)  # at the prompt, with the pins as the program left them

    def _time(self) -> SimpleNamespace:
        half = TICKS_PERIOD // 2
        return SimpleNamespace(
            sleep_ms=self.sleep_ms,
            ticks_ms=lambda: self.now_ms % TICKS_PERIOD,
            ticks_diff=lambda later, earlier: (later - earlier + half) % TICKS_PERIOD - half,
        )

    def _machine(self) -> SimpleNamespace:
        pico = self

        class Pin:
            OUT = 1

            def __init__(self, number: int, mode: int | None = None, *, value: int = 0) -> None:
                self.number = number
                if mode == self.OUT:
                    self.value(value)

            def value(self, level: int) -> None:
                pico._drive(self.number, bool(level))

        class PWM:
            def __init__(self, pin: Pin, *, freq: int, duty_u16: int) -> None:
                self._number = pin.number
                self.duty_u16(duty_u16)

            def duty_u16(self, duty: int) -> None:
                pico._drive(self._number, duty / 65535)

        class UART:
            def __init__(self, unit: int, *, baudrate: int, tx: Pin, rx: Pin, timeout: int) -> None:
                self.any, self.read, self.write = pico._waiting, pico._read, pico._write
                self.readinto = pico._read_into

        class WDT:
            def __init__(self, *, timeout: int) -> None:
                pico._timeout_ms, pico._fed_ms = timeout, pico.now_ms

            def feed(self) -> None:
                pico._fed_ms = pico.now_ms

        class ADC:
            def __init__(self, pin: Pin) -> None:
                self.read_u16 = pico._battery

        class I2C:
            def __init__(
                self, unit: int, *, sda: Pin, scl: Pin, freq: int, timeout: int = 50_000
            ) -> None:
                self._timeout_us = timeout

            def __getattr__(self, transfer: str) -> Any:
                return self._time_out if pico.bus.stuck else getattr(pico.bus, transfer)

            def _time_out(self, *_: object) -> None:
                # MicroPython waits for the register's address, and again to send a stop.
                pico.sleep_ms(2 * self._timeout_us // 1000)
                raise OSError(errno.ETIMEDOUT, "the bus is stuck")

        return SimpleNamespace(Pin=Pin, PWM=PWM, UART=UART, WDT=WDT, ADC=ADC, I2C=I2C)

    def _drive(self, number: int, level: float) -> None:
        if self._running:  # a real reset runs no `finally`
            self.pins[number] = level

    def _waiting(self) -> int:
        self._received = (self._received + self._line.read())[:_UART_BUFFER]  # the rest overruns
        return len(self._received)

    def _read(self, size: int) -> bytes | None:
        data, self._received = self._received[:size], self._received[size:]
        return data or None

    def _read_into(self, buffer: memoryview, size: int) -> int | None:
        data = self._read(min(size, len(buffer))) or b""
        buffer[: len(data)] = data
        return len(data) or None

    def _write(self, data: bytes) -> None:
        self.answered_ms = self.now_ms
        self._line.write(bytes(data))

    def _battery(self) -> int:
        volts = (self.bus.readings.battery_v or 0.0) / _BATTERY_DIVIDER
        return round(min(volts / 3.3, 1.0) * 65535)
