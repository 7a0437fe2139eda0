"""NatNet's packets: real captures, and crowded ones built here apart from the emulator."""

import json
import math
import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import hoverfleet, hoverfleet_json
from scipy.spatial.transform import Rotation

from drivers.errors import InputError
from drivers.trackers.natnet.file import saved_frame, split_packets
from drivers.trackers.natnet.frame import parse_frame
from drivers.trackers.natnet.names import parse_names
from drivers.trackers.natnet.packet import ServerInfo, parse_server_info, parse_version
from groundstation.cli.trackers import decode_natnet

VERSIONS = [(2, 7), (2, 8), (2, 9), (2, 10), (2, 11), (3, 0), (3, 1), (4, 0), (4, 1), (4, 2)]
VERSIONS += [(4, 5), (4, 9)]
POSE = (1.5, -2.0, 0.25, 0, 0, -0.6, -0.8)
BODIES = [(3, POSE, 1), (8, POSE, 0), (9, POSE, 5)]
FRAME_FILES = [
    "mocapframe_packet_v3.bin",
    "mocapframe_packet_occluded_v3.bin",
    "frame-motive-1.7.2-001.bin",
    "frame-motive-1.9.0-001.bin",
]


def ints(*numbers):
    return struct.pack(f"<{len(numbers)}i", *numbers)


def junk(size):
    return b"\xab" * size


def packet(kind, payload):
    return struct.pack("<HH", kind, len(payload)) + payload


def crowded_frame(version, bodies=BODIES):
    def section(*items):
        data = b"".join(items)
        return ints(len(items)) + (ints(len(data)) if version >= (4, 1) else b"") + data

    def body(number, pose, flags):
        markers = ints(2) + junk(40) if version < (3, 0) else b""
        return struct.pack("<i7f", number, *pose) + markers + struct.pack("<fH", 0.001, flags)

    device = ints(1, 2, 3) + junk(12) + ints(0)
    parts = [
        ints(77),
        section(b"all\0" + ints(2) + junk(24)),
        section(junk(12)),
        section(*(body(*values) for values in bodies)),
        section(ints(5, 1) + body(50, POSE, 1)),
        section(ints(6, 1) + body(60, POSE, 1) + ints(0)) if version >= (4, 1) else b"",
        section(*[junk(26 if version >= (3, 0) else 22)] * 3),
        section(device) if version >= (2, 9) else b"",
        section(device, device) if version >= (2, 11) else b"",
        section(junk(45), junk(45)) + section() if version >= (4, 5) else b"",
        section(junk(3)) if version >= (4, 9) else b"",  # made up
        junk(12 if version < (3, 0) else 8) + struct.pack("<d", 12.5),
        struct.pack("<3Q", 2**40, 2**40 + 5, 2**40 + 9) if version >= (3, 0) else b"",
        junk(8) if version >= (4, 1) else b"",
        struct.pack("<Hi", 2, 0),
    ]
    return packet(7, b"".join(parts))


def crowded_descriptions(version):
    def body(name, number):
        data = name.encode() + b"\0" + ints(number, -1) + junk(28 if version >= (4, 2) else 12)
        if version >= (3, 0):
            data += ints(2) + junk(32) + (b"m1\0m2\0" if version >= (4, 0) else b"")
        return data

    items = [
        (0, b"all\0" + ints(2) + b"m1\0m2\0"),
        (1, body("red", 3)),
        (2, b"visitor\0" + ints(5, 1) + body("hip", 1)),
        (3, ints(1) + b"serial\0" + junk(652) + ints(1) + b"Fz\0"),
        (4, ints(1) + b"DAQ\0serial\0" + junk(8) + ints(1) + b"a0\0"),
        (5, b"camera\0" + junk(28)),
        *([(6, junk(31)), (99, junk(5))] if version >= (4, 1) else []),
        (1, body("twin", 4)),
        (1, body("twin", 6)),
        (1, body("grün", 9)),
    ]
    sized = version >= (4, 1)
    data = b"".join(ints(kind) + (ints(len(d)) if sized else b"") + d for kind, d in items)
    return packet(5, ints(len(items)) + data)


def assert_matches(frame, expected):
    (body,), (known,) = frame.bodies, expected["bodies"]
    assert (frame.number, frame.stamp_s) == (expected["frame"], expected["timestamp_s"])
    assert (body.id, list(body.position_m)) == (known["id"], known["pos_m"])
    assert body.x_axis == pytest.approx(Rotation.from_quat(known["quat_xyzw"]).apply([1, 0, 0]))
    if "ticks_transmit" in expected:
        assert frame.latency_ticks == expected["ticks_transmit"] - expected["ticks_exposure"]


@pytest.fixture
def captures(reference_data):
    return reference_data / "natnet"


@pytest.fixture
def expected(captures):
    return json.loads((captures / "expected.json").read_text())


@pytest.mark.parametrize("name", FRAME_FILES)
@pytest.mark.parametrize("told", [True, False])
def test_captured_frames(captures, expected, name, told):
    version = parse_version(expected[name]["natnet"]) if told else None
    assert_matches(saved_frame((captures / name).read_bytes(), version), expected[name])


def test_the_captured_stream(captures, expected):
    name = "stream_v3_518_frames.bin"
    frames = [parse_frame(data, (3, 0)) for data in split_packets((captures / name).read_bytes())]
    assert [frame.number for frame in frames] == list(range(162734, 162734 + 518))
    assert all(len(frame.bodies) == 1 for frame in frames)
    assert_matches(frames[0], expected[name]["first"])
    assert_matches(frames[-1], expected[name]["last"])
    assert decode_natnet(captures / name, index=517)["frame"] == 163251


def test_the_captured_handshakes(captures):
    def info(name):
        return parse_server_info((captures / name).read_bytes())

    motive = ServerInfo("Motive 2.1", (3, 0), 3312787, 1511, True, "239.255.42.99")
    assert info("serverinfo_packet_v3.bin") == motive
    assert info("frame-motive-1.7.2-000.bin").version == (2, 7)
    assert info("frame-motive-1.9.0-000.bin").version == (2, 9)
    names = parse_names((captures / "modeldef_packet_v3.bin").read_bytes(), (3, 0))
    assert names == {2: "RaceQuad"}
    with pytest.raises(InputError, match="connect request"):
        decode_natnet(captures / "connect_packet_v3.bin")


@pytest.mark.parametrize("version", VERSIONS)
def test_every_version_with_every_section(version):
    frame = parse_frame(crowded_frame(version), version)
    assert (frame.number, frame.stamp_s, frame.models_changed) == (77, 12.5, True)
    assert [body.id for body in frame.bodies] == [3, 9] and frame.ids == {3, 8, 9}
    assert frame.bodies[0].position_m == POSE[:3]
    assert frame.bodies[0].yaw_rad == pytest.approx(2 * math.atan2(0.6, 0.8))
    assert frame.latency_ticks == (9 if version >= (3, 0) else None)
    assert saved_frame(crowded_frame(version), None) == frame
    assert parse_names(crowded_descriptions(version), version) == {3: "red", 9: "grün"}


def test_a_longer_suffix_is_not_taken_for_a_new_section():
    data = crowded_frame((4, 1))
    no_timecodes = data[4:-54] + bytes(8) + data[-46:]
    assert parse_frame(packet(7, no_timecodes), (5, 0)).stamp_s == 12.5
    with pytest.raises(ValueError, match="not a time"):
        parse_frame(packet(7, no_timecodes + bytes(8)), (5, 0))


def test_only_the_closing_bytes_may_be_missing():
    data = crowded_frame((4, 1))
    assert parse_frame(data[:-4], (4, 1)) == parse_frame(data, (4, 1))
    assert parse_frame(crowded_frame((4, 5))[:-4], (4, 5)) == parse_frame(data, (4, 1))
    for size in set(range(len(data))) - {len(data) - 4}:
        for cut in (data[:size], packet(7, data[4:size])):
            with pytest.raises(ValueError):
                parse_frame(cut, (4, 1))


def test_doubtful_bodies_are_left_out_and_senseless_ones_refused():
    def ids(*bodies):
        return [body.id for body in parse_frame(crowded_frame((3, 0), bodies), (3, 0)).bodies]

    assert ids((1, POSE, 1), (1, POSE, 0), (2, POSE, 1)) == [2]
    assert ids((1, (0,) * 7, 1), (2, (math.nan,) * 7, 0), (3, POSE, 1)) == [3]
    for pose in ((math.inf, *POSE[1:]), (*POSE[:6], math.nan), (*POSE[:6], 3)):
        with pytest.raises(ValueError, match="not a"):
            ids((1, pose, 1))


EDITS = st.lists(st.tuples(st.integers(0, 2000), st.binary(max_size=4), st.integers(0, 4)))


def damaged(data, edits):
    """With a header that still fits, so that the damage gets past it."""
    payload = bytearray(data[4:])
    for place, new, old_size in edits:
        place %= len(payload) + 1
        payload[place : place + old_size] = new
    return packet(data[0], bytes(payload))


@pytest.mark.parametrize("version", [(2, 7), (2, 11), (3, 0), (4, 5)])
@given(edits=EDITS, place=st.integers(4, 150), byte=st.integers(0, 255))
def test_a_corrupt_frame_is_refused_or_sound(version, edits, place, byte):
    whole = crowded_frame(version)
    for data in (damaged(whole, edits), whole[:place] + bytes([byte]) + whole[place + 1 :]):
        with suppress(ValueError):
            frame = parse_frame(data, version)
            assert math.isfinite(frame.stamp_s)
            for body in frame.bodies:
                assert math.isfinite(sum(body.position_m))
                assert math.hypot(*body.x_axis) == pytest.approx(1)


@given(version=st.sampled_from(VERSIONS), edits=EDITS, size=st.integers(0, 900))
def test_corrupt_descriptions_never_give_part_of_the_names(version, edits, size):
    whole = crowded_descriptions(version)
    with pytest.raises(ValueError):
        parse_names(packet(5, whole[4:-1][:size]), version)
    with suppress(ValueError):
        names = parse_names(damaged(whole, edits), version)
        assert len(set(names.values())) == len(names)


@given(kind=st.sampled_from([1, 5, 7]), payload=st.binary(max_size=300))
def test_noise_is_no_frame(kind, payload):
    with suppress(ValueError):
        assert parse_server_info(packet(kind, payload)).program.isprintable()
    with suppress(ValueError):
        assert not saved_frame(packet(kind, payload), None).bodies


def test_decode(tmp_path):
    path = tmp_path / "frame.bin"
    path.write_bytes(crowded_frame((2, 9), BODIES[:2]))
    body = {"id": 3, "position_m": [1.5, -2, 0.25], "yaw_rad": pytest.approx(1.2870022)}
    assert hoverfleet_json("decode", "natnet", path, "--version", "2.9") == {
        "frame": 77,
        "bodies": [body],
    }
    assert "layout of 2.9" in hoverfleet("decode", "natnet", path, "--version=4.1", code=2).stderr
    for version in ("2.6", "5", "new", ""):
        with pytest.raises(InputError, match="--version"):
            decode_natnet(path, version)
    with pytest.raises(InputError, match="0 to 0"):
        decode_natnet(path, index=1)
    for data in (b"", b"fr 1\r\n", crowded_frame((3, 0))[:99]):
        path.write_bytes(data)
        with pytest.raises(InputError, match="no NatNet frame"):
            decode_natnet(path)
