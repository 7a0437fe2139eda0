"""The NatNet client, on loopback. No test sends multicast or joins a group."""

import errno
import math
import socket
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from waiting import wait_until

from drivers.errors import InputError
from drivers.trackers.natnet import packet as p
from drivers.trackers.natnet import sockets as natnet_sockets
from drivers.trackers.natnet import tracker as natnet
from drivers.trackers.natnet.file import split_packets
from drivers.trackers.natnet.tracker import NatNet
from drivers.trackers.tracker import TrackedBody, TrackerFrame
from drivers.waiting import wait_readable
from groundstation.simulated.processes import free_ports
from sim.emulators import natnet as emulation
from sim.emulators.natnet import NatNetEmulator
from sim.emulators.natnet_format import format_frame, format_names, format_server_info

RED = TrackedBody(4, (1.0, -0.5, 0.25), (0.6, 0.8, 0.0))
BLUE = TrackedBody(7, (2.0, 0.5, 0.25), (-1.0, 0.0, 0.0))
MULTICAST_FLAG = 278  # the byte of server info that says how Motive streams


@pytest.fixture
def keep():
    with ExitStack() as stack:
        yield lambda device: stack.enter_context(closing(device))


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(natnet, "time", clock)
    monkeypatch.setattr(emulation, "time", clock)
    return clock


@pytest.fixture(autouse=True)
def groups(monkeypatch):
    """Every socket that is about to be used for multicast turns into a unicast stand-in."""
    made = []

    class StandIn(socket.socket):
        shared = False

        def setsockopt(self, level, option, value):
            if (level, option) == (socket.SOL_SOCKET, socket.SO_REUSEADDR):
                self.shared = True
            elif (level, option) == (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP):
                self.joined = socket.inet_ntoa(value[:4]), socket.inet_ntoa(value[4:])
                if self.joined[0] == "239.0.0.13":
                    raise OSError(errno.ENOBUFS, "No buffer space available")
                made.append(self)

        def bind(self, address):
            self.bound = address
            super().bind(("127.0.0.1", 0) if self.shared else address)

    monkeypatch.setattr(
        natnet_sockets, "socket", SimpleNamespace(**{**vars(socket), "socket": StandIn})
    )
    return made


class Server:
    """A Motive whose every datagram the test chooses."""

    def __init__(self, keep, **options):
        self.udp = keep(socket.socket(type=socket.SOCK_DGRAM))
        self.udp.bind(("127.0.0.1", 0))
        self.udp.settimeout(20)
        self.port = self.udp.getsockname()[1]
        self.tracker = keep(NatNet(f"127.0.0.1:{self.port}", **options))
        self.request, self.client = self.udp.recvfrom(1000)

    def tell(self, data, address=None):
        self.udp.sendto(data, address or self.client)
        assert wait_readable(self.tracker.waitables(), 20)
        return self.tracker.receive()


def frame_bytes(number, version=(3, 0)):
    return format_frame(TrackerFrame(number, (RED, BLUE), number / 100), version)


def stream(motive, tracker, clock, wanted, bodies=(RED, BLUE)):
    """Run both at 100 Hz until a frame is as `wanted`."""

    def step():
        clock.now_s += 0.01
        motive.poll()
        number = round((clock.now_s - getattr(motive, "began_s", 0)) * 100)
        motive.send(TrackerFrame(number, bodies, number / 100))
        return next(filter(wanted, tracker.receive()), None)

    return wait_until(step)


def named(*names):
    return lambda frame: tuple(body.name for body in frame.bodies) == names


@pytest.mark.parametrize("version", [(2, 7), (2, 9), (2, 11), (3, 0), (4, 0), (4, 1), (4, 5)])
def test_poses_names_and_latency_arrive_for_longer_than_motive_waits(keep, clock, version):
    names = {4: "red", 7: "blue"}
    motive = keep(NatNetEmulator("127.0.0.1:0", names, version=version, latency_s=0.004))
    tracker = keep(NatNet(motive.address, data_port=free_ports(1)[0]))
    frame = stream(motive, tracker, clock, named("red", "blue"))
    assert frame.bodies[0].position_m == RED.position_m
    assert frame.bodies[0].x_axis == pytest.approx(RED.x_axis, abs=1e-6)
    assert frame.stamp_s == frame.number / 100
    assert frame.latency_s == (pytest.approx(0.004) if version >= (3, 0) else None)
    assert stream(motive, tracker, clock, named("blue"), (BLUE,))  # red is sent, as not tracked
    for _ in range(int(3 * emulation.CLIENT_TIMEOUT_S / 0.5)):
        clock.now_s += 0.5
        assert stream(motive, tracker, clock, bool) and tracker.names == names
    assert tracker.problem is None and tracker.malformed == 0


def test_motive_may_start_late_rename_and_come_back_as_another_version(keep, clock):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    tracker = keep(NatNet(address))
    assert tracker.receive() == [] and "no answer" in tracker.problem
    motive = keep(NatNetEmulator(address, {4: "red", 7: "blue"}, version=(3, 1)))
    stream(motive, tracker, clock, named("red", "blue"))
    motive.rename({4: "pink", 7: "blue"})
    stream(motive, tracker, clock, named("pink", "blue"))

    motive.close()
    motive = keep(NatNetEmulator(address, {4: "blue", 7: "pink"}, version=(4, 2)))
    motive.began_s = clock.now_s
    tracker.receive()
    first = stream(motive, tracker, clock, lambda frame: frame.bodies[0].name)
    assert named("blue", "pink")(first) and tracker.info.version == (4, 2)


def test_names_do_not_outlive_a_quick_restart(keep):
    server = Server(keep)
    server.tell(format_server_info((3, 0), server.port))
    server.tell(format_names({4: "red", 7: "blue"}, (3, 0)))
    assert named("red", "blue")(*server.tell(frame_bytes(5000)))
    assert named(None, None)(*server.tell(frame_bytes(1)))


def test_captured_traffic(keep, reference_data, groups):
    def capture(name):
        return (reference_data / "natnet" / name).read_bytes()

    server = Server(keep, data_port=free_ports(1)[0])
    vendors, plain = capture("connect_packet_v3.bin"), p.connect_request()
    assert (plain[:4], len(plain)) == (vendors[:4], len(vendors))
    info = bytearray(capture("serverinfo_packet_v3.bin"))
    info[MULTICAST_FLAG] = 0  # as captured, it invites clients to join a real group
    server.tell(info)
    server.tell(capture("modeldef_packet_v3.bin"))
    packets = split_packets(capture("stream_v3_518_frames.bin"))
    frames = [frame for data in packets for frame in server.tell(data)]
    assert len(frames) == 518 and all(map(named("RaceQuad"), frames))
    assert frames[0].latency_s == pytest.approx(0.005495, abs=1e-6)
    assert server.tracker.malformed == 0 and not groups


@pytest.mark.parametrize(
    ("options", "wanted"),
    [({}, b"\4\1\0\0"), ({"version": (3, 1)}, b"\3\1\0\0"), ({"multicast": True}, b"")],
)
def test_a_bitstream_is_asked_for_only_by_unicast(keep, options, wanted):
    assert p.open_packet(request := Server(keep, **options).request)[0] == p.CONNECT
    assert request[4 + 265 : 4 + 269] == wanted


@pytest.mark.parametrize("streamed", [(4, 1), (4, 5)], ids=["granted", "ignored"])
def test_a_new_motive_is_read_whether_or_not_it_grants_the_bitstream(keep, streamed):
    server = Server(keep)
    server.tell(format_server_info((4, 5), server.port))
    server.tell(format_names({4: "red", 7: "blue"}, streamed))
    (frame,) = server.tell(frame_bytes(12, streamed))
    assert named("red", "blue")(frame) and frame.stamp_s == 0.12


def test_a_configured_version_is_what_a_newer_motive_streams(keep, clock):
    motive = keep(NatNetEmulator("127.0.0.1:0", {4: "red", 7: "blue"}))
    tracker = keep(NatNet(motive.address, version=(3, 1)))
    assert stream(motive, tracker, clock, named("red", "blue")) and tracker.malformed == 0


def test_unicast_frames_count_once_whichever_socket_they_reach(keep):
    server, (port,) = Server(keep), free_ports(1)
    server.tell(format_server_info((3, 0), port))
    assert len(server.tell(frame_bytes(1), ("127.0.0.1", port))) == 1
    assert server.tell(frame_bytes(1)) == []
    assert len(server.tell(frame_bytes(2))) == 1


def multicast_info(group):
    return format_server_info((3, 0), 1599)[:MULTICAST_FLAG] + b"\1" + socket.inet_aton(group)


@pytest.mark.parametrize(
    ("info", "options", "group", "port"),
    [
        (multicast_info("239.1.2.3"), {}, "239.1.2.3", 1599),
        (multicast_info("239.1.2.3"), {"group": "239.4.5.6", "data_port": 9}, "239.4.5.6", 9),
        (format_server_info((2, 9), 0), {}, p.GROUP, p.DATA_PORT),
        (None, {"version": (3, 0)}, p.GROUP, p.DATA_PORT),
    ],
    ids=["announced", "configured", "too old to announce", "no command channel"],
)
def test_multicast(keep, groups, monkeypatch, info, options, group, port):
    monkeypatch.setattr(natnet_sockets, "sys", SimpleNamespace(platform="linux"))
    server = Server(keep, multicast=True, **options)
    for _ in range(2 if info else 0):
        server.tell(info)
    (udp,) = groups
    assert (udp.bound, udp.joined) == ((group, port), (group, "127.0.0.1"))
    version = server.tracker.info.version if info else (3, 0)
    assert len(server.tell(frame_bytes(1, version), udp.getsockname())) == 1


def test_each_problem_says_what_to_change(keep, groups, clock):
    server = Server(keep, data_port=free_ports(1)[0])
    for data, advice in [
        (multicast_info("239.1.2.3"), "tracker.natnet.multicast to true"),
        (format_server_info((2, 5), 0), "older than 2.7"),
        (format_server_info((5, 0), 0), "sends no frames"),
        (frame_bytes(1), "up to 4.5"),
    ]:
        assert server.tell(data) == [] and advice in server.tracker.problem
    clock.now_s += 10
    assert server.tracker.receive() == [] and "no answer" in server.tracker.problem
    server = Server(keep, multicast=True)
    server.tell(multicast_info("239.0.0.13"))
    assert "cannot listen" in server.tracker.problem and not groups
    with pytest.raises(InputError, match="not a multicast group"):
        NatNet("127.0.0.1:9", group="127.0.0.1")


def test_frames_from_another_host_are_dropped(keep):
    server, other = Server(keep, version=(3, 0)), keep(socket.socket(type=socket.SOCK_DGRAM))
    try:
        other.bind(("127.0.0.2", 0))
    except OSError:
        pytest.skip("needs a second loopback address")
    server.udp = other
    assert server.tell(frame_bytes(1)) == [] and server.tracker.malformed == 1


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(kind=st.integers(0, 2), size=st.integers(0, 300), noise=st.binary(max_size=40))
def test_damaged_datagrams_are_counted_and_change_nothing(kind, size, noise):
    with ExitStack() as stack:
        server = Server(lambda device: stack.enter_context(closing(device)))
        info, names = format_server_info((3, 0), server.port), {4: "red", 7: "blue"}
        server.tell(info)
        server.tell(format_names(names, (3, 0)))
        before = server.tracker.info
        other = (format_server_info((4, 1), 0), format_names({4: "a", 7: "b"}, (3, 0)))
        whole = (*other, frame_bytes(1))[kind]
        assert server.tell(whole[:-5][:size]) == []
        assert server.tell(whole + b"\1" + noise) == []
        assert server.tracker.malformed == 2
        assert (server.tracker.info, server.tracker.names) == (before, names)
        (frame,) = server.tell(frame_bytes(1))
        assert frame.bodies[0].yaw_rad == pytest.approx(math.atan2(0.8, 0.6))
