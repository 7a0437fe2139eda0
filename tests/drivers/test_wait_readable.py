import socket
import time

import pytest

from drivers.waiting import wait_readable


@pytest.mark.parametrize("timeout_s", [-1, 0, 0.0004, 0.0025])
def test_silence_times_out_and_never_early(timeout_s):
    near, far = socket.socketpair()
    with near, far:
        for waitables in ([], [near]):
            start = time.perf_counter()
            assert not wait_readable(waitables, timeout_s)
            assert time.perf_counter() >= start + timeout_s


@pytest.mark.parametrize("timeout_s", [0, float("inf")])
def test_sockets_and_descriptors_end_the_wait(timeout_s):
    near, far = socket.socketpair()
    with near, far:
        far.send(b"x")
        assert wait_readable([far, near], 20)
        assert wait_readable([near.fileno()], timeout_s)
