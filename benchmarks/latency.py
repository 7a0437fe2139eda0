"""From a tracker datagram to the world frame at a vehicle, through a real recording station.

This process plays both the tracker and the vehicle, so one clock times both ends. The bare hop is
a process that only passes the same datagram from UDP to ZeroMQ.
"""

import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from drivers.address import split_address
from drivers.links.zeromq import ZmqVehicleLink
from drivers.trackers.tracker import TrackedBody, TrackerFrame
from drivers.waiting import wait_readable
from groundstation.simulated.processes import Processes, free_ports
from onboard.protocol.messages import World
from onboard.protocol.wire import decode, encode
from onboard.validation.load import load_scenario
from sim.emulators.dtrack import format_dtrack

TRIALS, PERIOD_S = 1000, 0.008
BARE_HOP = """
import socket, sys, zmq
tracker, link = socket.socket(type=socket.SOCK_DGRAM), zmq.Context().socket(zmq.ROUTER)
tracker.bind(("127.0.0.1", int(sys.argv[1])))
link.bind(f"tcp://127.0.0.1:{sys.argv[2]}")
while tracker.recv(65536):
    link.send_multipart([b"vehicle-0", bytes.fromhex(sys.argv[3])])
"""


def trip_s(
    sender: socket.socket, tracker: tuple[str, int], link: ZmqVehicleLink, number: int
) -> float | None:
    bodies = tuple(TrackedBody(i, (i - 1 + number * 1e-5, 0, 0), (1, 0, 0)) for i in range(3))
    datagram = format_dtrack(TrackerFrame(number, bodies, time.monotonic()))
    link.receive()
    began = time.perf_counter()
    sender.sendto(datagram, tracker)
    while wait_readable(link.waitables(), began + 0.25 - time.perf_counter()):
        if any(isinstance(decode(payload), World) for _, payload in link.receive()):
            return time.perf_counter() - began
    return None


def main() -> bool:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        lab = stack.enter_context(
            Processes(load_scenario("dssl-formation"), "dssl-formation", [], 0, folder)
        )
        lab.start_station(folder)
        udp, tcp = free_ports(2)
        world = encode(World(1, 0.0, ((0, 0j, 0.0),) * 3)).hex()
        bare = stack.enter_context(
            subprocess.Popen([sys.executable, "-c", BARE_HOP, str(udp), str(tcp), world])
        )
        stack.callback(bare.kill)
        ends = [
            (split_address(str(lab.wiring["tracker.address"])), str(lab.wiring["link.address"])),
            (("127.0.0.1", udp), f"127.0.0.1:{tcp}"),
        ]
        routes = [
            (tracker, stack.enter_context(closing(ZmqVehicleLink(link, 0))))
            for tracker, link in ends
        ]
        sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        for route in routes:
            assert any(trip_s(sender, *route, number) for number in range(100)), "nothing answers"
        trips: list[list[float]] = [[], []]
        for number in range(100, 100 + TRIALS):
            for times, route in zip(trips, routes, strict=True):
                time.sleep(PERIOD_S)
                times.append(1000 * (trip_s(sender, *route, number) or 0.25))
    (median, p99), (bare_median, bare_p99) = (
        (statistics.median(times), statistics.quantiles(times, n=100)[98]) for times in trips
    )
    print(f"tracker to vehicle: median {median:.2f} ms (bound 1), p99 {p99:.2f} ms (bound 5)")
    print(f"bare ZeroMQ hop: median {bare_median:.2f} ms, p99 {bare_p99:.2f} ms")
    return median <= 1 and p99 <= 5


if __name__ == "__main__":
    raise SystemExit(not main())
