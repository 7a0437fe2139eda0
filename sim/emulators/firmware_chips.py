"""The gyro and magnetometer on the valve board's I²C bus, as far as their registers go."""

import errno
import math
import struct

from drivers.thrusters.board import Readings

_GYRO, _MAGNETOMETER = 0x6A, 0x1C
_DEG_S_PER_COUNT = (0.00875, 0.0175, 0.035, 0.07)  # by the range that is set
_COUNTS_PER_GAUSS = (6842, 3421, 2281, 1711)


class SensorBus:
    """An LSM6DSOX and an LIS3MDL that sense `readings`. A reading of None unplugs its chip.

    Both start powered down and give zeros until they are set up, as they do after a power cut.
    """

    def __init__(self) -> None:
        self.readings = Readings()
        self.stuck = False  # something holds a line low, so that every transfer times out
        self._registers: dict[int, bytearray] = {}

    def readfrom_mem(self, address: int, register: int, size: int) -> bytes:
        registers, (rate, field, _) = self._chip(address), self.readings
        if address == _GYRO:
            successive = bool(registers[0x12] & 0x04)
            if rate is not None and registers[0x11] >> 4:
                counts = math.degrees(rate) / _DEG_S_PER_COUNT[registers[0x11] >> 2 & 3]
                struct.pack_into("<h", registers, 0x26, _saturated(counts))
        else:
            successive, register = bool(register & 0x80), register & 0x7F
            if field is not None and not registers[0x22] & 0x03:
                scale = _COUNTS_PER_GAUSS[registers[0x21] >> 5 & 3] / 100
                struct.pack_into("<2h", registers, 0x28, *(_saturated(scale * ut) for ut in field))
        return bytes(registers[register + i * successive] for i in range(size))

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        buffer[:] = self.readfrom_mem(address, register, len(buffer))

    def writeto(self, address: int, data: bytes) -> None:
        self.writeto_mem(address, data[0], data[1:])

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self._chip(address)[register : register + len(data)] = data

    def _chip(self, address: int) -> bytearray:
        sensed = {_GYRO: self.readings.gyro_rad_s, _MAGNETOMETER: self.readings.field_ut}
        if sensed.get(address) is None:
            self._registers.pop(address, None)
            raise OSError(errno.EIO, "no acknowledgement")
        if address not in self._registers:
            registers = self._registers[address] = bytearray(128)
            if address == _GYRO:
                registers[0x0F], registers[0x12] = 0x6C, 0x04
            else:
                registers[0x0F], registers[0x20], registers[0x22] = 0x3D, 0x10, 0x03
        return self._registers[address]


def _saturated(counts: float) -> int:
    return max(-32768, min(32767, round(counts)))
