"""CSV as labs save it gives the clean result, or a message that names the trouble."""

import math

import numpy as np
import pytest

from drivers.errors import InputError
from groundstation.lab.csvfile import Column, Table
from groundstation.lab.identify.from_csv import read_recording

POSES = "t_s,x_m,y_m,yaw_rad\n0.0,1.25,-0.5,0.1\n0.5,1.5,-0.25,-3.0\n1.0,1.75,0.125,2.0\n"
VALVES = "t_s,u0,u1,u2,u3\n0.0,1,0,0,0\n0.25,0,0.5,0,1\n1.0,0,0,1,0\n"
ROWS = POSES.partition("\n")[2]
LAB_UNITS = "".join(
    f"{1000 * t},{1000 * x},{100 * y},{math.degrees(yaw)}\n"
    for t, x, y, yaw in np.loadtxt(ROWS.splitlines(), delimiter=",")
)


@pytest.fixture
def read(tmp_path):
    def read(poses=POSES, valves=VALVES, encoding="utf-8", **options):
        paths = tmp_path / "poses.csv", tmp_path / "valves.csv"
        for path, text in zip(paths, (poses, valves), strict=True):
            path.write_bytes(text.encode(encoding))
        return read_recording(*paths, "dssl", **options)

    return read


def assert_clean(recording):
    assert recording.pose_s == pytest.approx([0, 0.5, 1])
    assert recording.position == pytest.approx([1.25 - 0.5j, 1.5 - 0.25j, 1.75 + 0.125j])
    assert recording.yaw_rad == pytest.approx([0.1, -3, 2])
    assert recording.command_s == pytest.approx([0, 0.25, 1])
    assert recording.levels.tolist() == [[1, 0, 0, 0], [0, 0.5, 0, 1], [0, 0, 1, 0]]


def newest_first(text):
    head, *rows = text.splitlines()
    return "\n".join([head, *reversed(rows)])


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=;\r\n" + text.replace(",", ";").replace("\n", ";;\r\n"),
        lambda text: text.replace(",", "\t").replace(".", ","),
        lambda text: text.replace(",", "   "),
        lambda text: text.replace(",", " , ").replace("-", "−"),
        lambda text: '"' + text.replace(",", '","').replace(".", ",").replace("\n", '"\n"') + '"',
        lambda text: "Run 7: time x y yaw, by Zoë\n\n" + text.replace("\n", "\n,,,\n\n"),
        lambda text: "# " + text + "# the end\n" + text.partition("\n")[0],
        lambda text: f"```csv\n{text}```\n",
        str.upper,
        newest_first,
    ],
)
def test_layouts(read, saved):
    assert_clean(read(saved(POSES), saved(VALVES)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(read, encoding):
    assert_clean(read("t [ms],x [mm],y [cm],yaw [°]\n" + LAB_UNITS, encoding=encoding))


@pytest.mark.parametrize(
    "headings",
    [
        "t_ms,x_mm,y_cm,yaw_deg",
        "Time (ms),Pos X (mm),Pos Y (cm),Heading (degrees)",
        "t/ms,x in mm,yCm,theta°",
        "t,x,y,yaw\nms,[mm],cm,°",
    ],
)
def test_units_in_headings(read, headings):
    assert_clean(read(f"{headings}\n{LAB_UNITS}"))


def test_other_names_through_a_mapping(read):
    poses = "Zeit,Ost [mm],Nord,Kurs (deg)\n" + LAB_UNITS
    valves = VALVES.replace("u1", "Bug")
    columns = ["t_ms=zeit", "x_m=Ost [mm]", "y_cm=Nord", "yaw=Kurs", "u1=Bug"]
    assert_clean(read(poses, valves, columns=columns))
    for wrong, reason in [
        ("x_cm=Ost", "is in mm, but --column says cm"),
        ("y_m=Ost", "both x_m and y_m"),
        ("u2=Heck", "neither file has a column 'Heck'"),
        ("w_m=Ost", "expected NAME=HEADING"),
    ]:
        with pytest.raises(InputError, match=reason):
            read(poses, valves, columns=[wrong, *columns])


def test_valves_counted_from_one_in_percent_or_as_words(read):
    valves = "t_s,Valve 1,Valve 2 [%],Valve 3,Valve 4\n0,on,0,0,0\n.25,off,50,0,TRUE\n1,0,0,1,0\n"
    assert_clean(read(valves=valves))


def test_the_stamp_is_preferred_to_the_arrival(read):
    rows = "".join(f"9,{row}\n" for row in ROWS.splitlines())
    recording = read("t_recv_s,t_stamp_s,x_m,y_m,yaw_rad\n" + rows)
    assert_clean(recording)
    assert "t_stamp_s" in recording.source


def test_lost_frames_are_skipped_and_counted(read):
    recording = read(POSES + "1.5,,,\n2.0,NaN,NaN,NaN\n")
    assert_clean(recording)
    assert "skipped: 2" in recording.warnings[0]


def test_one_vehicle_is_chosen_among_several(read):
    rows = "".join(f"red,{row}\nblue,0,0,0,0\n" for row in ROWS.splitlines())
    poses = "vehicle,t_s,x_m,y_m,yaw_rad\n" + rows
    assert_clean(read(poses, name="red"))
    with pytest.raises(InputError, match=r"several vehicles \(blue, red\).*--name"):
        read(poses)


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"poses": ""}, "no line near the top"),
        ({"poses": ROWS}, "no line near the top"),
        ({"poses": "t_s,x_m,y_m,yaw_rad\n"}, "no rows"),
        ({"poses": POSES.replace("yaw_rad", "yaw")}, "'yaw' gives no unit.*--column"),
        ({"poses": POSES.replace("x_m", "x_deg")}, "'x_deg' cannot be in deg"),
        ({"poses": POSES.replace("y_m", "X [mm]")}, "could each be x_m"),
        ({"poses": POSES.replace("y_m", "north")}, "no column y_m"),
        ({"poses": POSES.replace(".", ",")}, "line 2: has 8 values.*decimal commas"),
        ({"poses": POSES.replace(",", ";").replace("1.5", "1,5")}, "line 3.*'1,5' is ambiguous"),
        ({"poses": "t_ms;x_mm;y_mm;yaw_deg\n0;1.250;3;4\n"}, "decimals or thousands"),
        ({"poses": POSES + "1.5,1.8"}, "line 5: the row ends before 'y_m'"),
        ({"poses": POSES + "Mean,1,2,3"}, "line 5, column 't_s': expected a number"),
        ({"poses": POSES + "#DIV/0!,1,2,3"}, "line 5, column 't_s': expected a number"),
        ({"poses": POSES.replace("1.75", "1e999")}, "too large"),
        ({"poses": POSES.replace("1.75", "1750")}, "millimetres"),
        ({"poses": POSES + "20,1,0,0\n" + ROWS}, "line 6: time goes back"),
        ({"valves": VALVES.replace("0.5", "50")}, "line 3, column 'u1': 50 is not a level"),
        ({"valves": VALVES.replace("0.5", "")}, "line 3, column 'u1': the value is missing"),
        ({"valves": "t_s,u0,u1,u2,u3,u4\n0,0,0,0,0,1\n"}, "only 4 thrusters"),
        ({"valves": "t_s,u0,u1,u2,u3\n70,0,0,0,0\n80,0,0,0,0\n"}, "one clock"),
    ],
)
def test_trouble_is_named(read, files, reason):
    with pytest.raises(InputError, match=reason):
        read(**files)


@pytest.mark.parametrize("cells", ["1.234,5\n2,125", "1 234,5\n2,125", "1'234.5\n2.125"])
def test_thousands_marks_and_a_doubtful_number_settled_by_another(tmp_path, cells):
    path, columns = tmp_path / "a.csv", [Column("x", "m")]
    path.write_text("x_m;n\n" + cells.replace("\n", ";0\n") + ";0")
    assert Table(path, [*columns, Column("n", "")]).numbers(columns).tolist() == [[1234.5], [2.125]]
