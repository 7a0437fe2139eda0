import random
import time

import pytest

from drivers.links.link import EVERYONE, STATION, Packet
from drivers.links.xbee.backlog import MAX_WAITING, STALE_S, Backlog
from drivers.links.xbee.frames import build_frame, escape


def pair(bench, protocol="802.15.4", **saved):
    ground, air = bench.radio(protocol, **saved), bench.radio(protocol, **saved)
    return bench.link(ground, {0: air}), bench.link(air, {STATION: ground}), ground, air


def gets_through(bench, sender, receiver, to, payload):
    def heard():
        sender.send(Packet(to, payload, replaces="probe"))
        return any(payload == got for _, got in bench.heard[receiver])

    return bench.until(heard, f"{payload} to arrive")


@pytest.mark.parametrize(
    ("protocol", "saved"),
    [
        ("802.15.4", {"AP": 1}),
        ("802.15.4", {"AP": 2, "AO": 0}),
        ("digimesh", {"AP": 1, "AO": 1}),
        ("digimesh", {"AP": 2}),
    ],
)
def test_messages_cross_both_ways_and_outlast_garbage(bench, protocol, saved):
    station, vehicle, _, radio = pair(bench, protocol, **saved)
    largest = b"\x7e\x7d\x11\x13\xff" * 13
    station.send(Packet(EVERYONE, largest))
    station.send(Packet(0, b"command"))
    vehicle.send(Packet(STATION, b"report"))
    bench.until(lambda: len(bench.heard[vehicle]) == 2 and bench.heard[station])
    assert bench.heard[vehicle] == [(STATION, largest), (STATION, b"command")]
    assert bench.heard[station] == [(0, b"report")]
    assert vehicle.malformed == 0
    with bench.lock:
        radio.output(time.monotonic(), random.Random(0).randbytes(200) + b"\x7e\x00\x8c\x80")
    station.send(Packet(0, b"once"))
    bench.until(lambda: len(bench.heard[vehicle]) == 3)
    assert bench.heard[vehicle][2] == (STATION, b"once") and vehicle.malformed


def test_frames_that_stall_the_librarys_reader_are_counted_and_dropped(bench):
    ground, radio = bench.radio(), bench.radio()
    short_address = build_frame(b"\x81\x12\x34\x5e\x01data")
    empty = build_frame(b"\x80" + ground.address.to_bytes(8) + b"\x5e\0")

    def pester():
        with bench.lock:
            radio.output(time.monotonic(), escape(short_address) + escape(empty))
        time.sleep(0.01)

    link = bench.link(radio, {STATION: ground}, ready=False)
    bench.until(lambda: pester() or link.malformed >= 4)
    assert link.radio and not bench.heard[link]


def test_only_a_known_address_with_the_right_key_is_heard(bench):
    ground, known, stranger, other_key = (bench.radio() for _ in range(4))
    station = bench.link(ground, {0: known, 1: other_key})
    bench.link(stranger, {STATION: ground}).send(Packet(STATION, b"stranger"))
    wrong = bench.link(other_key, {STATION: ground}, key=b"x" * 16)
    used_s = bench.until(lambda: station.malformed and bench.channel.busy_s)
    wrong.send(Packet(STATION, b"other key"))
    bench.until(lambda: bench.channel.busy_s > used_s)
    bench.link(known, {STATION: ground}).send(Packet(STATION, b"known"))
    assert bench.until(lambda: bench.heard[station]) == [(0, b"known")]


def test_a_stop_overtakes_the_backlog_and_only_the_newest_pose_is_sent(bench):
    station, vehicle, ground, _ = pair(bench)
    with bench.lock:  # the radio stands still, so the backlog builds up
        for i in range(20):
            station.send(Packet(0, b"%60d" % i))
        for i in range(100):
            station.send(Packet(EVERYONE, b"pose %55d" % i, replaces="world"))
        station.send(Packet(EVERYONE, b"stop", urgent=True))
    bench.until(lambda: (STATION, b"pose %55d" % 99) in bench.heard[vehicle])
    order = [payload for _, payload in bench.heard[vehicle]]
    assert order.index(b"stop") <= 3
    assert sum(payload.startswith(b"pose") for payload in order) == 1
    assert ground.overflows == 0


def test_repeated_answers_are_thinned_out(bench):
    ground, air = bench.radio(), bench.radio()
    station, vehicle = (
        bench.link(ground, {0: air}),
        bench.link(air, {STATION: ground}, echo_gap_s=99),
    )
    for payload in (b"ack", b"ack", b"ack", b"other"):
        vehicle.send(Packet(STATION, payload, urgent=True))
    bench.until(lambda: (0, b"other") in bench.heard[station])
    assert bench.heard[station] == [(0, b"ack"), (0, b"other")]


def test_an_absent_vehicle_costs_no_retries(bench):
    ground, here, gone = (bench.radio() for _ in range(3))
    station, vehicle = bench.link(ground, {0: here, 1: gone}), bench.link(here, {STATION: ground})
    with bench.lock:
        gone.close()
    station.send(Packet(1, bytes(65)))
    station.send(Packet(0, bytes(65)))
    bench.until(lambda: bench.heard[vehicle])
    assert bench.channel.busy_s <= 2 * (ground.settings.profile.air_s(65) + 7 * 0.00032)


@pytest.mark.parametrize("port", [None, "socket://127.0.0.1:0"])
def test_it_recovers_from_an_unplug_and_a_reset_and_sends_nothing_stale(bench, port):
    ground, air = bench.radio(port=port), bench.radio()
    station, vehicle = bench.link(ground, {0: air}), bench.link(air, {STATION: ground})
    with bench.lock:
        ground.close()
    assert ground.port in bench.until(lambda: station.problem)
    station.send(Packet(0, b"stale"))
    with bench.lock:
        ground.plug_in()
    # The radio has forgotten its key, so this passes only once it has been set up again.
    gets_through(bench, station, vehicle, 0, b"replugged")
    assert station.problem is None and (STATION, b"stale") not in bench.heard[vehicle]
    with bench.lock:
        air.reset(time.monotonic())
    gets_through(bench, vehicle, station, STATION, b"reset")


def test_a_radio_that_falls_silent_is_set_up_again(bench):
    station, vehicle, ground, _ = pair(bench)
    with bench.lock:
        bench.channel.radios.remove(ground)
    bench.until(lambda: station.send(Packet(0, b"lost", "lost")) or station.problem)
    with bench.lock:
        bench.channel.radios.append(ground)
    assert gets_through(bench, station, vehicle, 0, b"back")


def drain(backlog, now):
    while packet := backlog.peek(now):
        backlog.remove(packet)
        yield packet.payload


def test_the_backlog_takes_turns_and_replaces_in_place():
    backlog = Backlog()
    for to, payload, key in [(0, b"a", "k"), (1, b"b", "k"), (2, b"c", None), (0, b"A", "k")]:
        backlog.add(0, Packet(to, payload, key))
    for payload in (b"1", b"2"):
        backlog.add(0, Packet(EVERYONE, payload))
    backlog.add(0, Packet(EVERYONE, b"!", urgent=True))
    assert b"".join(drain(backlog, 0)) == b"!1A2bc"


def test_the_backlog_is_bounded_in_age_and_size():
    backlog = Backlog()
    backlog.add(0, Packet(EVERYONE, b"old"))
    for i in range(1000):
        backlog.add(STALE_S, Packet(0, b"%d" % i))
    assert list(drain(backlog, STALE_S)) == [b"%d" % i for i in range(1000 - MAX_WAITING, 1000)]
