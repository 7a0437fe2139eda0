"""Runs under real MicroPython: start the firmware, and pass its every use of the hardware to
`picos.MicroPythonPico` over standard input and output.

Like the Pico's own `machine` module, this allocates nothing after start-up.
"""

import gc
import struct
import sys

import micropython

_, FIRMWARE, HEAP, CALLS = sys.argv
CODES = {name: code for code, name in enumerate(CALLS.split())}
ERRORS = (None, OSError, MemoryError, KeyboardInterrupt)
request, reply = bytearray(14), bytearray(10)
send, receive = sys.stdout.buffer.write, sys.stdin.buffer.readinto
locked = False


def number(at):
    return reply[at] | reply[at + 1] << 8 | reply[at + 2] << 16 | reply[at + 3] << 24


def call(name, a=0, b=0, c=0, data=b""):
    struct.pack_into("<BiiiB", request, 0, CODES[name], a, b, c, len(data))
    send(request)
    send(data)
    if not receive(reply):
        sys.exit()
    if reply[9]:
        receive(data, reply[9])
    if reply[0]:
        raise ERRORS[reply[0]](5)
    return number(1)


class Device:
    def __init__(self, pin=0):
        self.pin = pin

    def value(self, level):
        call("Pin.value", self.pin, level)

    def duty_u16(self, duty):
        call("PWM.duty_u16", self.pin, duty)

    def any(self):
        return call("UART.any")

    def readinto(self, buffer, size):
        return call("UART.readinto", size, 0, 0, buffer) or None

    def write(self, data):
        call("UART.write", 0, 0, 0, data)

    def feed(self):
        call("WDT.feed")

    def read_u16(self):
        return call("ADC.read_u16")

    def readfrom_mem_into(self, address, register, buffer):
        call("I2C.readfrom_mem_into", address, register, 0, buffer)

    def writeto(self, address, data):
        call("I2C.writeto", address, 0, 0, data)


PINS, PERIPHERAL = [Device(pin) for pin in range(30)], Device()


class Pins:
    OUT = 1

    def __call__(self, pin, mode=0, *, value=0):
        call("Pin", pin, mode, value)
        return PINS[pin]


class Machine:
    Pin = Pins()

    def PWM(self, pin, *, freq, duty_u16):
        call("PWM", pin.pin, freq, duty_u16)
        return pin

    def UART(self, unit, *, baudrate, tx, rx, timeout):
        call("UART", unit, baudrate, timeout)
        return PERIPHERAL

    def WDT(self, *, timeout):
        call("WDT", timeout)
        return PERIPHERAL

    def ADC(self, pin):
        call("ADC", pin.pin)
        return PERIPHERAL

    def I2C(self, unit, *, sda, scl, freq, timeout=50_000):
        call("I2C", unit, freq, timeout)
        return PERIPHERAL


class Time:
    def ticks_ms(self):
        return number(5)

    def ticks_diff(self, later, earlier):
        return (later - earlier + (1 << 29)) % (1 << 30) - (1 << 29)

    def sleep_ms(self, duration_ms):
        global locked
        if HEAP == "locked" and not locked:  # from the first sleep on, an allocation is a crash
            locked = True
            micropython.heap_lock()
        call("sleep_ms", duration_ms, 0 if locked else gc.mem_alloc())


sys.modules["machine"], sys.modules["time"] = Machine(), Time()
with open(FIRMWARE) as file:
    code = compile(file.read(), FIRMWARE, "exec")
gc.collect()
gc.disable()  # so that any garbage shows in `mem_alloc`
try:
    exec(code, {"__name__": "__main__"})
except BaseException as error:
    if locked:
        micropython.heap_unlock()
    call("crash", 0, 0, 0, repr(error).encode())
