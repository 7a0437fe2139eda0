"""The valve board's serial frames, as docs/valve-board.md describes them.

Every frame has the same size, so there is no length field for noise to corrupt.
"""

import binascii
import math
import struct
from typing import NamedTuple

from drivers.thrusters.board import MAX_THRUSTERS, Readings

VERSION = 1
FRAME_SIZE = 24
WATCHDOG_S = 0.2
FULL = 255

_SYNC = 0xA5
_COMMAND, _ANSWER = b"C", b"A"
_COMMAND_BODY = struct.Struct("<BBx16s")
_ANSWER_BODY = struct.Struct("<BBB4f")
_GYRO, _FIELD, _BATTERY = 1, 2, 4
_LARGEST_FLOAT32 = 3.4e38


class Command(NamedTuple):
    sequence: int
    levels: bytes  # one for each output in use, 0 (shut) to FULL


class Answer(NamedTuple):
    sequence: int  # of the command that it answers
    outputs: int  # how many the board has
    readings: Readings


def encode_command(command: Command) -> bytes:
    if len(command.levels) > MAX_THRUSTERS:
        raise ValueError(f"a frame holds at most {MAX_THRUSTERS} levels")
    body = _COMMAND_BODY.pack(command.sequence, len(command.levels), command.levels)
    return _frame(_COMMAND, body)


def encode_answer(answer: Answer) -> bytes:
    """A reading that is not a finite 32-bit float goes out as absent."""
    gyro, field, battery = answer.readings
    flags, values = 0, list[float]()
    for flag, sensor in ((_GYRO, (gyro,)), (_FIELD, field or (None, None)), (_BATTERY, (battery,))):
        usable = [v for v in sensor if v is not None and abs(v) < _LARGEST_FLOAT32]
        present = len(usable) == len(sensor)
        flags |= flag if present else 0
        values += usable if present else [0.0] * len(sensor)
    return _frame(_ANSWER, _ANSWER_BODY.pack(answer.sequence, answer.outputs, flags, *values))


class FrameReader:
    """Finds frames in a byte stream. Damage costs only the frames that it touches."""

    def __init__(self) -> None:
        self.foreign_version: int | None = None  # of the last intact frame, unless it was ours
        self._pending = b""

    def feed(self, data: bytes) -> list[Command | Answer]:
        data = self._pending + data
        messages = []
        start = data.find(_SYNC)
        while 0 <= start <= len(data) - FRAME_SIZE:
            frame = data[start : start + FRAME_SIZE]
            intact = frame[2:3] in (_COMMAND, _ANSWER) and frame[-2:] == _checksum(frame[:-2])
            if intact:
                self.foreign_version = None if frame[1] == VERSION else frame[1]
                if frame[1] == VERSION and (message := _decode(frame[2:3], frame[3:-2])):
                    messages.append(message)
            start = data.find(_SYNC, start + (FRAME_SIZE if intact else 1))
        self._pending = data[start:] if start >= 0 else b""
        return messages


def _frame(kind: bytes, body: bytes) -> bytes:
    data = bytes([_SYNC, VERSION]) + kind + body
    return data + _checksum(data)


def _checksum(data: bytes) -> bytes:
    return binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "little")


def _decode(kind: bytes, body: bytes) -> Command | Answer | None:
    if kind == _COMMAND:
        sequence, count, levels = _COMMAND_BODY.unpack(body)
        return Command(sequence, levels[:count]) if count <= MAX_THRUSTERS else None
    sequence, outputs, flags, gyro, field_x, field_y, battery = _ANSWER_BODY.unpack(body)
    readings = Readings(
        gyro if flags & _GYRO and math.isfinite(gyro) else None,
        (field_x, field_y) if flags & _FIELD and math.isfinite(field_x + field_y) else None,
        battery if flags & _BATTERY and math.isfinite(battery) else None,
    )
    return Answer(sequence, outputs, readings)
