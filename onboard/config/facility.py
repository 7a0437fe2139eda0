"""A facility: the table, its tracker and link, and the control settings that suit it."""

from typing import Annotated, Any, Literal

from msgspec import Meta, field

from onboard.config.link import LinkSettings
from onboard.config.tracker import TrackerSettings
from onboard.config.values import (
    FORMAT,
    Fraction,
    Length,
    NonNegative,
    Point,
    Positive,
    Seconds,
    Section,
)

Gain = bool | int | float | str
Setting = Gain | list[Any]  # what a file may give for a law's parameter


class Table(Section, frozen=True):
    size_m: tuple[Length, Length]
    disturbance_m_s2: NonNegative = 0.001  # σ per axis of the constant pull of a tilted table
    drag_per_s: Annotated[float, Meta(ge=0, le=10)] = 0.0


class Control(Section, frozen=True):
    max_speed_m_s: Annotated[float, Meta(ge=0.001, le=10)]
    tolerance_m: Length = 0.05
    rate_hz: Annotated[float, Meta(ge=2, le=500)] = 20.0
    estimator: Literal["kalman", "static"] = "kalman"
    assignment: Literal["exact", "selection", "distributed"] = "exact"
    # Bryson's rule: the yaw error and rate that are each worth the whole attitude torque.
    yaw_error_rad: Positive = 0.3
    yaw_rate_rad_s: Positive = 1.0
    max_spin_rad_s: Annotated[float, Meta(ge=0.01, le=10)] = 1.5  # for a law that steers its yaw
    law_max_age_s: Annotated[float, Meta(ge=0.002, le=60)] | None = None
    law_start_s: Annotated[float, Meta(ge=0.1, le=3600)] = 10.0  # for a law to load and reset
    law_delay_s: Annotated[float, Meta(ge=0, le=60)] = 0.0  # a law's time, in virtual time only

    @property
    def law_age_limit_s(self) -> float:
        """The age past which a law's answer is no longer flown."""
        return self.law_max_age_s or max(0.5, 2.5 / self.rate_hz)


class Safety(Section, frozen=True):
    enabled: bool = True
    margin_m: Fraction = 0.03
    braking_share: Annotated[float, Meta(ge=0.05, le=1)] = 0.8
    coast_s: Annotated[float, Meta(ge=0.05, le=5)] = 0.3
    shutoff_s: Seconds = 5.0
    recover_s: Seconds = 60.0  # after a shut-off, for how long returning data makes it hold again
    one_thruster_out: bool = False  # plan braking as if the most needed thruster had died
    thruster_fault: Literal["hold", "continue"] = "hold"  # what follows a stuck or dead thruster


class StationSettings(Section, frozen=True):
    address: str = "tcp://127.0.0.1:7410"  # for consoles, scripts and the simulator


class Security(Section, frozen=True):
    keys: str = ""  # a folder; with it, every ZeroMQ socket uses CURVE


class SimSettings(Section, frozen=True):
    link_address: str = "tcp://127.0.0.1:7401"  # where vehicles reach the simulated network
    render: bool = False  # find the poses in rendered camera frames


class Obstacle(Section, frozen=True):
    center_m: Point
    radius_m: Length


class Facility(Section, frozen=True, kw_only=True):
    format: int = FORMAT
    description: str = ""
    table: Table
    control: Control
    tracker: TrackerSettings = field(default_factory=TrackerSettings)
    link: LinkSettings = LinkSettings()
    safety: Safety = Safety()
    station: StationSettings = StationSettings()
    security: Security = Security()
    sim: SimSettings = SimSettings()
    obstacle: Annotated[tuple[Obstacle, ...], Meta(max_length=64)] = ()
    gains: dict[str, dict[str, Setting]] = field(default_factory=dict)

    @property
    def world_rate_hz(self) -> float:
        """How often poses reach a vehicle."""
        return min(self.link.world_rate_hz or self.tracker.rate_hz, self.tracker.rate_hz)

    @property
    def telemetry_rate_hz(self) -> float:
        return min(self.link.telemetry_rate_hz or self.control.rate_hz, self.control.rate_hz)

    @property
    def pose_timeout_s(self) -> float:
        """The age past which a pose counts as lost: its usual age, plus the coasting time."""
        usual_s = self.tracker.latency_s + self.link.delay_s + 1 / self.world_rate_hz
        return usual_s + self.safety.coast_s

    @property
    def silence_timeout_s(self) -> float:
        """The time without a report after which a vehicle counts as silent."""
        return max(self.pose_timeout_s, 7 / self.telemetry_rate_hz)
