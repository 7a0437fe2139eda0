"""A scenario: which vehicles fly what, where, and what goes wrong."""

import math
from typing import Annotated, Any, Literal

from msgspec import Meta, field
from msgspec.structs import replace

from onboard.config.facility import Facility
from onboard.config.model import Model
from onboard.config.values import (
    MAX_DURATION_S,
    MAX_TARGETS,
    MAX_VEHICLES,
    Coordinate,
    Fraction,
    Length,
    NonNegative,
    Point,
    Pose,
    Real,
    Seconds,
    Section,
    Speed,
)

Count = Annotated[int, Meta(ge=1, le=MAX_TARGETS)]
Tally = Annotated[int, Meta(ge=0)]
ModeName = Literal["disarmed", "active", "hold", "estop", "failsafe", "test"]
FaultKind = Literal[
    "link_loss",
    "link_delay",
    "tracker_dropout",
    "tracker_outlier",
    "tracker_swap",
    "tracker_freeze",
    "tracker_yaw_flip",
    "tracker_delay",
    "tracker_clock_step",
    "thruster_stuck_off",
    "thruster_stuck_on",
    "vehicle_failure",
    "push",
]


class VehicleEntry(Section, frozen=True):
    """One `[[vehicle]]`: a tracked body, whether or not it runs the onboard program."""

    name: Annotated[str, Meta(min_length=1, max_length=64)]
    model: str
    start: Pose | None = None
    role: Literal["controlled", "passive", "driven"] = "controlled"
    member: bool | None = None  # counts towards the formation; by default if controlled
    path: Annotated[tuple[tuple[Seconds, Coordinate, Coordinate], ...], Meta(max_length=5000)] = ()
    body: Tally | str | None = None  # the tracker's id or name; by default the place in the file
    marker: Pose = (0.0, 0.0, 0.0)  # the tracked body's pose in the vehicle's axes
    board: str | None = None
    driver: str = ""  # a user's class, in place of the valve board's driver
    law: str = ""  # in place of the scenario's

    @property
    def controlled(self) -> bool:
        return self.role == "controlled"

    @property
    def in_formation(self) -> bool:
        return self.controlled if self.member is None else self.member


class FormationSpec(Section, frozen=True):
    """A formation as a file or an operator gives it, before its points are laid out."""

    shape: Literal["ring", "line", "grid", "points"]
    radius_m: Length | None = None
    spacing_m: Length | None = None
    count: Count | None = None
    columns: Count | None = None
    points_m: Annotated[tuple[Point, ...], Meta(min_length=1, max_length=MAX_TARGETS)] | None = None
    center_m: Point = (0.0, 0.0)
    angle_rad: Real | None = None
    rate_rad_s: Speed = 0.0
    velocity_m_s: tuple[Speed, Speed] = (0.0, 0.0)
    assign: Literal["auto", "listed"] = "auto"
    heading: Literal["keep", "center"] | Real = "keep"


class Published(Section, frozen=True):
    """What a publication reports for a phase, shown beside the run's own figures."""

    acquired_s: NonNegative | None = None
    error_m: NonNegative | None = None
    note: str = ""


class Phase(Section, frozen=True):
    """A formation, and the scenario time at which it takes effect."""

    at_s: Seconds
    formation: FormationSpec
    published: Published | None = None


class Fault(Section, frozen=True, kw_only=True):
    """Something that the simulator makes go wrong. Each kind uses only some of the keys."""

    at_s: Seconds = 0.0
    kind: FaultKind
    vehicle: str | None = None  # None: all, for link and tracker faults
    duration_s: Seconds | None = None  # None: to the end
    delay_s: Seconds | None = None
    size_m: Length | None = None
    other: str | None = None
    thruster: Tally | None = None
    level: Fraction | None = None
    velocity_m_s: tuple[Speed, Speed] | None = None
    rate_rad_s: Speed | None = None
    angle_rad: Annotated[float, Meta(ge=-6.3, le=6.3)] | None = None
    step_s: Real | None = None


class Expect(Section, frozen=True):
    """Bounds that make a run pass or fail: upper ones, except for the clearance."""

    contacts: Tally = 0
    edge_violations: Tally = 0
    acquired_s: NonNegative | None = None
    hold_rms_m: NonNegative | None = None
    min_clearance_m: Real | None = None
    delta_v_m_s: NonNegative | None = None
    alarms: tuple[str, ...] = ()
    modes: dict[str, ModeName] = field(default_factory=dict)


class OrbitSettings(Section, frozen=True):
    """Orbit emulation. The table's x is radial, and its y along the orbit."""

    period_s: Annotated[float, Meta(ge=1, le=1e6)]
    center_m: Point = (0.0, 0.0)  # the point on the circular orbit
    release: Literal["rest", "ellipse"] = "rest"  # the velocity that a satellite starts with

    @property
    def rate_rad_s(self) -> float:
        return math.tau / self.period_s


class TruthSettings(Section, frozen=True):
    """How the simulated lab differs from its files. `onboard.config.truth` gives it meaning."""

    tracker: dict[str, Any] = field(default_factory=dict)
    link: dict[str, Any] = field(default_factory=dict)
    table: dict[str, Any] = field(default_factory=dict)
    vehicle: dict[str, dict[str, Any]] = field(default_factory=dict)


class Scenario(Facility, frozen=True, kw_only=True):
    """A scenario with its facility and vehicle models resolved into it."""

    name: str = "scenario"
    facility: str = ""
    law: str = "fast"
    duration_s: Annotated[float, Meta(gt=0, le=MAX_DURATION_S)] = 60.0
    vehicle: Annotated[tuple[VehicleEntry, ...], Meta(min_length=1, max_length=MAX_VEHICLES)]
    phase: Annotated[tuple[Phase, ...], Meta(max_length=1000)] = ()
    fault: Annotated[tuple[Fault, ...], Meta(max_length=1000)] = ()
    orbit: OrbitSettings | None = None
    expect: Expect = Expect()
    model: dict[str, Model] = field(default_factory=dict)
    truth: TruthSettings = field(default_factory=TruthSettings)

    def believed(self) -> "Scenario":
        """All that a station or a vehicle may know: the files, without the simulator's truth."""
        return replace(self, truth=TruthSettings())

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.vehicle]

    @property
    def controlled(self) -> list[int]:
        """Indices of the vehicles that run the onboard program."""
        return [i for i, entry in enumerate(self.vehicle) if entry.controlled]

    @property
    def members(self) -> list[int]:
        """Indices of the vehicles that count towards the formation."""
        return [i for i, entry in enumerate(self.vehicle) if entry.in_formation]

    @property
    def laws(self) -> list[str]:
        """Each law that some vehicle flies, once."""
        return list(dict.fromkeys(map(self.law_of, self.controlled)))

    def law_of(self, index: int) -> str:
        return self.vehicle[index].law or self.law

    def model_of(self, index: int) -> Model:
        return self.model[self.vehicle[index].model]

    def body_of(self, index: int) -> int | str:
        body = self.vehicle[index].body
        return index if body is None else body

    def board_of(self, index: int) -> str:
        """The valve board's port: by default the one that `hoverfleet sim` serves."""
        return self.vehicle[index].board or f"socket://127.0.0.1:{7420 + index}"
