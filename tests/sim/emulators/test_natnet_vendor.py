"""The Motive emulator, read by OptiTrack's own Python client, by unicast on loopback."""

import math
import socket
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
from waiting import wait_until

from drivers.trackers.natnet import packet as p
from drivers.trackers.tracker import TrackedBody, TrackerFrame
from sim.emulators import natnet as emulation
from sim.emulators.natnet import NatNetEmulator

vendor = pytest.importorskip("natnetsdk.NatNetClient")
RED = TrackedBody(4, (1.0, -0.5, 0.25), (math.cos(0.5), math.sin(0.5), 0.0))


@contextmanager
def vendor_client(address):
    client = vendor.NatNetClient()
    client.set_use_multicast(False)
    client.multicast_address = "255.255.255.255"  # its sign to join no group; nothing goes there
    client.command_port = int(address.partition(":")[2])
    client.set_print_level(1)
    client.poses, client.frames = [], []
    client.rigid_body_listener = lambda *pose: client.poses.append(pose)
    client.new_frame_listener = client.frames.append
    assert client.run()
    try:
        yield client
    finally:
        client.stop_threads = True
        with socket.socket(type=socket.SOCK_DGRAM) as waker:  # closing would not wake its threads
            for udp in (client.data_socket, client.command_socket):
                waker.sendto(b"", ("127.0.0.1", udp.getsockname()[1]))
        client.shutdown()


@pytest.mark.parametrize("version", [(3, 0), (3, 1), (4, 1), (4, 2), (4, 5)])
def test_it_reads_poses_times_and_names_and_stays_connected(version, monkeypatch, capsys):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(emulation, "time", clock)
    motive = NatNetEmulator("127.0.0.1:0", {4: "Red one", 7: "Blue two"}, version=version)
    with closing(motive), vendor_client(motive.address) as client:
        wait_until(lambda: motive.poll() or client.connected())
        assert client.get_nat_net_version_server()[:2] == list(version)
        for number in range(1, 5):  # for longer than a silent client is kept
            clock.now_s += 2
            motive.poll()
            motive.send(TrackerFrame(number, (RED,), 10.0 + number))
            wait_until(lambda n=number: motive.poll() or len(client.frames) == n, 5)
        stamps = [(frame["frame_number"], frame["timestamp"]) for frame in client.frames]
        assert stamps == [(1, 11), (2, 12), (3, 13), (4, 14)]
        turn = pytest.approx((0, 0, math.sin(0.25), math.cos(0.25)))
        assert client.poses == [(4, RED.position_m, turn)] * 4

        server = ("127.0.0.1", client.command_port)
        client.send_request(client.command_socket, client.NAT_REQUEST_MODELDEF, "", server)
        wait_until(lambda: motive.poll() or "Blue two" in capsys.readouterr().out, 5)


def test_our_connect_request_asks_as_the_vendors_does():
    sent = []
    udp = SimpleNamespace(sendto=lambda data, _: sent.append(data))
    vendor.NatNetClient().send_request(udp, p.CONNECT, "", None)
    ours, options = p.connect_request(p.PREFERRED), p.HEADER.size + p.SENDER.size
    assert (ours[:4], ours[options:]) == (sent[0][:4], sent[0][options:])
