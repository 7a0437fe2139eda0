"""Sleep until a device has input or the next deadline is due."""

import time
from collections.abc import Iterable

import zmq

_SLICE_S = 0.0002
_EVENTS, _READABLE = zmq.EVENTS, int(zmq.POLLIN)


def wait_readable(waitables: Iterable[object], timeout_s: float) -> bool:
    """Wait for any ZeroMQ socket, socket or file descriptor to turn readable; False on timeout.

    A timeout of zero or less only checks. Windows can wait on sockets but not on other files.
    """
    deadline = time.perf_counter() + timeout_s
    poller = zmq.Poller()
    for waitable in waitables:
        poller.register(waitable, zmq.POLLIN)
    while True:
        left_s = min(max(0.0, deadline - time.perf_counter()), 1.0)
        whole_ms = int(left_s * 1000)
        if poller.sockets and poller.poll(whole_ms):
            return True
        if left_s == 0:
            return False
        if not poller.sockets:
            time.sleep(left_s)
        elif whole_ms == 0:
            # ZeroMQ counts whole milliseconds, so the last fraction is slept between checks.
            time.sleep(min(left_s, _SLICE_S))


def has_message(socket: "zmq.Socket[bytes]") -> bool:
    """Much cheaper than catching the exception of a receive that finds nothing."""
    return bool(int(socket.get(_EVENTS)) & _READABLE)
