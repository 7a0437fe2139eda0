"""`[tracker.natnet]`: OptiTrack's Motive."""

from typing import Annotated

from msgspec import Meta

from onboard.config.values import Section


class NatNetSettings(Section, frozen=True):
    """Where Motive is, and how it streams."""

    server: str = "127.0.0.1"  # Motive's host, and its command port unless that is 1510
    interface: str | None = None  # this computer's address; None: the one that reaches the server
    multicast: bool = False
    # None: as Motive announces.
    group: str | None = None
    data_port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    version: str | None = None
