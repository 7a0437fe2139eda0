"""Valves beside the poses, in one cell, or as a ROS list."""

import numpy as np
import pose_exports as export
import pytest

from drivers.errors import InputError
from groundstation.lab import posefile
from groundstation.lab.identify.from_csv import read_recording

LEVELS = [[1, 0, 0, 0], [0, 1, 0, 1], [0, 0, 1, 1]]
POSES = ["0,1,2,3", "0.5,2,2,3", "1,3,2,3"]


@pytest.fixture
def read(tmp_path):
    def read(text, *columns, valves=None, **options):
        (tmp_path / "log.csv").write_text(text)
        if valves:
            (tmp_path / "valves.csv").write_text(valves)
        thrust = valves and tmp_path / "valves.csv"
        return read_recording(tmp_path / "log.csv", thrust, "dssl", columns, **options)

    return read


def one_file(spell, heading="Cmd"):
    rows = (f'{pose},"{spell(levels)}"\n' for pose, levels in zip(POSES, LEVELS, strict=True))
    return f"t_s,x_m,y_m,yaw_rad,{heading}\n" + "".join(rows)


def mask(levels):
    return sum(level << k for k, level in enumerate(levels))


@pytest.mark.parametrize(
    ("spell", "columns"),
    [
        (str, []),
        (str, ["valves=Cmd"]),
        (lambda u: np.array(u, float), []),
        (lambda u: tuple(map(bool, u)), []),
        (lambda u: f"array('B', {u})", []),
        (lambda u: ";".join(map(str, u)), []),
        (lambda u: "".join(map(str, u)), ["u=Cmd"]),
        (mask, ["mask=Cmd"]),
        (lambda u: hex(mask(u)), ["mask=Cmd"]),
    ],
)
def test_all_valves_in_one_cell(read, spell, columns):
    recording = read(one_file(spell), *columns)
    assert recording.levels.tolist() == LEVELS
    assert recording.command_s.tolist() == recording.pose_s.tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("text", "columns", "reason"),
    [
        (one_file(mask), [], "no column u0.*--thrust"),
        (one_file(mask), ["u=Cmd"], "line 2.*expected 4 valves.*mask="),
        (one_file(lambda u: 16), ["mask=Cmd"], "not a whole number of 4 bits"),
        (one_file(lambda u: "0011"), ["mask=Cmd"], "not a whole number"),
        (one_file(lambda u: [2, 0, 0, 0]), ["u=Cmd"], "2 is not a level"),
        (one_file(lambda u: f'{u}","{u}', "A,B"), [], "A and B could each be.*--column u=A"),
        (export.tum(), [], "holds no valves; add --thrust"),
        (export.plotjuggler(), [], "no list of 4 values"),
    ],
    ids=range(8),
)
def test_trouble_is_named(read, text, columns, reason):
    with pytest.raises(InputError, match=reason):
        read(text, *columns)


def test_poses_and_valves_may_take_turns(read):
    text = "t_s,x_m,y_m,yaw_rad,u0,u1,u2,u3\n0,1,2,3,,,,\n.1,,,,1,0,0,0\n.5,2,2,3,0,1,0,1\n"
    recording = read(text)
    assert recording.levels.tolist() == LEVELS[:2]
    assert (recording.pose_s.tolist(), recording.command_s.tolist()) == ([0, 0.5], [0.1, 0.5])


def test_plotjugglers_valves_go_by_number_and_not_by_place(tmp_path):
    (tmp_path / "a.csv").write_text(export.plotjuggler())
    source = posefile.open_file(tmp_path / "a.csv", posefile.Reading())
    found = posefile.read_commands(source, 12, None, True)
    assert found.values.argmax(axis=1).tolist() == [k % 12 for k in range(40)]


def test_a_topic_for_each_valve_holds_its_last_level(read):
    valves = "__time,/a/data,/b/data,/c/data,/d/data\n0,1,,,\n.5,,1,,\n1,0,,,1\n"
    columns = [f"u{k}=/{name}/data" for k, name in enumerate("abcd")]
    recording = read(one_file(str), *columns, valves=valves)
    assert recording.levels.tolist() == [[1, 0, 0, 0], [1, 1, 0, 0], [0, 1, 0, 1]]


def test_rostopics_list_of_valves(read):
    rows = "".join(f"{(export.EPOCH_S + k) * 10**9},0,1,0,0,{k}\n" for k in (0, 1))
    valves = "%time,field.layout.data_offset," + ",".join(f"field.data{k}" for k in range(4))
    recording = read(export.rostopic(), valves=f"{valves}\n{rows}")
    assert recording.levels.tolist() == [[1, 0, 0, 0], [1, 0, 0, 1]]


def test_two_clocks_are_joined_by_the_offset_that_is_suggested(read):
    valves = "t_s,u0,u1,u2,u3\n70,1,0,0,0\n71,0,0,0,0\n"
    with pytest.raises(InputError, match=r"--thrust-offset -70\.000"):
        read(one_file(str), valves=valves)
    assert read(one_file(str), valves=valves, thrust_offset_s=-70).command_s.tolist() == [0, 1]
