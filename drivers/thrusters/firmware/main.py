"""Hoverfleet's valve board: MicroPython for a Raspberry Pi Pico. Copy it there as main.py.

    host TX ──▶ GP1        GP2 … GP9  ──▶ thruster valve drivers, high is open
    host RX ◀── GP0        GP22       ──▶ the air bearings' valve driver, high is open
                           GP20, GP21 ◀─▶ SDA, SCL: LSM6DSOX gyro, LIS3MDL magnetometer
                           GP26       ◀── battery, through 100 kΩ over 10 kΩ

Every output is shut at power-up, after 200 ms without a valid command, and when an exception ends
the program. Should the program hang instead, the chip's watchdog resets it, which lets go of the
pins: each valve driver needs a pull-down resistor.

Nothing may be allocated once the loop runs, since a garbage collection would stretch a pulse by
about 8 ms. That rules out slices, new tuples, floats, and integers of 2³⁰ or more.
"""

import math
from time import sleep_ms, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import ADC, I2C, PWM, UART, WDT, Pin  # type: ignore[import-not-found]
from micropython import heap_lock, heap_unlock  # type: ignore[import-not-found]

# Edit these to match the board.
VALVE_PINS = (2, 3, 4, 5, 6, 7, 8, 9)  # in the order of the thrusters; GP2 to GP17 give 16
BEARING_PIN: int | None = 22  # None if it is not wired
PWM_HZ = 20_000
TX_PIN, RX_PIN, BAUD = 0, 1, 115_200
SDA_PIN, SCL_PIN = 20, 21
GYRO_ADDRESS, MAGNETOMETER_ADDRESS = 0x6A, 0x1C  # both face up, with x along the vehicle's x
BATTERY_PIN = 26
BATTERY_DIVIDER = 11.0  # battery volts for each volt at the pin; 0 if it is not wired

SILENCE_MS = 200
RESET_MS = 240
SENSOR_RETRY_MS = 1000
BUS_TIMEOUT_US = 1000  # MicroPython's own 50 ms would hold a valve open while the bus is stuck
BUS_ERRORS = (OSError, MemoryError)  # written after `except`, the tuple would be allocated

FRAME_SIZE, VERSION = 24, 1
SYNC, COMMAND, ANSWER = 0xA5, 0x43, 0x41
OPEN_BEARING = 1  # a command's flag
HAS_GYRO, HAS_FIELD, HAS_BATTERY, HAS_BEARING = 1, 2, 4, 8  # an answer's flags
BATCH = 4  # frames taken in one turn of the loop, so that a flood cannot delay the shutting
RAD_S_PER_COUNT = math.radians(0.0175)  # at ±500 °/s
UT_PER_COUNT = 100 / 6842  # at ±400 µT


def crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ 0x1021 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


CRC_TABLE = [crc_of_byte(byte) for byte in range(256)]


def checksum(data: bytearray, start: int) -> int:
    """What the frame at `start` should end with."""
    crc = 0xFFFF
    for i in range(start, start + FRAME_SIZE - 2):
        crc = (crc << 8 & 0xFFFF) ^ CRC_TABLE[crc >> 8 ^ data[i]]
    return crc


def word(data: bytearray, at: int) -> int:
    return data[at] | data[at + 1] << 8


class Commands:
    """Finds whole, intact commands in the bytes that arrive."""

    def __init__(self, uart: UART) -> None:
        self.uart = uart
        self.data = bytearray((BATCH + 1) * FRAME_SIZE)
        self.tails = [memoryview(self.data)[kept:] for kept in range(FRAME_SIZE)]
        self.starts = [0] * BATCH  # where in `data` the last `take` found its commands
        self.scanned = self.end = 0
        self.heard_ms = ticks_ms()

    def take(self) -> int:
        """How many commands have arrived."""
        if ticks_diff(ticks_ms(), self.heard_ms) >= SILENCE_MS:
            self.scanned = self.end  # later bytes must not complete a stale command
        waiting = min(self.uart.any(), BATCH * FRAME_SIZE)
        if not waiting:
            return 0
        kept = self.end - self.scanned
        if self.scanned:
            for i in range(kept):
                self.data[i] = self.data[self.scanned + i]
        self.end = kept + (self.uart.readinto(self.tails[kept], waiting) or 0)
        self.heard_ms = ticks_ms()
        return self.scan()

    def scan(self) -> int:
        data, start, count = self.data, 0, 0
        while start <= self.end - FRAME_SIZE:
            if (
                data[start] == SYNC
                and data[start + 2] == COMMAND
                and checksum(data, start) == word(data, start + FRAME_SIZE - 2)
            ):
                if data[start + 1] == VERSION and data[start + 4] <= 16:
                    self.starts[count] = start
                    count += 1
                start += FRAME_SIZE
            else:
                start += 1
        self.scanned = start
        return count


class Valves:
    """The thrusters' outputs and the bearing valve's.

    Levels of 0 and 255 hold a pin steady, so on/off valves need nothing of their own.
    """

    def __init__(self) -> None:
        self.outputs = [PWM(Pin(pin), freq=PWM_HZ, duty_u16=0) for pin in VALVE_PINS]
        self.bearing = None if BEARING_PIN is None else Pin(BEARING_PIN, Pin.OUT, value=0)
        self.open = False

    def obey(self, data: bytearray, start: int) -> None:
        used = data[start + 4]
        if used > len(self.outputs):
            self.shut()  # part of a thruster layout would push the wrong way
            return
        self.open = False
        for i in range(len(self.outputs)):
            level = data[start + 6 + i] if i < used else 0
            self.outputs[i].duty_u16(257 * level)
            self.open = self.open or level > 0
        if self.bearing is not None:
            level = data[start + 5] & OPEN_BEARING
            self.bearing.value(level)
            self.open = self.open or level > 0

    def shut(self) -> None:
        for output in self.outputs:
            output.duty_u16(0)
        if self.bearing is not None:
            self.bearing.value(0)
        self.open = False


class Chip:
    """A three-axis ST sensor. One that is missing or unplugged only reads as absent."""

    def __init__(
        self, bus: I2C, address: int, identity: int, setup: dict[int, int], output: int
    ) -> None:
        self.bus, self.address, self.identity, self.output = bus, address, identity, output
        # For `writeto`, since `writeto_mem` allocates to join a register to its value.
        self.setup = [bytes(pair) for pair in sorted(setup.items())]
        self.byte, self.sample = bytearray(1), bytearray(6)
        self.resting_since: int | None = None

    def read(self) -> bool:
        """Whether there is a new sample."""
        since = self.resting_since
        if since is not None and 0 <= ticks_diff(ticks_ms(), since) < SENSOR_RETRY_MS:
            return False
        heap_lock()  # a failed transfer then raises MicroPython's spare exception, not a new one
        try:
            sampled = self.fetch()
        except BUS_ERRORS:
            sampled = False
        finally:
            heap_unlock()
        # The rest spares the loop a stuck bus, and lets a chip that was just set up settle.
        self.resting_since = None if sampled else ticks_ms()
        return sampled

    def fetch(self) -> bool:
        if self.register(0x0F) != self.identity:
            return False
        witness = self.setup[0]  # shows whether the chip has lost power
        if self.register(witness[0]) != witness[1]:
            for setting in self.setup:
                self.bus.writeto(self.address, setting)
            return False
        self.bus.readfrom_mem_into(self.address, self.output, self.sample)
        return True

    def register(self, number: int) -> int:
        self.bus.readfrom_mem_into(self.address, number, self.byte)
        return self.byte[0]

    def counts(self, axis: int) -> int:
        return (word(self.sample, 2 * axis) ^ 0x8000) - 0x8000


class Scale:
    """Turns a sensor's counts into the bytes of a float32, in integers alone.

    The factor is rounded to 14 bits, or by at most 0.007 %, so that products stay below 2³⁰.
    """

    def __init__(self, per_count: float) -> None:
        fraction, exponent = math.frexp(per_count)
        self.factor = round(fraction * 2**14)
        self.exponent = exponent - 14 + 23 + 127  # as stored, for a product of 24 bits

    def put(self, counts: int, data: bytearray, at: int) -> None:
        product = counts * self.factor
        digits, exponent = abs(product), self.exponent if product else 0
        while digits >= 1 << 24:
            digits, exponent = digits >> 1, exponent + 1
        while 0 < digits < 1 << 23:
            digits, exponent = digits << 1, exponent - 1
        data[at] = digits & 0xFF
        data[at + 1] = digits >> 8 & 0xFF
        data[at + 2] = digits >> 16 & 0x7F | exponent << 7 & 0x80
        data[at + 3] = exponent >> 1 | (0x80 if product < 0 else 0)


class Answers:
    """Reads the sensors into the one frame that every answer uses."""

    def __init__(self, uart: UART) -> None:
        self.uart = uart
        bus = I2C(0, sda=Pin(SDA_PIN), scl=Pin(SCL_PIN), freq=400_000, timeout=BUS_TIMEOUT_US)
        # 208 Hz and ±500 °/s; both bytes of a value from one sample.
        self.gyro = Chip(bus, GYRO_ADDRESS, 0x6C, {0x11: 0x54, 0x12: 0x44}, 0x22)
        # 80 Hz at the least noise, ±400 µT, continuous. The top bit reads successive registers.
        setup = {0x20: 0x7C, 0x21: 0x00, 0x22: 0x00, 0x24: 0x40}
        self.magnetometer = Chip(bus, MAGNETOMETER_ADDRESS, 0x3D, setup, 0x80 | 0x28)
        self.battery = ADC(Pin(BATTERY_PIN))
        self.rad_s, self.ut = Scale(RAD_S_PER_COUNT), Scale(UT_PER_COUNT)
        self.volts = Scale(3.3 * BATTERY_DIVIDER / 65535)
        self.wired = HAS_BATTERY if BATTERY_DIVIDER else 0
        self.wired |= 0 if BEARING_PIN is None else HAS_BEARING
        self.frame = bytearray(FRAME_SIZE)
        self.frame[:5] = bytes([SYNC, VERSION, ANSWER, 0, len(VALVE_PINS)])
        self.sense()

    def sense(self) -> None:
        rates, field = self.gyro.read(), self.magnetometer.read()
        self.frame[5] = self.wired | (HAS_GYRO if rates else 0) | (HAS_FIELD if field else 0)
        self.rad_s.put(self.gyro.counts(2) if rates else 0, self.frame, 6)
        self.ut.put(self.magnetometer.counts(0) if field else 0, self.frame, 10)
        self.ut.put(self.magnetometer.counts(1) if field else 0, self.frame, 14)
        self.volts.put(self.battery.read_u16(), self.frame, 18)

    def send(self, sequence: int) -> None:
        self.frame[3] = sequence
        crc = checksum(self.frame, 0)
        self.frame[22], self.frame[23] = crc & 0xFF, crc >> 8
        self.uart.write(self.frame)


def serve() -> None:
    valves = Valves()
    uart = UART(0, baudrate=BAUD, tx=Pin(TX_PIN), rx=Pin(RX_PIN), timeout=0)
    commands, answers = Commands(uart), Answers(uart)
    commanded_ms = ticks_ms()
    watchdog = None
    while True:
        if valves.open and ticks_diff(ticks_ms(), commanded_ms) >= SILENCE_MS:
            valves.shut()
        count = commands.take()
        if count and watchdog is None:
            # It cannot be stopped, so starting it any earlier would lock out the USB prompt.
            watchdog = WDT(timeout=RESET_MS)
        # While a valve is open only a command feeds it, so it too counts from the last command.
        if watchdog is not None and (count or not valves.open):
            watchdog.feed()
        if count:
            commanded_ms = ticks_ms()
            valves.obey(commands.data, commands.starts[count - 1])
            answers.sense()
            for i in range(count):
                answers.send(commands.data[commands.starts[i] + 3])
        sleep_ms(1)


def ground_pins() -> None:
    """Takes the pins from the PWM hardware, which would carry on without the program."""
    for pin in VALVE_PINS:
        Pin(pin, Pin.OUT, value=0)
    if BEARING_PIN is not None:
        Pin(BEARING_PIN, Pin.OUT, value=0)


def check_pins() -> None:
    """A valve on a pin that has a second use would open unasked."""
    pins = [BEARING_PIN, TX_PIN, RX_PIN, SDA_PIN, SCL_PIN, BATTERY_PIN]
    pins.extend(VALVE_PINS)
    for pin in pins:
        if pins.count(pin) > 1:
            raise ValueError(f"GP{pin} has two uses; edit the constants at the top of main.py")


def main() -> None:
    ground_pins()
    check_pins()
    try:
        serve()
    finally:
        ground_pins()


if __name__ == "__main__":
    main()
