"""A station that was frozen finds old requests waiting in its socket."""

from contextlib import closing

import msgspec
import pytest
import zmq
from waiting import wait_until

from drivers.links.sockets import Connector
from groundstation.simulated.processes import free_ports
from groundstation.station import protocol as p
from groundstation.station.realtime.server import Server

NOW = 100.0
TOO_LATE = p.Reply(9, "the request arrived too late, so it was ignored")


def outcome(request):
    """What the server passes on to the station, or else what it answers."""
    address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
    with closing(Server(address, 1)) as server, closing(Connector(address, {})) as client:
        client.socket.send(msgspec.json.encode(request))
        found = []

        def handled():
            found.extend(request for _, request in server.receive(NOW, None))
            if client.socket.poll(0, zmq.POLLIN):
                found.extend(msgspec.json.decode(client.socket.recv(), type=list[p.Reply]))
            return found

        (only,) = wait_until(handled)
        return only


@pytest.mark.parametrize("age_s", [None, 0, 1.99])
def test_a_fresh_request_is_passed_on(age_s):
    request = p.Start(id=9, seen_s=None if age_s is None else NOW - age_s)
    assert outcome(request) == request


@pytest.mark.parametrize("age_s", [2, 60, -0.01])
def test_a_request_two_seconds_old_or_from_another_clock_is_refused(age_s):
    assert outcome(p.Start(id=9, seen_s=NOW - age_s)) == TOO_LATE


@pytest.mark.parametrize("kind", [p.Estop, p.Hold, p.Disarm])
def test_a_request_to_stop_is_never_too_late(kind):
    request = kind(id=9, seen_s=NOW - 60)
    assert outcome(request) == request
