"""What every tracker delivers: frames of tracked bodies, in its own axes and SI units."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

Vector3 = tuple[float, float, float]


class TrackedBody(NamedTuple):
    id: int
    position_m: Vector3
    x_axis: Vector3  # the body's forward direction: all that a planar heading needs
    name: str | None = None

    @property
    def yaw_rad(self) -> float:
        """Heading about the tracker's z axis."""
        return math.atan2(self.x_axis[1], self.x_axis[0])


class TrackerFrame(NamedTuple):
    """One exposure. A body that is not tracked is absent."""

    number: int
    bodies: tuple[TrackedBody, ...]
    stamp_s: float | None = None  # exposure time on the tracker's own clock, never wrapping
    latency_s: float | None = None  # from exposure to sending, where the tracker says


class Tracker(Protocol):
    """A source of frames. No call blocks, and bad data is counted, never raised."""

    malformed: int

    if TYPE_CHECKING:  # at run time, a property here would stop a subclass from assigning it

        @property
        def problem(self) -> str | None:
            """Why no frames come, in words for the operator, or None. Optional."""

    def receive(self) -> list[TrackerFrame]:
        """Every frame that has arrived, oldest first."""

    def waitables(self) -> Sequence[object]:
        """Sockets or file descriptors that turn readable when `receive` has work."""

    def close(self) -> None: ...
