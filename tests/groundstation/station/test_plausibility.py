import math
from unittest.mock import Mock

import pytest
from scipy.spatial.transform import Rotation

from drivers.trackers.tracker import TrackedBody, TrackerFrame
from groundstation.lab.preflight.tracking import judge_frames
from groundstation.station.alarms import Alarms
from groundstation.station.ingest import Ingest
from groundstation.station.monitor import Monitor
from groundstation.station.roster import Peer
from onboard.protocol.messages import Mode
from onboard.validation.load import load_scenario


def body(index, x, y, yaw=0.0, *, up="z", height=0.3, pitch_deg=0.0, scale=1):
    fx, fy, fz = Rotation.from_euler("ZY", [yaw, math.radians(pitch_deg)]).apply([1, 0, 0])
    place, forward = (
        ((x, y, height), (fx, fy, fz)) if up == "z" else ((x, height, -y), (fx, fz, -fy))
    )
    return TrackedBody(index, tuple(scale * value for value in place), forward)


def verdicts(*frames, **tracker):
    """What stops the first vehicle from arming, having made sure that `check` says the same."""
    overrides = {f"tracker.{key}": value for key, value in tracker.items()}
    scenario = load_scenario("dssl-swap", overrides=overrides)
    ingest, peers = Ingest(scenario), {i: Peer(scenario, i) for i in range(2)}
    arrivals = [(k / 20, TrackerFrame(k, tuple(bodies))) for k, bodies in enumerate(frames)]
    for now, frame in arrivals:
        ingest.take(now, frame)
    peers[0].mode, alarms = Mode.DISARMED, Alarms(Mock())
    Monitor(scenario, alarms).step(now, peers, ingest, simulated=True)
    finding = list(judge_frames(scenario, arrivals))[1]
    if peers[0].hazards:
        assert not finding.ok and finding.detail in peers[0].hazards[0]
    return " ".join(peers[0].hazards)


@pytest.mark.parametrize(("true", "told"), ["yz", "zy"])
@pytest.mark.parametrize("yaw", [0.3, 0.5, math.pi / 2, 2.8, -1.0])
def test_a_body_at_rest_shows_the_true_up_axis(true, told, yaw):
    frame = [body(0, 0.5, 0.1, yaw, up=true, pitch_deg=3)]
    assert f'tracker.up_axis = "{true}"' in verdicts(frame, up_axis=told)
    assert not verdicts(frame, up_axis=true)


@pytest.mark.parametrize("up", "yz")
def test_a_tilted_body_is_not_refused_whichever_way_it_faces(up):
    for step in range(12):
        assert not verdicts(
            [body(0, 0.5, 0.1, step * math.pi / 6, up=up, pitch_deg=12)], up_axis=up
        )
    assert not verdicts([body(0, 0.5, 0.1, 1.0, up=up, pitch_deg=40)], up_axis=up)


def test_bodies_that_face_along_x_show_it_by_their_places():
    pair = [body(0, 0.5, -0.4, up="y"), body(1, -0.5, 0.4, up="y")]
    assert "level with blue" in verdicts(pair)
    assert not verdicts(pair, up_axis="y")
    pushed = [[body(0, 0.5, 0.05 * k, up="y")] for k in range(9)]
    assert "moved 0.4 m along z" in verdicts(*pushed)
    assert not verdicts(*pushed, up_axis="y")


def test_a_vehicle_may_be_carried_onto_the_table():
    assert not verdicts(*([body(0, 0.5, 0.02 * k, height=0.1 * k)] for k in range(10)))


@pytest.mark.parametrize("place", [(0.5, -0.6), (0.001, 0.0)])
def test_millimetres_are_named(place):
    assert "millimetres" in verdicts([body(0, *place, scale=1000)])


def test_a_distant_origin_is_not_millimetres():
    assert not verdicts([body(0, 500.2, 300.0)], origin_m=[500, 300])
    assert not verdicts([body(0, 8.0, 3.0)])


def test_a_body_that_gives_no_heading_is_named():
    assert "points up or down" in verdicts([body(0, 0, 0, 1.5, pitch_deg=80)])
