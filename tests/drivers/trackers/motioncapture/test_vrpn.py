"""VRPN's polls, and the real client in the `motioncapture` package against a server on loopback."""

import importlib.util
import itertools
import math
import random
import socket
import struct
from contextlib import closing

import pytest
from waiting import wait_until

from drivers.trackers.motioncapture.polls import Polls, stagger_s
from drivers.trackers.motioncapture.tracker import MotionCapture
from drivers.trackers.tracker import TrackerFrame
from groundstation.lab.preflight.tracking import judge_frames
from onboard.validation.load import load_scenario


def regroup(polls):
    grouper = Polls()
    return [frame for stamp_s, poses in polls for frame in grouper.take(stamp_s, poses)]


@pytest.mark.parametrize("rate_hz", [20, 60, 90, 120, 240])
def test_an_exposure_that_two_polls_share_is_one_frame(rate_hz):
    rng, polls, before_s = random.Random(rate_hz), [], 0.0
    sent = [(n / rate_hz + 0.001 * k, name, n) for n in range(400) for k, name in enumerate("abc")]
    while before_s < 399 / rate_hz:
        now_s = before_s + rng.choice([0.0002, 0.01])  # the library polls in pairs
        polls.append((now_s, {name: n for t, name, n in sent if before_s <= t < now_s}))
        before_s = now_s
    assert sum(0 < len(poses) < 3 for _, poses in polls) > 20
    frames = regroup(polls)[3:]
    assert sum(len(poses) == 3 for _, poses in frames) >= 0.99 * len(frames)
    assert len(frames) > 0.9 * min(rate_hz, 100) * before_s
    for name in "abc":  # never a pose twice
        numbers = [poses[name] for _, poses in frames if name in poses]
        assert numbers == sorted(set(numbers))


def test_paired_polls_are_spread_out():
    began_s, now_s, polls = 0.0, 0.0, [0.0]
    for _ in range(20):  # as the library waits
        began_s, now_s = now_s, max(now_s, began_s + 0.01)
        polls.append(now_s)
        now_s += stagger_s(polls[-1] - polls[-2])
    assert [b - a for a, b in itertools.pairwise(polls[5:])] == pytest.approx([0.005] * 15)


def test_a_body_that_vanishes_holds_the_others_back_only_briefly():
    grouper = Polls()
    assert list(grouper.take(0.0, {"a": 0, "b": 0})) == [(0.0, {"a": 0, "b": 0})]
    for now_s in (1.0, 2.0):
        assert not list(grouper.take(now_s, {"a": now_s}))
        assert list(grouper.take(now_s + 0.01, {})) == [(now_s, {"a": now_s})]
    assert list(grouper.take(3.0, {"a": 3})) == [(3.0, {"a": 3})]


@pytest.mark.parametrize(
    ("system", "configured_hz", "measured_hz", "ok"),
    [
        ("vrpn", 240, 100, True),
        ("vrpn", 240, 150, True),
        ("vrpn", 240, 60, False),
        ("vrpn", 60, 100, False),
        ("vicon", 240, 100, False),
    ],
)
def test_check_expects_no_more_than_the_library_polls(system, configured_hz, measured_hz, ok):
    settings = {"kind": "motioncapture", "motioncapture.system": system, "rate_hz": configured_hz}
    scenario = load_scenario(
        "dssl-swap", overrides={f"tracker.{k}": v for k, v in settings.items()}
    )
    arrivals = [(n / measured_hz, TrackerFrame(n, ())) for n in range(50)]
    assert next(judge_frames(scenario, arrivals)).ok == ok


def message(sender, kind, payload):
    head = struct.pack(">6i", 24 + len(payload), 0, 0, sender, kind, 0)
    return head + payload + bytes(-len(payload) % 8)


def description(number, kind, name):
    return message(number, kind, struct.pack(">i", len(name) + 1) + name + b"\0")


GREETING = b"vrpn: ver. 07.35  0".ljust(24, b"\0") + description(0, -2, b"vrpn_Tracker Pos_Quat")
GREETING += description(0, -1, b"Red") + description(1, -1, b"Blue")


def pose(sender, x):
    return message(sender, 0, struct.pack(">8x7d", x, 0.5, 0, 0, 0, math.sin(0.25), math.cos(0.25)))


@pytest.mark.skipif(not importlib.util.find_spec("motioncapture"), reason="needs the mocap extra")
def test_the_real_client_connects_by_tcp_alone():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        server.settimeout(60)
        with closing(MotionCapture("vrpn", address, timeout_s=60)) as tracker:
            with server.accept()[0] as client:
                client.sendall(GREETING)

                def both():
                    client.sendall(pose(0, 1.0) + pose(1, -1.0))
                    return next((f for f in tracker.receive() if len(f.bodies) == 2), None)

                seen = {b.name: (*b.position_m, b.yaw_rad) for b in wait_until(both).bodies}
            assert seen["Red"] == pytest.approx((1, 0.5, 0, 0.5))
            assert seen["Blue"] == pytest.approx((-1, 0.5, 0, 0.5))
