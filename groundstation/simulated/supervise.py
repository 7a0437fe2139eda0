"""Watch over a simulated lab's processes: launch the fleet, show it, and notice what dies."""

from collections.abc import Callable
from contextlib import closing
from typing import Protocol

from drivers.errors import InputError
from drivers.stopping import Stop
from groundstation.simulated.processes import Processes
from groundstation.station.client import Client
from groundstation.station.launch import Launch
from groundstation.station.protocol import FeedItem


class Watcher(Protocol):
    wants_records: bool

    def show(self, client: Client, items: list[FeedItem]) -> bool:
        """Returns False once the user has asked to stop."""


def supervise(
    processes: Processes, name: str, stop: Stop, watcher: Watcher | None, say: Callable[[str], None]
) -> list[str]:
    """Returns when the run is over, with a sentence for each process that ended too early."""
    launch, failures = Launch(name), dict[str, str]()
    with closing(
        Client(processes.address, records=bool(watcher and watcher.wants_records))
    ) as client:
        launched = False
        while not stop:
            items = client.poll(0.1)
            if client.status and not launched:
                launched = launch.done(client.status)
                if not launched and (request := launch.request(client.status)):
                    client.request(request)
            if watcher and not watcher.show(client, items):
                break
            ended = processes.ended()
            for process, code in ended.items():
                if process not in failures and (code or process != "station"):
                    failures[process] = f"the {process} ended early, with exit code {code}"
                    if not launched:
                        raise InputError(f"the {process} could not start (exit code {code})")
                    say(failures[process])
            if "station" in ended or "simulator" in ended:
                break
    return list(failures.values())
