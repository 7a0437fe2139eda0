"""What a script needs of a lab, whichever clock it runs on."""

from collections.abc import Callable
from typing import Protocol

from groundstation.logs.records import RunInfo
from groundstation.station import protocol as p

Sink = Callable[[p.FeedItem], None]


class FleetError(RuntimeError):
    """A command was refused or not acknowledged, or the station or a vehicle was lost."""


class FleetTimeout(FleetError, TimeoutError):
    """What a script was waiting for did not happen in time."""


class Session(Protocol):
    """A script's connection to a lab, whether simulated or live.

    It passes every record and reply to the sink that it was made with.
    """

    info: RunInfo

    def status(self) -> p.Status:
        """Raises FleetError if the station is lost."""

    def send(self, request: p.Request, commanding: bool) -> int:
        """Returns the id of the reply. Once `commanding`, the fleet holds if the script dies."""

    def wait(self, seconds: float) -> None:
        """Let the lab run for about this long."""

    def close(self) -> None: ...
