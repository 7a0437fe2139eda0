"""What every link offers: small datagrams between the station and numbered vehicles."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Protocol

MAX_PAYLOAD = 65  # bytes in one encrypted DigiMesh frame, the smallest radio payload
STATION = 254
EVERYONE = 255


class Packet(NamedTuple):
    """One outgoing message.

    `to` is a vehicle's index, STATION or EVERYONE. A link that queues may drop a waiting packet
    for a newer one with the same `replaces` key, and sends `urgent` packets before all others.
    """

    to: int
    payload: bytes
    replaces: Hashable | None = None
    urgent: bool = False


class Link(Protocol):
    """One end of a link. No call blocks, and none raises because a peer is absent or slow."""

    @property
    def malformed(self) -> int:
        """How many arrivals were dropped because they were not packets."""

    @property
    def problem(self) -> str | None:
        """Why the link does not work, in words for the operator, or None."""

    @property
    def load(self) -> float | None:
        """The share of its capacity in use; None where capacity is no concern."""

    def send(self, packet: Packet) -> None: ...

    def receive(self) -> list[tuple[int, bytes]]:
        """Everything that has arrived, oldest first, as (sender, payload)."""

    def waitables(self) -> Sequence[object]:
        """ZeroMQ sockets or file descriptors that turn readable when `receive` has work."""

    def close(self) -> None: ...
