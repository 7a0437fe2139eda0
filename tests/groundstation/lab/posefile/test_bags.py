"""Bags of each kind, written by the rosbags library."""

import sqlite3
import sys
from contextlib import closing

import numpy as np
import pytest
from pose_exports import EPOCH_S, OTHER, TRUTH, spatial

from drivers.errors import InputError
from groundstation.lab import posefile
from groundstation.lab.identify.from_csv import read_recording
from groundstation.lab.posefile import Reading, bag

pytest.importorskip("rosbags", reason="needs the extra `bags`")
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

BODIES = {"/flat": OTHER, "/odom": OTHER, "/red/pose": TRUTH, "/tf:blue": OTHER, "/tf:red": TRUTH}
OWN_TYPES = {
    "lab/msg/Valves": "std_msgs/Header header\nbool[4] switches",
    "lab/msg/Levels": "float32[] data",
    "lab/msg/Odometry": "std_msgs/Header header\ngeometry_msgs/PoseWithCovariance pose",
    "lab/msg/Frames": "geometry_msgs/TransformStamped[] transforms",
}


def messages(store, ros1, k, stamp_ns, valve_stamp_ns):
    def make(name, *fields):
        package = "geometry_msgs" if "/" not in name else name.split("/")[0]
        return store.types[f"{package}/msg/{name.split('/')[-1]}"](*fields)

    def header(ns):
        return make(
            "std_msgs/Header", *[k] * ros1, make("builtin_interfaces/Time", *divmod(ns, 10**9)), "w"
        )

    def pose(rows, kind="Pose", vector="Point"):
        place, turn = spatial(rows[k : k + 1])
        return make(kind, make(vector, *place[0]), make("Quaternion", *turn.as_quat()[0]))

    frames = [
        make("TransformStamped", header(stamp_ns), name, pose(rows, "Transform", "Vector3"))
        for name, rows in (("red", TRUTH), ("blue", OTHER))[:: 1 if k % 2 else -1]
    ]
    covaried = make("PoseWithCovariance", pose(OTHER), np.zeros(36))
    return {
        "/red/pose": make("PoseStamped", header(stamp_ns), pose(TRUTH)),
        "/odom": make("lab/Odometry", header(0), covaried),
        "/flat": make("Pose2D", *OTHER[k, 1:]),
        "/tf": make("lab/Frames", frames),
        "/valves": make("lab/Valves", header(valve_stamp_ns), np.arange(4) == k % 4),
        "/volts": make("lab/Levels", np.full(4, 12, np.float32)),
        "/chat": make("std_msgs/String", "hello"),
    }


def write(folder, kind, stamps_behind_s=0):
    ros1 = kind.startswith("ros1")
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for name, text in OWN_TYPES.items():
        store.register(get_types_from_msg(text, name))
    path = folder / "flight"
    if ros1:
        writer = rosbag1.Writer(path)
        if kind != "ros1":
            writer.set_compression(writer.CompressionFormat[kind[5:].upper()])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
    serialise, connections = store.serialize_ros1 if ros1 else store.serialize_cdr, {}
    with writer:
        for k, t in enumerate(TRUTH[:, 0]):
            ns = EPOCH_S * 10**9 + round(t * 1e9)
            for topic, message in messages(
                store, ros1, k, ns - stamps_behind_s * 10**9, ns
            ).items():
                name = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, name, typestore=store)
                jitter_ns = k % 3 * 10**6 * (topic in ("/red/pose", "/tf"))
                writer.write(connections[topic], ns + jitter_ns, serialise(message, name))
    return path


def assert_poses(path, bodies=BODIES):
    source = posefile.open_file(path, Reading())
    assert (source.format, source.bodies) == ("rosbag", list(bodies))
    for body, truth in bodies.items():
        poses = posefile.read_track(source, body).poses
        assert np.column_stack([poses.t, poses.values]) == pytest.approx(truth, abs=1e-8)


@pytest.mark.parametrize("kind", ["ros1", "ros1 bz2", "ros1 lz4", "mcap", "sqlite3"])
def test_poses_and_valves_of_each_kind_of_bag(tmp_path, kind):
    path = write(tmp_path, kind)
    assert_poses(path)
    recording = read_recording(path, None, "dssl", body="/red/pose")
    assert recording.levels.argmax(axis=1).tolist() == [k % 4 for k in range(40)]
    assert recording.command_s == pytest.approx(recording.pose_s, abs=1e-6)
    if path.is_dir():
        assert_poses(path / "metadata.yaml")
        assert_poses(next(path.glob("flight*")).rename(tmp_path / "alone"))


def test_a_bag_without_type_definitions_gives_its_standard_topics(tmp_path):
    file = next(write(tmp_path, "sqlite3").glob("*.db3"))
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    assert_poses(file, {"/flat": OTHER, "/red/pose": TRUTH})


def test_stamps_from_another_clock_are_moved_to_the_recorders(tmp_path):
    recording = read_recording(write(tmp_path, "mcap", 37), None, "dssl", body="/red/pose")
    assert recording.command_s == pytest.approx(recording.pose_s, abs=0.002)
    assert "37.00 s apart" in recording.warnings[0]


def test_trouble_is_named(tmp_path, monkeypatch):
    path = write(tmp_path, "ros1")
    for columns, reason in [
        (["u=/volts"], "12 is not a level"),
        (["u=/x"], "has /valves/switches"),
    ]:
        with pytest.raises(InputError, match=reason):
            read_recording(path, None, "dssl", columns, body="/odom")
    with pytest.raises(InputError, match="no list of 8 values"):
        read_recording(path, None, "atmos", body="/odom")
    with monkeypatch.context() as patch, pytest.raises(InputError, match="over 39 messages"):
        patch.setattr(bag, "MAX_ROWS", 39)
        assert_poses(path)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="flight: the bag is damaged or cut short"):
        assert_poses(path)
    monkeypatch.setitem(sys.modules, "groundstation.lab.posefile.bag_library", None)
    with pytest.raises(InputError, match=r"pip install 'hoverfleet\[bags\]'"):
        assert_poses(path)
    path.write_bytes(b"\x89MCAP0\r\n" + bytes(99))
    with pytest.raises(InputError, match="not a ROS 2 bag"):
        assert_poses(path)
