import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from drivers.errors import InputError
from drivers.trackers.dtrack.tracker import parse_dtrack
from drivers.trackers.tracker import TrackedBody, TrackerFrame
from groundstation.cli.trackers import decode_dtrack
from sim.emulators.dtrack import format_dtrack

MATRIX = b"[0.6 0.8 0 -0.8 0.6 0 0 0 1]"
ZEROS = b"[0 0 0 0 0 0][0 0 0 0 0 0 0 0 0]"
BODY = b"[4 1.000][1250.0 -500.0 125.0 0 0 53.1301]" + MATRIX
DATAGRAM = b"fr 12\r\nts 100.5\r\n6d 2 " + BODY + b" " + BODY.replace(b"[4", b"[9") + b"\r\n"
POSE = ((1.25, -0.5, 0.125), (0.6, 0.8, 0.0))
FRAME = TrackerFrame(12, (TrackedBody(4, *POSE), TrackedBody(9, *POSE)), 100.5)


def test_every_recorded_sample_decodes_as_the_vendor_parser_does(reference_data):
    folder = reference_data / "dtrack"
    samples = json.loads((folder / "expected.json").read_text())
    assert set(samples) == {path.name for path in folder.glob("*.txt")} != set()
    for name, expected in samples.items():
        data = (folder / name).read_bytes()
        frame, document = parse_dtrack(data), decode_dtrack(folder / name)
        assert frame.number == document["frame"] == expected["frame"]
        assert frame.stamp_s == (None if expected["ts"] < 0 else expected["ts"])
        assert frame.latency_s == (expected["latency_us"] / 1e6 or None)
        for body, shown, want in zip(
            frame.bodies, document["bodies"], expected["bodies"], strict=True
        ):
            w, *xyz = want["quat_wxyz"]
            x_axis = Rotation.from_quat([*xyz, w]).apply([1, 0, 0])
            assert body.x_axis == pytest.approx(x_axis, abs=1e-5)
            assert shown["id"] == want["id"]
            assert shown["position_m"] == pytest.approx([mm / 1000 for mm in want["loc_mm"]])
            assert shown["yaw_rad"] == pytest.approx(math.atan2(x_axis[1], x_axis[0]), abs=1e-5)

        extra = parse_dtrack(data, inertial=True).bodies[len(frame.bodies) :]
        followed = [want for want in expected["inertial"] if want["state"]]
        for body, want in zip(extra, followed, strict=True):
            assert body.id == want["id"]
            assert body.position_m == pytest.approx([mm / 1000 for mm in want["loc_mm"]])


@pytest.mark.parametrize(
    "data",
    [
        DATAGRAM,
        DATAGRAM.replace(b"\r\n", b"\n"),
        DATAGRAM.replace(b"\r\n", b" \r\n"),
        DATAGRAM.replace(b"][", b"] ["),
        DATAGRAM.replace(b"1.000]", b"1.000 7]").replace(b"0 0 1]", b"0 0 1 7]"),
        DATAGRAM.rstrip(),
        DATAGRAM + b"\0",
        DATAGRAM + b"future 1 [a b\r\n6dj 1 [0 1][\r\n",
        DATAGRAM + b"6df2 1 1 [0 -1.000 0 0]" + ZEROS + b"[]\r\n",
        b"\r\n".join(reversed(DATAGRAM.splitlines())),
    ],
)
def test_variations_seen_in_the_field_read_alike(data):
    assert parse_dtrack(data) == FRAME


@pytest.mark.parametrize(
    "line", [b"", b"6d 0", b"6d 1 [0 1.000]" + ZEROS, b"6d 1 " + BODY.replace(b"1.000", b"-1.000")]
)
def test_a_lost_body_is_absent(line):
    parse_dtrack(DATAGRAM)  # nothing may carry over from it
    assert parse_dtrack(b"fr 13\r\n" + line) == TrackerFrame(13, ())


def test_inertial_bodies_are_optional_and_never_replace_optical_ones():
    groups = [b"[%d %d 0.1][1 2 3]" % pair + MATRIX for pair in [(4, 3), (5, 1), (6, 0)]]
    data = DATAGRAM + b"6di 3 " + b" ".join(groups)
    assert parse_dtrack(data) == FRAME
    drifting = TrackedBody(5, (0.001, 0.002, 0.003), POSE[1])
    assert parse_dtrack(data, inertial=True).bodies == (*FRAME.bodies, drifting)


def test_ts2_alone_gives_the_time_of_day():
    assert parse_dtrack(b"ts2 172900 250000 000810") == TrackerFrame(0, (), 100.25, 0.00081)


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"hello",
        DATAGRAM * 2,
        *(DATAGRAM.replace(b"1250.0", bad) for bad in [b"1250,0", b"nan", b"1e999", b"1_0"]),
        *(DATAGRAM.replace(b"6d 2", b"6d " + bad) for bad in [b"1", b"-2", b"", b"9" * 18]),
        DATAGRAM.replace(b"[9", b"[4"),
        DATAGRAM.replace(b"[0.6", b"[6.0"),
        DATAGRAM.replace(b"ts 100.5", b"ts 90000"),
        DATAGRAM.replace(b"fr 12", b"fr \xff"),
        pytest.param(b"6d 1 " + b"[" * 60_000, id="brackets"),
        pytest.param(b"6d 1 []" + b" " * 60_000 + b"x", id="spaces"),
    ],
)
def test_malformed_data_is_refused(data):
    with pytest.raises(ValueError):
        parse_dtrack(data)


def test_a_datagram_cut_inside_its_bodies_gives_none_of_them():
    for end in range(DATAGRAM.index(b"6d") + 2, len(DATAGRAM.rstrip())):
        with pytest.raises(ValueError):
            parse_dtrack(DATAGRAM[:end])


@given(
    st.integers(0, len(DATAGRAM)),
    st.integers(0, 6),
    st.binary(max_size=6) | st.text("0123456789.-e[] \n", max_size=6).map(str.encode),
)
def test_corruption_gives_a_sound_frame_or_a_value_error(start, length, noise):
    try:
        frame = parse_dtrack(DATAGRAM[:start] + noise + DATAGRAM[start + length :])
    except ValueError:
        return
    assert len(frame.bodies) in (0, 2) or b"-" in noise  # a minus can mark one body as lost
    assert all(math.isfinite(sum(body.position_m) + body.yaw_rad) for body in frame.bodies)


def test_the_emulator_writes_the_device_format():
    assert format_dtrack(TrackerFrame(3, FRAME.bodies[:1], 86_401.25, 0.005)) == (
        b"fr 3\r\nts 1.250000\r\nts2 86401 250000 005000\r\n"
        b"6d 1 [4 1.000][1250.000 -500.000 125.000 0.0000 0.0000 53.1301]"
        b"[0.600000 0.800000 0.000000 -0.800000 0.600000 0.000000 0.000000 0.000000 1.000000]\r\n"
    )


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_decode_reads_a_saved_datagram(tmp_path, encoding):
    (tmp_path / "packet").write_bytes((DATAGRAM + b"\0").decode().encode(encoding))
    pose = {"position_m": [1.25, -0.5, 0.125], "yaw_rad": math.atan2(0.8, 0.6)}
    bodies = [{"id": 4, **pose}, {"id": 9, **pose}]
    assert decode_dtrack(tmp_path / "packet") == {"frame": 12, "bodies": bodies}


@pytest.mark.parametrize("data", [b"", DATAGRAM[:-20], pytest.param(DATAGRAM * 2000, id="huge")])
def test_decode_names_a_bad_file(tmp_path, data):
    (tmp_path / "packet.txt").write_bytes(data)
    with pytest.raises(InputError, match=r"packet\.txt: is"):
        decode_dtrack(tmp_path / "packet.txt")
