"""A fixture of emulated XBee radios."""

import random
import threading
import time
from contextlib import ExitStack, closing

import pytest
from waiting import wait_until

from drivers.links.xbee.link import XBeeLink
from drivers.links.xbee.radio import RadioSetup
from drivers.waiting import wait_readable
from sim.emulators.xbee_channel import Channel
from sim.emulators.xbee_radio import RadioEmulator


class Bench:
    """Emulated radios, kept running by a thread. Hold `lock` to touch one."""

    def __init__(self, folder, stack):
        self.folder, self.stack, self.lock = folder, stack, threading.Lock()
        self.channel = stack.enter_context(closing(Channel(random.Random(0))))
        self.links, self.heard = [], {}
        self._done = threading.Event()
        thread = threading.Thread(target=self._run)
        thread.start()
        stack.callback(thread.join)
        stack.callback(self._done.set)

    def radio(self, protocol="802.15.4", port=None, **saved):
        number = len(self.channel.radios)
        port = port or str(self.folder / f"radio{number}")
        address = 0x0013A200_417E7D10 + number  # with every byte that needs an escape
        radio = RadioEmulator(port, address, protocol, {"AP": 2, "BD": 7, **saved})
        with self.lock:
            self.channel.radios.append(radio)
        return radio

    def link(self, radio, peers, key=bytes(range(16)), echo_gap_s=0, ready=True):
        setup = RadioSetup(
            radio.port, radio.settings.baud, radio.settings.protocol, radio.address, key=key
        )
        link = XBeeLink(setup, {i: peer.address for i, peer in peers.items()}, echo_gap_s)
        self.stack.callback(link.close)
        self.links.append(link)
        self.heard[link] = []
        if ready:
            self.until(lambda: link.radio, "the radio to be set up")
        return link

    def until(self, condition, what="the condition"):
        def check():
            for link in self.links:
                self.heard[link] += link.receive()
            return condition()

        return wait_until(check, 40, what)

    def _run(self):
        while not self._done.is_set():
            with self.lock:
                self.channel.poll(time.monotonic())
            wait_readable((), 0.001)


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:
        yield Bench(tmp_path, stack)
