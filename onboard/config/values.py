"""The bounded value types and limits that configuration files share."""

from typing import Annotated

import msgspec
from msgspec import Meta

FORMAT = 1
MAX_FILE_BYTES = 1_000_000
MAX_VEHICLES = 64
MAX_TARGETS = 64
MAX_DURATION_S = 86_400.0
MAX_COORDINATE_M = 25.0  # the wire format's range

Positive = Annotated[float, Meta(ge=1e-9, le=1e6)]
NonNegative = Annotated[float, Meta(ge=0, le=1e6)]
Real = Annotated[float, Meta(ge=-1e6, le=1e6)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
Seconds = Annotated[float, Meta(ge=0, le=MAX_DURATION_S)]
ShortSeconds = Annotated[float, Meta(ge=0, le=5)]
Hertz = Annotated[float, Meta(ge=1, le=1000)]
Coordinate = Annotated[float, Meta(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Length = Annotated[float, Meta(ge=0.001, le=2 * MAX_COORDINATE_M)]
Speed = Annotated[float, Meta(ge=-10, le=10)]
Point = tuple[Coordinate, Coordinate]
Pose = tuple[Coordinate, Coordinate, Real]


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table in a configuration file."""
