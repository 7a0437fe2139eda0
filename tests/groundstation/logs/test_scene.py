import math

import pytest
from sample_records import poses, run_info, telemetry, truth, write_log
from viewing import messages_of

from groundstation.logs.records import Pose, Poses, Targets

EPOCH_NS = 1_893_456_000 * 10**9


def drawn(folder, records, topic, info=None):
    """The time and the entities or transforms of each message of a topic."""
    found = []
    for name, _, _, time_ns, body in messages_of(
        write_log(folder, info or run_info(), records).path
    ):
        if name == topic:
            parts = body.get("entities", body.get("transforms"))
            assert {p["timestamp"]["sec"] * 10**9 + p["timestamp"]["nsec"] for p in parts} == {
                time_ns
            }
            found.append(((time_ns - EPOCH_NS) / 1e9, parts))
    return found


def places(transforms):
    return {t["child_frame_id"]: (t["translation"]["x"], t["translation"]["y"]) for t in transforms}


def position(shape):
    return shape["pose"]["position"]["x"], shape["pose"]["position"]["y"]


def yaw(quaternion):
    assert (quaternion["x"], quaternion["y"]) == (0, 0)
    assert math.hypot(quaternion["z"], quaternion["w"]) == pytest.approx(1)
    return 2 * math.atan2(quaternion["z"], quaternion["w"])


def length(arrow):
    return arrow["shaft_length"] + arrow["head_length"]


def test_the_table_and_its_obstacles_are_to_scale(tmp_path):
    info = run_info(table={"size_m": [4, 3]}, obstacle=[{"center_m": [1, -1], "radius_m": 0.25}])
    ((_, (table,)),) = drawn(tmp_path, [], "/scene/table", info)
    (slab,), (obstacle,) = table["cubes"], table["cylinders"]
    assert (table["frame_id"], slab["size"]["x"], slab["size"]["y"]) == ("table", 4, 3)
    assert slab["pose"]["position"]["z"] + slab["size"]["z"] / 2 <= 0
    assert (position(obstacle), obstacle["size"]["x"]) == ((1, -1), 0.5)


def test_each_hull_rides_on_its_own_frame(tmp_path):
    info = run_info(("red", "table"))
    ((_, hulls),) = drawn(tmp_path / "a", [], "/scene/hulls", info)
    frame = Poses(1.0, 1.0, 0, {"red": Pose(1, 2, 0.5), "table": Pose(-1, 0, -2)})
    ((_, transforms),) = drawn(tmp_path / "b", [frame], "/tf", info)
    assert places(transforms) == {hulls[0]["frame_id"]: (1, 2), hulls[1]["frame_id"]: (-1, 0)}
    assert [yaw(t["rotation"]) for t in transforms] == pytest.approx([0.5, -2])
    assert all(t["parent_frame_id"] == "table" != t["child_frame_id"] for t in transforms)
    assert all(hull["frame_locked"] and hull["cylinders"][0]["size"]["x"] == 0.2 for hull in hulls)
    color = hulls[0]["cylinders"][0]["color"]
    assert hulls[0]["texts"][0]["text"] == "red" and color["r"] > 2 * color["g"] > color["b"]


def test_there_are_ten_frames_a_second_and_the_last_pose_is_drawn(tmp_path):
    frames = [poses(i / 60, {"a": (i, 0)}) for i in range(63)]
    found = drawn(tmp_path, frames, "/tf")
    assert [places(parts)["vehicle/a"][0] for _, parts in found] == [*range(0, 61, 6), 62]


def test_the_truth_is_drawn_while_it_comes_and_otherwise_the_tracker(tmp_path):
    seen, true = {"a": (1, 0)}, {"a": (2, 0)}
    records = [poses(0, seen), truth(1, true), poses(1.5, seen), truth(2, true), poses(4, seen)]
    found = [(t, places(parts)["vehicle/a"][0]) for t, parts in drawn(tmp_path, records, "/tf")]
    assert found == [(0, 1), (1, 2), (2, 2), (4, 1)]


def test_an_unseen_vehicle_stays_where_it_was_so_that_a_jump_finds_it(tmp_path):
    records = [poses(0, {"a": (1, 0), "b": (2, 0)}), poses(1, {"b": (3, 0), "stranger": (0, 0)})]
    assert places(drawn(tmp_path, records, "/tf")[-1][1]) == {
        "vehicle/a": (1, 0),
        "vehicle/b": (3, 0),
    }


def test_a_wild_time_does_not_freeze_the_picture(tmp_path):
    records = [poses(t, {"a": (0, 0)}) for t in (1, 1e6, math.nan, 2, 3)]
    assert [t for t, _ in drawn(tmp_path, records, "/tf")] == [1, 1e6, 2, 3]


def test_targets_are_drawn_whenever_they_have_moved(tmp_path):
    records = []
    for t, points in enumerate([[(1, 2), (3, 4)], [(1, 2), (3, 4)], [(0, 1)]]):
        records += [Targets(t, points), truth(t, {"a": (0, 0)})]
    found = drawn(tmp_path, records, "/scene/targets")
    assert [(t, [position(pin) for pin in entity["cylinders"]]) for t, (entity,) in found] == [
        (0, [(1, 2), (3, 4)]),
        (2, [(0, 1)]),
    ]


def test_a_plume_leaves_the_hull_against_the_force_and_grows_with_the_level(tmp_path):
    thrusters = [
        {"position_m": [0.06, 0], "direction": [0, 2], "force_n": 1},
        {"position_m": [0.2, 0], "direction": [-1, 0], "force_n": 1},
        {"position_m": [0, 0], "direction": [1, 0], "force_n": 1},
    ]
    puck = {"mass_kg": 1, "radius_m": 0.1, "inertia_kg_m2": 1, "thruster": thrusters}
    records = [telemetry(1, thrust=(0.25, 1.0, 0.0)), poses(1, {"a": (0, 0)})]
    ((_, (entity,)),) = drawn(tmp_path, records, "/scene/thrust", run_info(model={"puck": puck}))
    arrows = entity["arrows"]
    assert entity["frame_id"] == "vehicle/a"
    assert [position(arrow) for arrow in arrows] == [(0.06, -0.08), (0.2, 0)]
    assert [yaw(a["pose"]["orientation"]) for a in arrows] == pytest.approx([-math.pi / 2, 0])
    assert [length(arrow) for arrow in arrows] == pytest.approx([0.05, 0.2])


def test_a_plume_goes_when_thrust_ends_or_its_vehicle_falls_silent(tmp_path):
    here = {"a": (0, 0), "b": (1, 0)}
    records = [telemetry(1, "a"), telemetry(1, "b"), poses(1, here)]
    records += [telemetry(1.1, "a", thrust=(0.0, 0.0)), poses(1.1, here), poses(1.2, here)]
    found = drawn(tmp_path, [*records, poses(5, here)], "/scene/thrust")
    assert [(t, [len(entity["arrows"]) for entity in parts]) for t, parts in found] == [
        (1, [1, 1]),
        (1.1, [0, 1]),
        (5, [0, 0]),
    ]
