import pytest
from hypothesis import given
from hypothesis import strategies as st
from xbee.frame import APIFrame

from drivers.links.xbee.frames import MAX_LENGTH, FrameReader, build_frame, escape
from drivers.links.xbee.packets import unpack

HEAD = bytes.fromhex("80 0013A20012345678 5E 01")
awkward = st.lists(st.sampled_from(b"\x7e\x7d\x11\x13\x5e\x01\xff"), min_size=1, max_size=65)
payloads = st.binary(min_size=1, max_size=65).filter(lambda p: b"\x7e\0" not in p + b"\0")
frames = (payloads | awkward.map(bytes)).map(lambda payload: build_frame(HEAD + payload))
modes = pytest.mark.parametrize("escaped", [False, True])


def line(frame, escaped):
    return escape(frame) if escaped else frame


def read(escaped, data, step=7):
    reader = FrameReader(escaped)
    found = [f for i in range(0, len(data), step) for f in reader.feed(data[i : i + step])]
    return found + reader.give_up(), reader.malformed


def test_frames_from_digis_guides():
    received = bytes.fromhex("7E0011800013A200123456785E0154784461746111")
    assert build_frame(HEAD + b"TxData") == received
    assert unpack(received) == (0x0013A20012345678, b"TxData")
    assert build_frame(b"\x08AMY") == bytes.fromhex("7E000408414D5910")


@modes
@given(frame=frames)
def test_python_xbee_writes_the_same_bytes(escaped, frame):
    assert APIFrame(frame[3:-1], escaped).output() == line(frame, escaped)


@modes
@given(sent=st.lists(frames, max_size=5), step=st.integers(1, 200))
def test_any_split_of_the_stream_gives_the_same_frames(escaped, sent, step):
    assert read(escaped, b"".join(line(f, escaped) for f in sent), step) == (sent, 0)


@modes
@given(cut=frames, whole=frames)
def test_a_cut_frame_is_dropped_and_costs_no_other(escaped, cut, whole):
    for keep in range(1, len(line(cut, escaped))):
        found, malformed = read(escaped, line(cut, escaped)[:keep] + line(whole, escaped), 500)
        assert (found, malformed) == ([whole], 1)


@modes
@given(frame=frames, whole=frames, flip=st.integers(1, 255))
def test_one_corrupt_byte_never_gives_a_wrong_frame(escaped, frame, whole, flip):
    for at in range(len(line(frame, escaped))):
        damaged = bytearray(line(frame, escaped))
        damaged[at] ^= flip
        found, _ = read(escaped, bytes(damaged) + line(whole, escaped) * 3, 500)
        assert found[-3:] == [whole] * 3
        # Without escapes, a length that is too short can end at a 7E and match the checksum.
        assert len(found) == 3 or (at == 2 and not escaped)


@modes
@given(garbage=st.binary(max_size=400) | awkward.map(bytes), whole=frames)
def test_frames_are_found_again_after_garbage(escaped, garbage, whole):
    found, _ = read(escaped, garbage + line(whole, escaped))
    assert found[-1] == whole


@modes
def test_a_huge_length_swallows_nothing(escaped):
    frame = build_frame(HEAD + b"pose")
    reader = FrameReader(escaped)
    assert reader.feed(b"\x7e\xff\xff\x80" + line(frame, escaped) * 100) == [frame] * 100


@given(kind=st.sampled_from(b"\x80\x90\x91"), fields=st.binary(min_size=1, max_size=MAX_LENGTH))
def test_any_received_frame_unpacks_or_is_refused(kind, fields):
    head = {0x80: 10, 0x90: 11, 0x91: 17}[kind]
    found = unpack(build_frame(bytes([kind]) + fields))
    if len(fields) > head:
        assert found == (int.from_bytes(fields[:8]), fields[head:])
    else:
        assert found is None or found[1] == b""
