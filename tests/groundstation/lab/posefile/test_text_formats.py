"""Each format gives the one true track, or names what it lacks and an option that works."""

import json
import re
import tracemalloc

import numpy as np
import pose_exports as export
import pytest
from pose_exports import OTHER, TRUTH, T, euler, lines, spatial
from running import hoverfleet, hoverfleet_json

from drivers.errors import InputError
from groundstation.cli.trackers import poses
from groundstation.lab import posefile
from groundstation.lab.csvfile import rows
from groundstation.lab.posefile import Reading
from groundstation.lab.posefile.rotation import EULER_ORDERS

PLACE, TURN = spatial()
XYZ = "t_s,x_m,y_m,z_m,"
PLAIN = "t_s,x_m,y_m,yaw_rad\n"


@pytest.fixture
def read(tmp_path):
    def read(text, body=None, encoding="utf-8", **options):
        (tmp_path / "take").write_bytes(text.encode(encoding))
        reading = Reading(**options)
        source = posefile.open_file(tmp_path / "take", reading)
        posefile.check_columns([source], reading)
        return source, posefile.read_track(source, posefile.choose_body(source, body))

    return read


def assert_track(track, truth=TRUTH):
    found = np.column_stack([track.poses.t, track.poses.values])
    assert found == pytest.approx(truth, abs=2e-6)


def with_cells(text, row, first, cells):
    """`row` counts back from the last."""
    found = text.splitlines()
    old = found[row].split(",")
    found[row] = ",".join(old[:first] + cells + old[first + len(cells) :])
    return "\n".join(found)


SEVERAL = {
    **{f"motive {v}": export.motive(v) for v in ("1.21", "1.22", "1.23", "1.25")},
    **{f"motive {order}": export.motive(rotation=order.upper()) for order in EULER_ORDERS},
    "motive with z up": export.motive(up="z"),
    "vicon": export.vicon(),
    "vicon quaternion": export.vicon(quaternion=True),
    "vicon among sections": "Devices\n1000\n,,a\nFrame,Sub Frame,Fx\n,,N\n"
    + "1,0,5\n" * 200
    + f"\n{export.vicon()}\nTrajectories\n50\n,,m\nFrame,Sub Frame,X\n,,mm\n1,0,3\n",
    "qualisys": export.qualisys(),
    "qualisys without keys": export.qualisys(keys=False),
    "qualisys without headings": export.qualisys(headings=False),
    "qualisys without times": export.qualisys(times=False),
    "qualisys without either": export.qualisys(headings=False, times=False),
    "rostopic tf": export.rostopic(frames=("red", "blue")),
    "table side by side": "t_s,red_x_m,red_y_m,red_yaw_rad,blue x [m],blue y [m],blue yaw [rad]\n"
    + lines(TRUTH, OTHER[:, 1:]),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_each_body_of_an_export(read, name):
    for body, truth in (("red", TRUTH), ("BLUE", OTHER)):
        source, track = read(SEVERAL[name], body)
        assert source.format == name.split()[0] and len(source.bodies) == 2
        assert_track(track, truth)
    with pytest.raises(InputError, match=r"several vehicles \(blue.*red.*--body"):
        read(SEVERAL[name])
    with pytest.raises(InputError, match="no body 'green'"):
        read(SEVERAL[name], "green")


ONE = {
    "tum": export.tum(),
    "tum bare": export.tum(comment=""),
    "tum with y up": export.tum("y"),
    "rostopic": export.rostopic(),
    "rostopic unstamped": export.rostopic(stamped=False),
    **{f"plotjuggler {yaw}": export.plotjuggler(yaw) for yaw in (None, "yaw", "yaw_deg")},
    "table quaternion": XYZ + "qw,qx,qy,qz\n" + lines(T, PLACE, np.roll(TURN.as_quat(), 1, 1)),
    "table matrix": XYZ
    + "r11,r12,r13,r21,r22,r23,r31,r32,r33\n"
    + lines(T, PLACE, TURN.as_matrix().reshape(-1, 9)),
    "table vector": XYZ
    + "rotvec_x_rad,rotvec_y_rad,rotvec_z_rad\n"
    + lines(T, PLACE, TURN.as_rotvec()),
    "table with y up": XYZ + "yaw_rad\n" + lines(T, spatial(up="y")[0], TRUTH[:, 3]),
    "table with a useless z": "z_m,"
    + PLAIN
    + "".join(f"?,{r}" for r in lines(TRUTH).splitlines(1)),
    "table with a comment as in MATLAB": "%time,x_m,y_m,yaw_rad\n".replace("time", "time_s")
    + lines(TRUTH),
}


@pytest.mark.parametrize("name", ONE)
def test_a_file_of_one_body(read, name):
    source, track = read(ONE[name])
    assert source.format == name.split()[0]
    assert_track(track)
    assert track.lost == 0
    assert ["Y-up" in w for w in track.warnings] == [True] * ("y up" in name)


@pytest.mark.parametrize("name", ["motive 1.25", "vicon", "qualisys"])
def test_an_export_saved_again_by_a_spreadsheet(read, name):
    text = SEVERAL[name].replace("\t", ",").replace(",", ";").replace(".", ",")
    assert_track(read("sep=;\r\n" + text.replace("\n", ";;\r\n"), "red", "utf-16")[1])


ANGLES = XYZ + "rx_deg,ry_deg,rz_deg\n"
AMBIGUOUS = [
    (export.motive(keys=""), "unit of length.*--length-unit mm", {"length_unit": "mm"}),
    (
        export.motive(rotation="ZXY", keys="Length Units,Millimeters"),
        "order of its Euler angles.*--rotation",
        {"rotation": "ZXY"},
    ),
    (export.qualisys(times=False).replace("\t50\n", "\tEXT\n"), "--rate", {"rate_hz": 50}),
    (ANGLES + lines(T, PLACE, euler(TURN, "yxz")), "--rotation", {"rotation": "yxz"}),
    (ANGLES + lines(T, PLACE, TURN.as_rotvec(True)), "--rotation vector", {"rotation": "vector"}),
    (PLAIN.replace("t_s", "frame") + lines(7 + 50 * T, TRUTH[:, 1:]), "--rate", {"rate_hz": 50}),
    ("t_s,x,y,yaw_rad\n" + lines(TRUTH), "'x' gives no unit", {"length_unit": "m"}),
    (PLAIN.replace("y_m", "z_m") + lines(TRUTH * [1, 1, -1, 1]), "--up-axis y", {"up_axis": "y"}),
    (
        XYZ + "q0,q1,q2,q3\n" + lines(T, PLACE, TURN.as_quat()),
        "which part.*--column qw=",
        {"columns": ["qx=q0", "qy=q1", "qz=q2", "qw=q3"]},
    ),
    (
        lines(1e12 + 1000 * T, PLACE, TURN.as_quat(), delimiter=" "),
        "too large for seconds.*--column",
        {"columns": ["t_ms=timestamp"]},
    ),
]


@pytest.mark.parametrize(("text", "reason", "options"), AMBIGUOUS, ids=[a[1] for a in AMBIGUOUS])
def test_what_is_ambiguous_names_an_option_that_works(read, text, reason, options):
    with pytest.raises(InputError, match=reason):
        read(text, "red")
    assert_track(read(text, "red", **options)[1])


BROKEN = [
    (export.motive().replace("Rigid Body,", "Marker,"), {}, "without a rigid body"),
    (export.motive().replace("Rotation,", "Other,"), {}, "no column for rotation X"),
    (export.motive(), {"length_unit": "m"}, "contradicts --length-unit"),
    (export.motive(), {"columns": ["x_m=X"]}, "found without it"),
    (with_cells(export.motive(), -1, 2, ["3"]), {}, "line 47: the quaternion .* not a rotation"),
    (export.vicon().replace("Segments", "Trajectories"), {}, "Objects or Segments"),
    (export.vicon().replace("RX,RY,RZ", "RY,RZ,RX"), {}, "been moved or"),
    (export.vicon().replace("deg", ""), {}, "RX of 'red:red' has no known unit"),
    (re.sub(",,deg.*\n", "", export.vicon()), {}, "row of units"),
    (export.qualisys(headings=False).replace("6D", "3D"), {}, "without 6D data"),
    (re.sub(r"(?m)^\d{19},\d{19}", "1.7E+18,1.7E+18", export.rostopic()), {}, "spreadsheet"),
    (export.qualisys().replace("\tY\tZ", "\tZ\tY"), {}, "columns have been moved"),
    ("Format Version,1.23,Take Name,a\n\nTime,X\n0,1\n", {}, "no row begins with Frame"),
    (PLAIN + lines(np.hstack([TRUTH, OTHER]).reshape(-1, 4)), {}, "several bodies took turns"),
    ("body," + PLAIN + "red,0,1,1,1\n,1,2,2,2\n", {}, "line 3, column 'body': the name is missing"),
    ("Zeit,Ost,Nord\n1,2,3\n", {}, "the first is 'Zeit,Ost,Nord'.*--column"),
    ("%time,field.data\n1,2\n", {}, "holds no position"),
    (PLAIN + "0,,,\n1,0,0,0\n", {}, "no row has a time and a whole pose"),
    (PLAIN + lines(TRUTH), {"length_unit": "mm"}, "is in m, but --length-unit says mm"),
    (PLAIN + '0,1,1,"1\n1,2,2,2\n', {}, "line 2: a quote is never closed"),
    ("# t x y z qw qx qy qz\n" + export.tum(comment=""), {}, "gives no unit"),
    (XYZ + "qx,qy,qz,qw\n" + lines(T, PLACE, [[0.5, 0.5, 0.5, -0.5]] * 40), {}, "gives no yaw"),
    (PLAIN, {"up_axis": "x"}, "--up-axis: expected"),
    (PLAIN, {"length_unit": "deg"}, "--length-unit: expected"),
    (PLAIN, {"rotation": "xyx"}, "--rotation: expected"),
    (PLAIN, {"rate_hz": 0}, "--rate: expected"),
]


@pytest.mark.parametrize(("text", "options", "reason"), BROKEN, ids=[b[2] for b in BROKEN])
def test_trouble_is_named(read, text, options, reason):
    with pytest.raises(InputError, match=reason):
        read(text, "red", **options)


def test_blank_zero_and_repeated_poses_are_lost_frames(read):
    text = with_cells(export.motive(), -40, 2, list("0001000"))
    text = with_cells(with_cells(text, -30, 2, [""] * 7), -25, 2, ["0"] * 7)
    for row, copied in ((-20, -21), (-19, -21), (-5, -6)):
        text = with_cells(text, row, 2, text.splitlines()[copied].split(",")[2:9])
    track = read(text, "red")[1]
    assert_track(track, np.delete(TRUTH, [0, 10, 15, 20, 21, 35], axis=0))
    assert track.lost == 6
    assert read(text, "blue")[1].lost == 0
    assert read(export.vicon() + "341,0\n", "red")[1].lost == 1


def test_a_body_at_rest_may_repeat_a_pose_once(read):
    still = np.column_stack([T, 1 + np.random.default_rng(0).normal(0, 1e-4, (40, 3))])
    still[10, 1:], still[21:24, 1:] = still[9, 1:], still[20, 1:]
    assert_track(read(PLAIN + lines(still))[1], np.delete(still, [21, 22, 23], axis=0))


def test_time_counts_from_the_first_row_of_any_body(read):
    text = "vehicle," + PLAIN + "blue,3,1,1,1\nred,3.5,1,2,3\n"
    assert_track(read(text, "red")[1], np.array([[0.5, 1, 2, 3]]))


def test_frame_numbers_mend_times_rounded_to_a_millisecond(read):
    text = export.motive().replace("Rate,50", "Rate,360")
    for k in range(40):
        text = with_cells(text, k - 40, 1, [f"{k / 360:.3f}"])
    assert read(text, "red")[1].poses.t == pytest.approx(np.arange(40) / 360)


def test_an_up_axis_against_the_evidence_is_obeyed_with_a_warning(read):
    track = read(ONE["table with y up"], up_axis="z")[1]
    assert track.poses.values[:, 1] == pytest.approx(0.55)
    assert "looks Y-up" in track.warnings[0]
    flying = XYZ + "yaw_rad\n" + lines(TRUTH[:, :3], T, TRUTH[:, 3])
    assert "height in take varies" in read(flying)[1].warnings[0]


def test_another_code_page_matters_only_in_a_name(read):
    assert_track(read(export.motive().replace(",a,", ",下午,"), "red", "gbk")[1])
    with pytest.raises(InputError, match=r"the name .* save the file as UTF-8"):
        read(export.motive().replace("blue", "синий"), "red", "cp1251")


def test_columns_that_are_not_wanted_are_not_held(read, tmp_path):
    path, wide = tmp_path / "wide.csv", "," + "9" * 4000
    path.write_text(
        "t_s,x_m,y_m,yaw_rad,n\n" + "".join(f"{k},1,{k / 1000},0{wide}\n" for k in range(2000))
    )
    tracemalloc.start()
    track = posefile.read_track(posefile.open_file(path, Reading()), "body")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(track.poses.t) == 2000 and peak < path.stat().st_size / 3


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ROWS"])
def test_a_size_limit_is_stated(read, monkeypatch, limit):
    monkeypatch.setattr(rows, limit, 39)
    with pytest.raises(InputError, match="the limit is 39"):
        read(export.tum())


def test_decode_poses(tmp_path):
    (tmp_path / "take").write_text(export.motive())
    document = hoverfleet_json("decode", "poses", tmp_path / "take", "--body", "blue")
    assert (document["format"], document["bodies"]) == ("motive", ["red", "blue"])
    assert np.array(document["rows"]) == pytest.approx(OTHER, abs=2e-6)
    done = hoverfleet("decode", "poses", tmp_path / "take")
    assert "red: 40 poses, 0 lost" in done.stdout and "--body" in done.stderr


def test_real_exports(reference_data, capsys):
    folder = reference_data / "exports"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        options = {}
        if name.endswith(".bag"):
            pytest.importorskip("rosbags", reason="needs the extra `bags`")
        if "INFERRED" in expected["length_unit"]:
            with pytest.raises(InputError, match=r"--length-unit cm.*--rotation xyz"):
                poses(folder / name)
            options = {"length_unit": "cm", "rotation": "xyz"}
        for body in filter(None, (expected, expected.get("second_body"))):
            poses(folder / name, body["body"], as_json=True, **options)
            found = json.loads(capsys.readouterr().out)
            assert expected["format"].startswith(found["format"])
            assert (found["bodies"], found["up_axis"]) == (expected["bodies"], expected["up_axis"])
            assert len(found["rows"]) == body["tracked_rows"]
            for row, end in ((0, "first"), (-1, "last")):
                truth = [body[end][key] for key in ("t_s", "x_m", "y_m", "yaw_rad")]
                assert found["rows"][row] == pytest.approx(truth, abs=1e-6), name
