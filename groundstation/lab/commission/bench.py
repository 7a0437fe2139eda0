"""The station that a vehicle is commissioned through: a simulated one, or one in real time."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Protocol

from msgspec.structs import replace

from drivers.errors import InputError
from drivers.stopping import Stop
from groundstation.analysis.run_files import run_info
from groundstation.lab.commission.area import rehearsal_place
from groundstation.logs.records import Record
from groundstation.logs.writer import LogWriter
from groundstation.simulated.virtual import VirtualLab
from groundstation.station import protocol as p
from groundstation.station.client import Client
from groundstation.station.realtime.shell import StationShell
from onboard.config.scenario import Fault, Scenario
from onboard.devices.zmq_links import key_folder
from onboard.protocol.digest import digest

_POLL_S, _SEARCH_S, _STARTING_S = 0.01, 1.5, 20.0
_POSE_KEYS = ("up_axis", "mirrored", "origin_m", "rotation_rad", "latency_s")


class Aborted(Exception):
    """Commissioning cannot go on. The message says why, and what to do about it."""


class Bench(Protocol):
    """A station, on whichever clock it runs."""

    @property
    def now(self) -> float:
        """The station's time."""

    def status(self) -> p.Status: ...

    def send(self, request: p.Request) -> int:
        """Returns the id of the reply."""

    def poll(self) -> list[p.FeedItem]:
        """Let about 10 ms pass, and return what came. Raises Aborted if the station is lost."""


class VirtualBench:
    """The simulated lab, with one vehicle put at `place` and the others put away."""

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        seed: int,
        log: Path | None = None,
        place: complex | None = None,
    ) -> None:
        self.place = rehearsal_place(scenario, index) if place is None else place
        alone = _alone(scenario, index, self.place)
        self._writer = LogWriter(log, run_info(alone, "virtual", seed)) if log else None
        self._items: list[p.FeedItem] = []
        self._ids = itertools.count(1)
        self.lab = VirtualLab(alone, seed, self._record)
        faults = self.lab.lab.faults
        for i, entry in enumerate(alone.vehicle):
            if i != index:
                faults.schedule(Fault(kind="tracker_dropout", vehicle=entry.name), 0.0)
                if entry.controlled:
                    faults.schedule(Fault(kind="vehicle_failure", vehicle=entry.name), 0.0)

    @property
    def now(self) -> float:
        return self.lab.now

    def status(self) -> p.Status:
        return self.lab.station.status()

    def send(self, request: p.Request) -> int:
        number = next(self._ids)
        self.lab.requests.append((None, replace(request, id=number)))
        return number

    def poll(self) -> list[p.FeedItem]:
        self.lab.run_until(self.lab.now + _POLL_S)
        items, self._items = [*self._items, *self.lab.replies], []
        self.lab.replies.clear()
        return items

    def close(self) -> None:
        self.lab.end()
        if self._writer:
            self._writer.close()

    def _record(self, record: Record) -> None:
        self._items.append(record)
        if self._writer:
            self._writer.write(record)


class LiveBench:
    """A station in real time, which `client` has already found."""

    def __init__(self, client: Client) -> None:
        self._client, self._heard_s = client, time.monotonic()
        self._start_id = self.status().start_id

    @property
    def now(self) -> float:
        return self.status().t_s + time.monotonic() - self._heard_s

    def status(self) -> p.Status:
        assert self._client.status is not None
        return self._client.status

    def send(self, request: p.Request) -> int:
        number = self._client.request(request)
        if number is None:
            raise Aborted(f"the station at {self._client.address} is lost")
        return number

    def poll(self) -> list[p.FeedItem]:
        before, items = self.status(), self._client.poll(_POLL_S)
        if self.status() is not before:
            self._heard_s = time.monotonic()
        if not self._client.connected or self.status().start_id != self._start_id:
            raise Aborted(f"the station at {self._client.address} is lost")
        return items


@contextmanager
def live_bench(
    scenario: Scenario, index: int, log: Callable[[], Path], say: Callable[[str], None]
) -> Iterator[LiveBench]:
    """Join the scenario's station, or if none answers, run one that records to `log`."""
    address = scenario.station.address
    with ExitStack() as stack:
        client = stack.enter_context(closing(Client(address, keys=key_folder(scenario))))
        if _found(client, _SEARCH_S):
            say(f"Using the station at {address}, which records the firings.")
            assert client.info is not None
            _check_same(scenario, client.info.scenario, index)
        else:
            shell = stack.enter_context(closing(StationShell(scenario, log)))
            say(f"No station was running, so one is now at {address}. A console can watch it.")
            stack.enter_context(_serving(shell))
            if not _found(client, _STARTING_S):
                raise InputError(f"station.address: the station at {address} does not answer")
        yield LiveBench(client)


@contextmanager
def _serving(shell: StationShell) -> Iterator[None]:
    stop = Stop()
    thread = threading.Thread(target=shell.serve, args=(stop, None, True), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.requests += 1
        thread.join()


def _found(client: Client, timeout_s: float) -> bool:
    deadline_s = time.monotonic() + timeout_s
    while client.status is None and time.monotonic() < deadline_s:
        client.poll(0.05)
    return client.status is not None


def _check_same(ours: Scenario, theirs: Scenario, index: int) -> None:
    """What is measured is a correction to the station's files, so those must be ours."""
    if digest(ours) != digest(theirs):
        differing = ["vehicles, table, safety settings or law"]
    else:
        differing = [
            f"tracker.{key}"
            for key in _POSE_KEYS
            if getattr(ours.tracker, key) != getattr(theirs.tracker, key)
        ] + [
            f"vehicle[{index}].{key}"
            for key in ("marker", "body")
            if getattr(ours.vehicle[index], key) != getattr(theirs.vehicle[index], key)
        ]
    if differing:
        raise InputError(
            f"the station at {ours.station.address} differs from this scenario in its "
            f"{', '.join(differing)}: give both the same files and --set options, or stop it"
        )


def _alone(scenario: Scenario, index: int, place: complex) -> Scenario:
    """The others stay in the list, off the table, since a seed's draws go by place in the list."""
    shelf_m = scenario.table.size_m[0] / 2 + 1
    start = scenario.vehicle[index].start
    entries = [
        replace(entry, path=(), start=(shelf_m, float(i), 0.0))
        if i != index
        else replace(entry, start=(place.real, place.imag, start[2] if start else 0.0))
        for i, entry in enumerate(scenario.vehicle)
    ]
    return replace(scenario, vehicle=tuple(entries), fault=())
