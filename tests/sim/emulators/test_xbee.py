import random
from contextlib import ExitStack, closing

import pytest
import serial
import xbee
from digi.xbee.devices import RemoteXBeeDevice, XBeeDevice
from digi.xbee.exception import TransmitException
from digi.xbee.models.address import XBee64BitAddress
from waiting import wait_until

from drivers.links.link import Packet
from drivers.links.xbee.frames import FrameReader, build_frame
from sim.emulators.xbee_channel import NO_ACK, SENT, TOO_LARGE, Channel
from sim.emulators.xbee_radio import BROADCAST, RadioEmulator


@pytest.mark.parametrize(
    ("protocol", "mode", "name", "limit"),
    [("802.15.4", 1, "RAW_802_15_4", 100), ("digimesh", 2, "DIGI_MESH", 73)],
)
def test_the_unmodified_digi_library_opens_it_and_sends(bench, protocol, mode, name, limit):
    saved = {"MY": 0xFFFF} if protocol == "802.15.4" else {}
    radios = [bench.radio(protocol, AP=mode, **saved) for _ in range(2)]
    a, b = (bench.stack.enter_context(closing(XBeeDevice(r.port, 115200))) for r in radios)
    a.open()
    b.open()
    assert (a.get_protocol().name, a.operating_mode.code) == (name, mode)
    remote = RemoteXBeeDevice(a, XBee64BitAddress(bytearray(radios[1].address.to_bytes(8))))
    a.send_data(remote, b"\x7e\x7d\x11\x13")
    message = wait_until(b.read_data)
    assert message.data == b"\x7e\x7d\x11\x13" and not message.is_broadcast
    assert message.remote_device.get_64bit_addr() == a.get_64bit_addr()
    b.send_data_broadcast(bytes(limit))
    assert wait_until(a.read_data).is_broadcast
    with pytest.raises(TransmitException) as caught:
        a.send_data(remote, bytes(limit + 1))
    assert caught.value.status.code == TOO_LARGE


@pytest.mark.parametrize("mode", [1, 2])
def test_python_xbee_talks_with_our_link(bench, mode):
    ours, theirs = bench.radio(AP=mode), bench.radio(AP=mode, MY=0xFFFF, EE=1, KY=7)
    link, frames = bench.link(ours, {0: theirs}, key=(7).to_bytes(16)), []
    port = bench.stack.enter_context(serial.Serial(theirs.port, 115200))
    client = xbee.XBee(port, escaped=mode == 2, callback=frames.append)
    bench.stack.callback(client.halt)
    payload = b"\x7e\x7d\x11\x13\xff"
    client.tx_long_addr(frame_id=b"\x11", dest_addr=ours.address.to_bytes(8), data=payload)
    assert bench.until(lambda: bench.heard[link]) == [(0, payload)]
    link.send(Packet(0, payload[::-1]))
    bench.until(lambda: len(frames) == 2)
    status, received = frames
    assert status == {"id": "tx_status", "frame_id": b"\x11", "status": b"\0"}
    assert (received["source_addr"], received["rf_data"]) == (
        ours.address.to_bytes(8),
        payload[::-1],
    )


class Stepped:
    """Radios on a clock of their own, so that their timing can be checked exactly."""

    def __init__(self, stack, folder, count, baud_code, loss=0.0):
        self.now, self.channel = 0.0, stack.enter_context(closing(Channel(random.Random(1), loss)))
        saved = {"AP": 1, "BD": baud_code, "MY": 0xFFFF}
        self.channel.radios = [
            RadioEmulator(str(folder / f"r{i}"), 1 + i, "802.15.4", saved) for i in range(count)
        ]
        baud = self.channel.radios[0].settings.baud
        self.ports = [
            stack.enter_context(serial.Serial(radio.port, baud, timeout=0))
            for radio in self.channel.radios
        ]
        self.readers = [FrameReader(False) for _ in range(count)]
        self.frames = [[] for _ in range(count)]

    def send(self, sender, to, size, options=1, copies=1):
        frame = build_frame(b"\0\1" + to.to_bytes(8) + bytes([options]) + bytes(size))
        self.ports[sender].write(frame * copies)
        radio = self.channel.radios[sender]
        wait_until(lambda: radio.read(self.now) or len(radio.requests) >= copies)

    def finish(self):
        """Run until all is delivered, and return how long that took."""
        began = self.now
        while (due := self.channel.due_s) < float("inf"):
            self.now = due
            self.channel.poll(due)
        return self.now - began

    def heard(self, index, kind):
        # A marker behind all else shows when the pseudo-terminal has passed everything on.
        self.channel.radios[index].output(self.now, marker := build_frame(b"\x8a\xff"))
        self.finish()
        frames = self.frames[index]

        def arrived():
            frames.extend(self.readers[index].feed(self.ports[index].read(4096)))
            return marker in frames

        wait_until(arrived)
        frames.remove(marker)
        return [frame for frame in frames if frame[3] == kind]


@pytest.fixture
def stepped(tmp_path):
    with ExitStack() as stack:
        yield lambda *settings: Stepped(stack, tmp_path, *settings)


@pytest.mark.parametrize(("code", "baud"), [(3, 9600), (7, 115200)])
def test_a_frame_takes_two_serial_lines_and_the_air(stepped, code, baud):
    lab = stepped(2, code)
    lab.send(0, 2, 60)
    least_s = 2 * 75 * 10 / baud + 0.000928 + 60 * 0.000032
    assert least_s - 1e-9 <= lab.finish() <= least_s + 7 * 0.00032 + 1e-9
    assert len(lab.heard(1, 0x80)) == 1


def test_senders_share_the_air(stepped):
    lab = stepped(7, 10)
    for sender in range(1, 7):
        lab.send(sender, 1, 100)
    assert lab.finish() >= lab.channel.busy_s >= 6 * (0.000928 + 100 * 0.000032)
    assert len(lab.heard(0, 0x80)) == 6


def test_a_host_that_outruns_the_air_overflows_the_radio(stepped):
    lab = stepped(2, 10)
    lab.send(0, 2, 60, copies=20)
    lab.finish()
    lost = lab.channel.radios[0].overflows
    assert lost > 5 and len(lab.heard(1, 0x80)) == 20 - lost


def test_each_receiver_loses_its_share_of_broadcasts(stepped):
    lab = stepped(3, 7, 0.2)
    for i in range(200):
        lab.send(0, BROADCAST, 1 + i % 2)
        lab.finish()
    first, second = lab.heard(1, 0x80), lab.heard(2, 0x80)
    assert 140 < len(first) < 180 and 140 < len(second) < 180 and first != second


def test_statuses_and_the_cost_of_retries(stepped):
    lab = stepped(2, 7)
    lab.send(0, 99, 60, options=0)
    lab.finish()
    assert lab.channel.busy_s >= 4 * (0.000928 + 60 * 0.000032)
    for size in (100, 101):
        lab.send(0, 2, size, options=0)
        lab.finish()
    assert [frame[5] for frame in lab.heard(0, 0x89)] == [NO_ACK, SENT, TOO_LARGE]
