"""What the user says about a file that does not say it itself, and the names of the columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from drivers.errors import InputError
from drivers.thrusters.board import MAX_THRUSTERS
from groundstation.lab.csvfile import Column, Renamed, parse_renames
from groundstation.lab.csvfile.columns import factor_of
from groundstation.lab.posefile.rotation import EULER_ORDERS, VECTOR

# A sender's stamp is nearer to the event than its arrival at the recorder.
TIME = Column("t", "s", ("time",), ("t_stamp", "stamp", "timestamp", "t_recv", "received"))
FRAME = Column("frame", "", ("frame_number", "frame_no"))
POSITION = tuple(Column(a, "m", (f"pos_{a}", f"position_{a}"), (f"p{a}", f"t{a}")) for a in "xyz")
YAW = Column("yaw", "rad", ("theta", "psi", "heading"))
QUATERNION = tuple(
    Column(f"q{a}", "", (f"quat_{a}", f"quaternion_{a}", f"orientation_{a}")) for a in "xyzw"
)
ANGLES = tuple(
    Column(f"r{a}", "rad", (f"rot_{a}", f"rotation_{a}", f"rotvec_{a}"), (other,))
    for a, other in zip("xyz", ("roll", "pitch", "yaw"), strict=True)
)
MATRIX = tuple(Column(f"r{i}{j}", "", (f"m{i}{j}",)) for i in "123" for j in "123")
BODY = Column("vehicle", "", (), ("body",))
ALL_VALVES, MASK = Column("u", "", ("valves", "thrust", "thrusters")), Column("mask", "")
POSE_COLUMNS = (TIME, *POSITION[:2], YAW, POSITION[2], *QUATERNION, *ANGLES, *MATRIX, FRAME, BODY)


def valve(number: int) -> Column:
    others = ("thrust", "thruster", "valve")
    return Column(f"u{number}", "", tuple(f"{stem}{number}" for stem in others))


@dataclass(frozen=True)
class Reading:
    """The options of the same names. `columns` are OURS=THEIRS. Raises InputError."""

    columns: Sequence[str] = ()
    up_axis: str | None = None
    length_unit: str | None = None
    rotation: str | None = None
    rate_hz: float | None = None

    def __post_init__(self) -> None:
        for name in ("up_axis", "length_unit", "rotation"):
            object.__setattr__(self, name, (getattr(self, name) or "").strip().lower() or None)
        if self.up_axis not in (None, "y", "z"):
            raise InputError(f"--up-axis: expected y or z, got {self.up_axis!r}")
        if self.length_unit and not (self.length_unit.isalpha() and self.metres):
            raise InputError(f"--length-unit: expected m, cm or mm, got {self.length_unit!r}")
        if self.rotation not in (None, VECTOR, *EULER_ORDERS):
            choices = ", ".join((VECTOR, *EULER_ORDERS))
            raise InputError(f"--rotation: expected one of {choices}, got {self.rotation!r}")
        if self.rate_hz is not None and not 0 < self.rate_hz < math.inf:
            raise InputError(f"--rate: expected frames a second, above 0, got {self.rate_hz:g}")

    @property
    def metres(self) -> float | None:
        return factor_of(self.length_unit or "", "m")

    @cached_property
    def renames(self) -> list[Renamed]:
        valves = map(valve, range(MAX_THRUSTERS))
        return parse_renames(self.columns, [*POSE_COLUMNS, ALL_VALVES, MASK, *valves])
