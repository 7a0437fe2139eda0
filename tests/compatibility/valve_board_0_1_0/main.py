"""Hoverfleet's valve board: MicroPython for a Raspberry Pi Pico. Copy it there as main.py.

    host TX ──▶ GP1        GP2 … GP9  ──▶ valve drivers, high is open
    host RX ◀── GP0        GP20, GP21 ◀─▶ SDA, SCL: LSM6DSOX gyro, LIS3MDL magnetometer
                           GP26       ◀── battery, through 100 kΩ over 10 kΩ

Every output is shut at power-up, after 200 ms without a valid command, and when an exception ends
the program. Should the program hang instead, the chip's watchdog resets it, which lets go of the
pins: each valve driver needs a pull-down resistor.
"""

import math
import struct
from time import sleep_ms, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import ADC, I2C, PWM, UART, WDT, Pin  # type: ignore[import-not-found]

# Edit these to match the board.
VALVE_PINS = (2, 3, 4, 5, 6, 7, 8, 9)  # in the order of the thrusters; GP2 to GP17 give 16
PWM_HZ = 20_000
TX_PIN, RX_PIN, BAUD = 0, 1, 115_200
SDA_PIN, SCL_PIN = 20, 21
GYRO_ADDRESS, MAGNETOMETER_ADDRESS = 0x6A, 0x1C  # both face up, with x along the vehicle's x
BATTERY_PIN = 26
BATTERY_DIVIDER = 11.0  # battery volts for each volt at the pin; 0 if it is not wired

SILENCE_MS = 200
RESET_MS = 240
SENSOR_RETRY_MS = 1000

FRAME_SIZE, VERSION = 24, 1
SYNC, COMMAND, ANSWER = 0xA5, 0x43, 0x41
RAD_S_PER_COUNT = math.radians(0.0175)  # at ±500 °/s
UT_PER_COUNT = 100 / 6842  # at ±400 µT


def crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ 0x1021 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


CRC_TABLE = [crc_of_byte(byte) for byte in range(256)]


def checksum(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ CRC_TABLE[crc >> 8 ^ byte]
    return struct.pack("<H", crc)


class Commands:
    """Finds whole, intact commands in the bytes that arrive."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        data, start, frames = self.pending + data, 0, []
        while start <= len(data) - FRAME_SIZE:
            if data[start] == SYNC and data[start + 2] == COMMAND:
                frame = data[start : start + FRAME_SIZE]
                if checksum(frame[:-2]) == frame[-2:]:
                    if frame[1] == VERSION and frame[4] <= 16:
                        frames.append(frame)
                    start += FRAME_SIZE
                    continue
            start += 1
        self.pending = data[start:]
        return frames


class Valves:
    """Levels of 0 and 255 hold a pin steady, so on/off valves need nothing of their own."""

    def __init__(self) -> None:
        self.outputs = [PWM(Pin(pin), freq=PWM_HZ, duty_u16=0) for pin in VALVE_PINS]
        self.open = False

    def set(self, levels: bytes) -> None:
        if len(levels) > len(self.outputs):
            levels = b""  # part of a thruster layout would push the wrong way
        self.open = any(levels)
        for i, output in enumerate(self.outputs):
            output.duty_u16(257 * levels[i] if i < len(levels) else 0)


class Chip:
    """A three-axis ST sensor. One that is missing or unplugged only reads as absent."""

    def __init__(
        self, bus: I2C, address: int, identity: int, setup: dict[int, int], output: int
    ) -> None:
        self.bus, self.address, self.identity = bus, address, identity
        self.setup, self.output = setup, output
        self.witness = min(setup)  # a register that shows whether the chip has lost power
        self.resting_since: int | None = None

    def read(self) -> tuple[int, ...] | None:
        # A stuck bus takes 50 ms to fail, which is too long to try for every answer.
        since = self.resting_since
        if since is not None and 0 <= ticks_diff(ticks_ms(), since) < SENSOR_RETRY_MS:
            return None
        self.resting_since = None
        try:
            if self.register(0x0F) == self.identity:
                if self.register(self.witness) == self.setup[self.witness]:
                    data = self.bus.readfrom_mem(self.address, self.output, 6)
                    return struct.unpack("<hhh", data)
                for register, value in self.setup.items():
                    self.bus.writeto_mem(self.address, register, bytes([value]))
        except OSError:
            pass
        self.resting_since = ticks_ms()  # also lets a chip that was just set up settle
        return None

    def register(self, number: int) -> int:
        return int(self.bus.readfrom_mem(self.address, number, 1)[0])


class Sensors:
    def __init__(self) -> None:
        bus = I2C(0, sda=Pin(SDA_PIN), scl=Pin(SCL_PIN), freq=400_000)
        # 208 Hz and ±500 °/s; both bytes of a value from one sample.
        self.gyro = Chip(bus, GYRO_ADDRESS, 0x6C, {0x11: 0x54, 0x12: 0x44}, 0x22)
        # 80 Hz at the least noise, ±400 µT, continuous. The top bit reads successive registers.
        setup = {0x20: 0x7C, 0x21: 0x00, 0x22: 0x00, 0x24: 0x40}
        self.magnetometer = Chip(bus, MAGNETOMETER_ADDRESS, 0x3D, setup, 0x80 | 0x28)
        self.battery = ADC(Pin(BATTERY_PIN))
        self.read()

    def read(self) -> bytes:
        """An answer's flags and four readings."""
        rates, field = self.gyro.read(), self.magnetometer.read()
        return struct.pack(
            "<Bffff",
            (1 if rates else 0) | (2 if field else 0) | (4 if BATTERY_DIVIDER else 0),
            rates[2] * RAD_S_PER_COUNT if rates else 0.0,
            field[0] * UT_PER_COUNT if field else 0.0,
            field[1] * UT_PER_COUNT if field else 0.0,
            self.battery.read_u16() / 65535 * 3.3 * BATTERY_DIVIDER,
        )


def serve() -> None:
    valves, sensors, commands = Valves(), Sensors(), Commands()
    uart = UART(0, baudrate=BAUD, tx=Pin(TX_PIN), rx=Pin(RX_PIN), timeout=0)
    commanded_ms = heard_ms = ticks_ms()
    watchdog = None
    while True:
        if valves.open and ticks_diff(ticks_ms(), commanded_ms) >= SILENCE_MS:
            valves.set(b"")
        if ticks_diff(ticks_ms(), heard_ms) >= SILENCE_MS:
            commands.pending = b""  # later bytes must not complete a stale command
        frames = []
        waiting = min(uart.any(), 4 * FRAME_SIZE)  # so that a flood cannot delay the shutting
        if waiting:
            frames, heard_ms = commands.feed(uart.read(waiting) or b""), ticks_ms()
        if frames and watchdog is None:
            # It cannot be stopped, so starting it any earlier would lock out the USB prompt.
            watchdog = WDT(timeout=RESET_MS)
        # While a valve is open only a command feeds it, so it too counts from the last command.
        if watchdog is not None and (frames or not valves.open):
            watchdog.feed()
        if frames:
            commanded_ms, newest = ticks_ms(), frames[-1]
            valves.set(newest[6 : 6 + newest[4]])
            readings = sensors.read()
            for frame in frames:
                answer = bytes([SYNC, VERSION, ANSWER, frame[3], len(VALVE_PINS)]) + readings
                uart.write(answer + checksum(answer))
        sleep_ms(1)


def ground_pins() -> None:
    """Takes the pins from the PWM hardware, which would carry on without the program."""
    for pin in VALVE_PINS:
        Pin(pin, Pin.OUT, value=0)


def main() -> None:
    ground_pins()
    try:
        serve()
    finally:
        ground_pins()


if __name__ == "__main__":
    main()
