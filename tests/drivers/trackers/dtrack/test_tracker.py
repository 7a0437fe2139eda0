import math
import socket
import threading
from contextlib import closing, contextmanager

import pytest
from waiting import wait_until

from drivers.address import split_address
from drivers.errors import InputError
from drivers.trackers.dtrack.tracker import DTrack
from drivers.trackers.tracker import TrackedBody, TrackerFrame
from drivers.waiting import wait_readable
from sim.emulators.dtrack import DTrackEmulator

ANSWERS = {
    "dtrack2 get system access": b"dtrack2 set system access full\0",
    "dtrack2 get status active": b"dtrack2 set status active none\0",
    "dtrack2 tracking start": b"dtrack2 ok\0",
    "dtrack2 tracking stop": b"dtrack2 ok\0",
}
ACCESS, STATUS, START, STOP = ANSWERS


@pytest.fixture
def tracker():
    with closing(DTrack("127.0.0.1:0")) as tracker:
        yield tracker


@pytest.fixture
def emulator(tracker):
    with closing(DTrackEmulator(tracker.address)) as emulator:
        yield emulator


@pytest.fixture
def udp():
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(20)
        yield udp


@contextmanager
def mock_controller(changes):
    """Yields its address and the commands heard. An answer of None hangs up."""
    heard = []

    def serve():
        with server.accept()[0] as connection:
            pending = b""
            while byte := connection.recv(1):
                if byte != b"\0":
                    pending += byte
                    continue
                heard.append(pending.decode())
                pending, answer = b"", (ANSWERS | changes)[heard[-1]]
                if answer is None:
                    return
                connection.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(20)
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"127.0.0.1:{server.getsockname()[1]}", heard
        thread.join()


def controlled(address, udp, **options):
    return DTrack("127.0.0.1:0", address, firewall_port=udp.getsockname()[1], **options)


def frames(tracker, count):
    received = []
    wait_until(lambda: received.extend(tracker.receive()) or len(received) >= count)
    return received


@pytest.mark.parametrize("yaw", [0.4, 2.5, -1.9, -3.14])
def test_poses_arrive_as_sent(tracker, emulator, yaw):
    assert tracker.receive() == []
    body = TrackedBody(17, (1.234, -0.567, 0.089), (math.cos(yaw), math.sin(yaw), 0))
    emulator.send(TrackerFrame(8, (body,), 12.345678, 0.004))
    assert wait_readable(tracker.waitables(), 20)
    ((number, (got,), stamp_s, latency_s),) = tracker.receive()
    assert (number, got.id, stamp_s, latency_s) == (8, 17, 12.345678, 0.004)
    assert (*got.position_m, got.yaw_rad) == pytest.approx((*body.position_m, yaw), abs=1e-6)


def test_stamps_run_on_over_midnight_even_out_of_order(tracker, emulator):
    stamps = [86_399.99, 86_400.01, 86_399.995, 86_400.02]
    for stamp_s in stamps:
        emulator.send(TrackerFrame(0, (), stamp_s))
    assert [frame.stamp_s for frame in frames(tracker, 4)] == pytest.approx(stamps, abs=1e-6)


def test_bad_datagrams_are_counted_and_change_nothing(tracker, udp):
    for data in [b"", b"\xff\xfe", b"fr 1\r\nts 86000\r\n6d 1 [0 1.000][1 2", b"fr 2\r\nts 5"]:
        udp.sendto(data, split_address(tracker.address))
    assert frames(tracker, 1) == [TrackerFrame(2, (), 5.0)]
    assert tracker.malformed == 3


def test_a_port_in_use_is_named(tracker):
    with pytest.raises(InputError, match=f"{tracker.address}.*already in use"):
        DTrack(tracker.address)


def test_tracking_is_started_and_stopped(udp):
    with mock_controller({}) as (address, heard), closing(controlled(address, udp)) as tracker:
        assert heard == [ACCESS, STATUS, START]
        assert udp.recvfrom(64) == (b"fw4dtsdkc\0", split_address(tracker.address))
    assert heard == [ACCESS, STATUS, START, STOP]


@pytest.mark.parametrize(
    ("changes", "commands"),
    [
        ({STATUS: b"dtrack2 set status active mea\0"}, [ACCESS, STATUS]),
        ({STATUS: b'dtrack2 err 2 "unknown"\0'}, [ACCESS, STATUS, START, STOP]),
        ({STOP: None}, [ACCESS, STATUS, START, STOP]),
    ],
)
def test_only_our_own_measurement_is_stopped(udp, changes, commands):
    with mock_controller(changes) as (address, heard):
        controlled(address, udp).close()
    assert heard == commands


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({ACCESS: b"dtrack2 set system access none\0"}, "full access was refused"),
        ({START: b'dtrack2 err 7 "no cameras"\0'}, "no cameras"),
        ({START: None}, "closed the connection"),
        ({ACCESS: b"x" * 300}, "not in DTrack's format"),
    ],
)
def test_a_failed_start_says_why_and_stops_nothing(udp, changes, message):
    with (
        mock_controller(changes) as (address, heard),
        pytest.raises(InputError, match=f"{address}.*{message}"),
    ):
        controlled(address, udp)
    assert STOP not in heard


def test_a_silent_controller_times_out(udp):
    with (
        mock_controller({ACCESS: b""}) as (address, _),
        pytest.raises(InputError, match="no answer"),
    ):
        controlled(address, udp, timeout_s=0.1)


def test_an_absent_controller_is_named(udp):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot connect.*{address}"):
            controlled(address, udp, timeout_s=1)
