"""Ways to power the valve board's firmware in a test: a scripted wire, and real MicroPython."""

import struct
import subprocess
import sys
from pathlib import Path

import pytest

from drivers.thrusters.valve_protocol import FrameReader
from sim.emulators.firmware import TICKS_PERIOD, Pico

BEARING_PIN = 22
_GUEST = Path(__file__).with_name("micropython_guest.py")
_REQUEST, _REPLY = struct.Struct("<BiiiB"), struct.Struct("<BiiB")
_ERRORS = (OSError, MemoryError, KeyboardInterrupt)


class Wire:
    def __init__(self):
        self.unread, self.answers, self._reader = b"", [], FrameReader()
        self.bytes_per_ms = 12  # at 115200 baud

    def read(self):
        data, self.unread = self.unread[: self.bytes_per_ms], self.unread[self.bytes_per_ms :]
        return data

    def write(self, data):
        self.answers += self._reader.feed(data)

    def send(self, data):
        self.unread += data
        for _ in range(5000):
            if not self.unread:
                return
            yield
        pytest.fail("the firmware has stopped reading")


def levels(pico):
    return tuple(pico.pins.get(pin, 0.0) for pin in range(2, 10))


class MicroPythonPico(Pico):
    """The same stand-in board, with the firmware in a real MicroPython process.

    The heap is locked once the loop runs. With `heap="free"` it is not, and `heap_bytes` collects
    every size that it has had since.
    """

    def __init__(self, line, heap="locked", **options):
        pytest.importorskip("micropython_unix")
        super().__init__(line, **options)
        self._heap, self.heap_bytes = heap, set()

    def execute(self, machine):
        calls = self._calls(machine)
        names, made, raised = [*calls, "crash"], {}, None
        command = [sys.executable, "-m", "micropython_unix", "-X", "heapsize=400k", _GUEST]
        command += [self.source, self._heap, " ".join(names)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as guest:
            try:
                while True:
                    code, a, b, c, size = _REQUEST.unpack(guest.stdout.read(_REQUEST.size))
                    name, sent = names[code], guest.stdout.read(size)
                    if name == "crash":
                        ours = raised and sent.decode().startswith(type(raised).__name__)
                        raise raised if ours else RuntimeError(sent.decode())
                    data, status, result = bytearray(sent), 0, None
                    try:
                        result = calls[name](made, a, b, c, data)
                    except _ERRORS as error:
                        raised = error
                        status = 1 + [isinstance(error, kind) for kind in _ERRORS].index(True)
                    if name[0].isupper() and "." not in name:
                        made[name] = made[name, a] = result
                    value = result if isinstance(result, int) else 0
                    back = b"" if data == sent else data
                    ticks = self.now_ms % TICKS_PERIOD
                    guest.stdin.write(_REPLY.pack(status, value, ticks, len(back)) + back)
                    guest.stdin.flush()
            finally:
                guest.kill()

    def _calls(self, machine):
        """Each takes the devices made so far, three integers and a buffer."""
        pin = machine.Pin

        def sleep(made, duration_ms, heap_bytes, *_):
            self.heap_bytes.add(heap_bytes)
            self.sleep_ms(duration_ms)

        return {
            "sleep_ms": sleep,
            "Pin": lambda made, a, b, c, _: pin(a, b, value=c),
            "PWM": lambda made, a, b, c, _: machine.PWM(pin(a), freq=b, duty_u16=c),
            "UART": lambda made, a, b, c, _: machine.UART(a, baudrate=b, tx=0, rx=0, timeout=c),
            "WDT": lambda made, a, *_: machine.WDT(timeout=a),
            "ADC": lambda made, a, *_: machine.ADC(pin(a)),
            "I2C": lambda made, a, b, c, _: machine.I2C(a, sda=0, scl=0, freq=b, timeout=c),
            "Pin.value": lambda made, a, b, *_: made["Pin", a].value(b),
            "PWM.duty_u16": lambda made, a, b, *_: made["PWM", a].duty_u16(b),
            "UART.any": lambda made, *_: made["UART"].any(),
            "UART.readinto": lambda made, a, b, c, data: made["UART"].readinto(data, a),
            "UART.write": lambda made, a, b, c, data: made["UART"].write(data),
            "WDT.feed": lambda made, *_: made["WDT"].feed(),
            "ADC.read_u16": lambda made, *_: made["ADC"].read_u16(),
            "I2C.readfrom_mem_into": lambda made, a, b, c, data: made["I2C"].readfrom_mem_into(
                a, b, data
            ),
            "I2C.writeto": lambda made, a, b, c, data: made["I2C"].writeto(a, data),
        }
