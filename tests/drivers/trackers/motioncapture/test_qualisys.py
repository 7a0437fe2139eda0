"""The Qualisys driver, with the vendor's real package, against an emulated QTM on loopback."""

import asyncio
import itertools
import math
import struct
from contextlib import ExitStack, closing
from unittest.mock import Mock

import pytest
from waiting import wait_until

from drivers.trackers.motioncapture.tracker import MotionCapture
from drivers.trackers.tracker import TrackedBody, TrackerFrame
from groundstation.simulated.processes import free_ports
from sim.emulators.qualisys import DATA, QualisysEmulator

qualisys = pytest.importorskip("drivers.trackers.motioncapture.qualisys")

PLACES = {"Spare": (0.5, 0.0, 0.125), "Red": (1.0, 0.25, 0.125), "Blü <2>": (-1.0, -1.0, 0.125)}
FORWARD = (math.cos(0.5), math.sin(0.5), 0.0)
BODIES = tuple(TrackedBody(0, place, FORWARD, name) for name, place in PLACES.items())
NUMBERS = itertools.count(1)


@pytest.fixture
def keep():
    with ExitStack() as stack:
        yield lambda device: stack.enter_context(closing(device))


@pytest.fixture
def lab(keep):
    qtm = keep(QualisysEmulator("127.0.0.1:0", list(PLACES)))
    tracker = keep(MotionCapture("qualisys", qtm.address, timeout_s=60, retry_s=0.05))
    stream(qtm, tracker, named(*PLACES))
    return qtm, tracker


def named(*names):
    return lambda frame: tuple(body.name for body in frame.bodies) == names


def step(qtm, bodies=BODIES):
    qtm.poll()
    number = next(NUMBERS)
    qtm.send(TrackerFrame(number, bodies, number / 100))
    return number / 100


def stream(qtm, tracker, wanted, bodies=BODIES, strict=True):
    """Run until a frame is as `wanted`. On the way, no body may carry another's pose."""

    def advance():
        step(qtm, bodies)
        frames = tracker.receive()
        for body in (body for frame in frames for body in frame.bodies if strict):
            assert body.position_m == PLACES[body.name]
        return next(filter(wanted, frames), None)

    return wait_until(advance)


def test_poses_come_in_metres_on_qtms_clock_and_hidden_bodies_are_absent(lab):
    qtm, tracker = lab
    sent_s = step(qtm)
    frame = stream(qtm, tracker, lambda frame: frame.stamp_s == sent_s)
    assert frame.bodies[1].yaw_rad == pytest.approx(0.5)
    assert stream(qtm, tracker, named("Red"), BODIES[1:2])
    assert tracker.problem is None and tracker.malformed == 0


def test_no_body_carries_anothers_pose_while_the_list_is_edited(lab):
    qtm, tracker = lab
    spare, red, blue = PLACES
    for names in ([red, blue], [blue, red], [spare, blue, red], [red, spare, blue]):
        qtm.rename(names)
        stream(qtm, tracker, named(*names))
    for names in ([spare, blue], [blue, red, spare]):  # QTM says nothing, but the count changes
        qtm.names = names
        stream(qtm, tracker, named(*names))
    qtm.rename([red, blue, red])
    stream(qtm, tracker, named(blue))


def test_a_list_that_a_change_overtakes_is_not_believed():
    session = qualisys._Session(Mock())

    async def reply_then_event(parameters):
        session._forget()
        return b"<Q><The_6D><Body><Name>Red</Name></Body></The_6D></Q>"

    asyncio.run(session._read_names(Mock(get_parameters=reply_then_event)))
    assert session._names is None


def test_a_silent_change_of_order_is_found_too(lab):
    qtm, tracker = lab
    qtm.names.reverse()
    frame = stream(qtm, tracker, named(*qtm.names), strict=False)
    assert {body.name: body.position_m for body in frame.bodies} == PLACES


def test_a_second_client_runs_beside_the_first(lab, keep):
    qtm, first = lab
    second = keep(MotionCapture("qualisys", f"tcp://{qtm.address}", timeout_s=60))
    now_s = stream(qtm, second, named(*PLACES)).stamp_s
    assert stream(qtm, first, lambda frame: frame.stamp_s > now_s)


def test_frames_that_cannot_be_right_give_no_poses_and_a_reason(lab):
    qtm, tracker = lab
    now_s = step(qtm, (BODIES[1]._replace(x_axis=(3.0, 0.0, 0.0)),))
    wait_until(lambda: tracker.malformed == 1)
    assert all(frame.stamp_s < now_s for frame in tracker.receive())
    qtm.stream(DATA, struct.pack("<qII", 0, 0, 0))
    wait_until(lambda: "lists 3 bodies but streams 0" in (tracker.problem or ""))
    assert tracker.receive() == []
    assert stream(qtm, tracker, named(*PLACES)) and tracker.problem is None


def test_qtm_may_start_late_be_old_and_come_back_with_other_bodies(keep):
    address = f"127.0.0.1:{free_ports(1)[0] - 1}"
    tracker = keep(MotionCapture("qualisys", address, timeout_s=60, retry_s=0.3))
    wait_until(lambda: "check that QTM is running" in tracker.problem)
    for names, newest in ((["Spare", "Red"], 21), (["Red", "Spare"], 25)):
        with closing(QualisysEmulator(address, names, newest=newest)) as qtm:
            stream(qtm, tracker, named(*names))
        wait_until(lambda: tracker.problem)


def test_names_keep_their_places_whatever_they_hold():
    bodies = "<Body><Name> Grün </Name></Body><Body/><Body><Name>Red</Name><Enabled/></Body>"
    for encoding in ("utf-8", "cp1252"):
        xml = f"<Q><The_6D>{bodies}</The_6D></Q>".encode(encoding)
        assert qualisys.body_names(xml) == ["Grün", None, "Red"]
    with pytest.raises(ValueError, match="not XML"):
        qualisys.body_names(b"<Q>")
