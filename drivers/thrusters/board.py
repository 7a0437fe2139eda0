"""What every thruster driver offers: output levels in, onboard sensor readings back."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

MAX_THRUSTERS = 16


class Readings(NamedTuple):
    """One sample of the onboard sensors, in body axes. None: not fitted."""

    gyro_rad_s: float | None = None
    field_ut: tuple[float, float] | None = None  # horizontal magnetic field, uncalibrated
    battery_v: float | None = None


class Board(Protocol):
    """The thruster hardware. It must shut every output by itself when `write` calls stop."""

    # The optional parts. Inherited at run time, the property would stop a subclass from assigning
    # it, and an empty `set_bearing` would pass for a working one.
    if TYPE_CHECKING:

        @property
        def problem(self) -> str | None:
            """Why it does not answer, in words for the operator, or None. Optional."""

        def set_bearing(self, open: bool) -> None:
            """Open or shut the air bearings' valve with the next `write`. Never blocks.

            That valve starts shut, and shuts on `close` and when `write` calls stop. Optional,
            unless the vehicle's model has a `[bearing]`.
            """

    def write(self, levels: Sequence[float]) -> None:
        """Set each output, from 0 (shut) to 1 (full). Never blocks."""

    def read(self) -> Readings | None:
        """The newest sample since the last call, if any. Never blocks."""

    def responding(self) -> bool:
        """Whether the hardware has answered recently."""

    def close(self) -> None:
        """Shut every output, then let go of the device."""
