from contextlib import ExitStack, closing

import pytest
import zmq
from waiting import wait_until

from drivers.errors import InputError
from drivers.links.link import EVERYONE, MAX_PAYLOAD, STATION, Packet
from drivers.links.zeromq import MAX_PARTS_PER_RECEIVE, ZmqStationLink, ZmqVehicleLink
from drivers.waiting import wait_readable


@pytest.fixture
def keep():
    with ExitStack() as stack:
        yield lambda link: stack.enter_context(closing(link))


@pytest.fixture
def station(keep):
    return keep(ZmqStationLink("tcp://127.0.0.1:*"))


@pytest.fixture
def raw_socket():
    context = zmq.Context()
    sockets = []

    def make(kind):
        sockets.append(context.socket(kind))
        return sockets[-1]

    yield make
    context.destroy(linger=0)


def collect(link, last):
    """Payloads that `link` receives, up to and including `last`."""
    seen = []
    wait_until(lambda: seen.extend(data for _, data in link.receive()) or last in seen)
    return seen


def join(station, vehicle):
    """Broadcast until the silent `vehicle` hears it; return all that either end received."""
    seen = []

    def heard():
        seen.extend(station.receive())
        station.send(Packet(EVERYONE, b"hello"))
        seen.extend(vehicle.receive())
        return (STATION, b"hello") in seen

    wait_until(heard)
    return {data for _, data in seen}


def test_messages_reach_their_addressee_and_name_their_sender(station, keep):
    first, second = (keep(ZmqVehicleLink(station.address, index)) for index in (0, 253))
    join(station, first)
    join(station, second)
    station.send(Packet(253, b"private"))
    station.send(Packet(7, b"nobody"))
    station.send(Packet(EVERYONE, b"all"))
    assert set(collect(first, b"all")) - {b"hello"} == {b"all"}
    assert collect(second, b"all")[-2:] == [b"private", b"all"]

    second.send(Packet(STATION, bytes(MAX_PAYLOAD)))
    assert wait_readable(station.waitables(), 20)
    assert station.receive() == [(253, bytes(MAX_PAYLOAD))]
    assert station.malformed == 0


def test_a_vehicle_rejoins_a_restarted_station_without_a_backlog(station, keep):
    vehicle = keep(ZmqVehicleLink(station.address, 1))
    join(station, vehicle)
    station.close()
    (socket,) = vehicle.waitables()
    wait_until(lambda: not socket.poll(0, zmq.POLLOUT))
    for _ in range(50):
        vehicle.send(Packet(STATION, b"stale"))

    restarted = keep(ZmqStationLink(station.address))
    assert join(restarted, vehicle) == {b"hello"}
    vehicle.send(Packet(STATION, b"fresh"))
    assert collect(restarted, b"fresh") == [b"fresh"]


def test_a_restarted_vehicle_rejoins_without_a_backlog(station, keep):
    with closing(ZmqVehicleLink(station.address, 1)) as vehicle:
        join(station, vehicle)
    for _ in range(50):
        station.send(Packet(1, b"stale"))
    assert join(station, keep(ZmqVehicleLink(station.address, 1))) == {b"hello"}


def test_a_peer_that_never_reads_does_not_hold_up_another(station, keep, raw_socket):
    deaf = raw_socket(zmq.DEALER)
    deaf.routing_id, deaf.rcvhwm, deaf.rcvbuf = b"vehicle-0", 1, 1024
    deaf.connect(station.address)
    deaf.send(b"here")
    collect(station, b"here")
    vehicle = keep(ZmqVehicleLink(station.address, 1))
    join(station, vehicle)
    for _ in range(20_000):
        station.send(Packet(0, bytes(MAX_PAYLOAD)))
    station.send(Packet(EVERYONE, b"stop"))
    assert collect(vehicle, b"stop")[-1] == b"stop"


def test_the_station_counts_and_drops_bad_messages(station, raw_socket):
    stranger, vehicle = raw_socket(zmq.DEALER), raw_socket(zmq.DEALER)
    vehicle.routing_id = b"vehicle-2"
    stranger.connect(station.address)
    stranger.send(b"who")
    wait_until(lambda: station.receive() or station.malformed)
    vehicle.connect(station.address)
    vehicle.send(bytes(MAX_PAYLOAD + 1))
    vehicle.send_multipart([b"part"] * (2 * MAX_PARTS_PER_RECEIVE))
    vehicle.send(b"good")
    assert collect(station, b"good") == [b"good"]
    assert station.malformed == 3


def test_a_vehicle_drops_bad_messages_and_bounds_each_receive(keep, raw_socket):
    router = raw_socket(zmq.ROUTER)
    router.sndhwm = 0
    router.bind("tcp://127.0.0.1:*")
    vehicle = keep(ZmqVehicleLink(router.last_endpoint.decode(), 0))
    wait_until(lambda: vehicle.receive() or router.poll(0))
    name, _ = router.recv_multipart()
    flood = [[b"x"]] * (3 * MAX_PARTS_PER_RECEIVE)
    for parts in [[bytes(100_000)], [b"a", b"b"], *flood]:
        router.send_multipart([name, *parts])
    sizes = []
    wait_until(lambda: sizes.append(len(vehicle.receive())) or sum(sizes) == len(flood))
    assert max(sizes) <= MAX_PARTS_PER_RECEIVE
    assert vehicle.malformed == 2


def test_an_oversize_packet_is_not_sent(station):
    station.send(Packet(EVERYONE, bytes(MAX_PAYLOAD + 1)))
    assert station.malformed == 1


def test_a_port_in_use_is_named(station):
    with pytest.raises(InputError, match=f"{station.address}.*already in use"):
        ZmqStationLink(station.address)


@pytest.mark.parametrize("address", ["", "127.0.0.1", "udp://127.0.0.1:1", "tcp://127.0.0.1:99999"])
def test_bad_addresses_are_refused(address):
    with pytest.raises(InputError, match="address"):
        ZmqStationLink(address)
    with pytest.raises(InputError, match="address"):
        ZmqVehicleLink(address, 0)


@pytest.mark.parametrize("index", [-1, STATION])
def test_a_bad_index_is_refused(station, index):
    with pytest.raises(InputError, match="index"):
        ZmqVehicleLink(station.address, index)
