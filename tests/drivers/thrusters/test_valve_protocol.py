import binascii
import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.thrusters.board import Readings
from drivers.thrusters.valve_protocol import (
    FRAME_SIZE,
    Answer,
    Command,
    FrameReader,
    encode_answer,
    encode_command,
)

octets = st.integers(0, 255)
floats = st.floats(-1e6, 1e6, width=32)
commands = st.builds(Command, octets, st.binary(max_size=16), st.booleans())
readings = st.builds(
    Readings, st.none() | floats, st.none() | st.tuples(floats, floats), st.none() | floats
)
messages = commands | st.builds(Answer, octets, st.integers(1, 16), readings, st.booleans())


def encode(message):
    return encode_command(message) if isinstance(message, Command) else encode_answer(message)


def sealed(data):
    return data + struct.pack("<H", binascii.crc_hqx(data, 0xFFFF))


def test_frames_have_the_documented_layout_and_fit_the_line():
    command = sealed(b"\xa5\x01C\x07\x03\x00\xff\x00\x80" + bytes(13))
    answer = sealed(b"\xa5\x01A\x07\x08\x03" + struct.pack("<4f", 0.5, 20, -7, 0))
    assert encode(Command(7, b"\xff\x00\x80")) == command
    assert encode(Answer(7, 8, Readings(0.5, (20, -7)))) == answer
    assert len(command) == len(answer) == FRAME_SIZE < 115200 / 10 / 200


@given(st.lists(st.tuples(st.binary(max_size=40), messages), max_size=5), st.integers(1, 60))
def test_frames_survive_noise_between_them_and_any_chunking(parts, size):
    stream = b"".join(noise + b"\xa5" + encode(message) for noise, message in parts)
    reader = FrameReader()
    chunks = (stream[start : start + size] for start in range(0, len(stream), size))
    assert [got for chunk in chunks for got in reader.feed(chunk)] == [sent for _, sent in parts]


@given(messages, commands, st.integers(0, FRAME_SIZE - 1), st.integers(1, 255))
def test_a_damaged_frame_is_dropped_whole_and_spares_the_next(first, second, at, flip):
    damaged = bytearray(encode(first))
    damaged[at] ^= flip
    assert FrameReader().feed(bytes(damaged) + encode(second)) == [second]


def test_a_cut_frame_spares_the_next():
    command = Command(1, b"\xa5" * 16)
    for end in range(FRAME_SIZE):
        assert FrameReader().feed(encode(command)[:end] + encode(command)) == [command]


def test_other_versions_and_impossible_counts_are_ignored():
    reader = FrameReader()
    assert reader.feed(sealed(b"\xa5\x01C\x00\x11" + bytes(17))) == []
    assert reader.feed(sealed(b"\xa5\x02A" + bytes(19))) == []
    assert reader.foreign_version == 2


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_unusable_readings_count_as_absent(bad):
    received = sealed(b"\xa5\x01A\x00\x08\x07" + struct.pack("<4f", bad, 1, bad, bad))
    sent = encode(Answer(0, 8, Readings(bad, (1, bad), 1e300)))
    assert FrameReader().feed(received + sent) == [Answer(0, 8, Readings())] * 2


def test_the_bearing_valve_takes_one_documented_bit_each_way():
    assert encode(Command(7, b"", True)) == sealed(b"\xa5\x01C\x07\x00\x01" + bytes(16))
    assert encode(Answer(7, 8, Readings(), True)) == sealed(b"\xa5\x01A\x07\x08\x08" + bytes(16))
    assert FrameReader().feed(sealed(b"\xa5\x01C\x07\x00\xfe" + bytes(16))) == [Command(7, b"")]
