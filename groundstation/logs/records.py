"""What a log holds. Consoles and scripts receive the same records live.

Every `t_s` is on the station's clock. The scenario starts at the first Event of kind "start".
"""

from typing import Literal

from msgspec import Struct

from onboard.config.formation import Formation
from onboard.config.scenario import ModeName, Scenario

LOG_FORMAT = 2

CommandStage = Literal["sent", "acknowledged", "refused", "expired", "superseded"]
GuardName = Literal["idle", "acting", "braking"]


class RunInfo(Struct, frozen=True, tag="run"):
    """The first record of every log: all that is needed to repeat the run."""

    format: int
    version: str
    started_utc: str
    clock: Literal["virtual", "real"]
    seed: int | None  # None: the station did not start a simulator itself
    scenario: Scenario
    t_s: float = 0.0


class Pose(Struct, frozen=True):
    """A vehicle's position and yaw in table axes."""

    x_m: float
    y_m: float
    yaw_rad: float


class Poses(Struct, frozen=True, tag="poses"):
    """One tracker frame in table axes, at its exposure time. Unseen vehicles are absent."""

    t_s: float
    received_s: float
    frame: int
    vehicles: dict[str, Pose]


class TrueState(Pose, frozen=True):
    """Where a simulated vehicle really is, and what it has really spent."""

    delta_v_m_s: float  # so far, summed over thrusters


class Truth(Struct, frozen=True, tag="truth"):
    """The simulator's state. The counts and minima cover every physics step so far."""

    t_s: float
    vehicles: dict[str, TrueState]
    contacts: int
    edge_violations: int
    min_clearance_m: float | None  # between hulls or obstacles; None with a single body
    min_edge_clearance_m: float


class Targets(Struct, frozen=True, tag="targets"):
    """Where the targets are. It comes just before the Truth of the same instant or, without a
    simulator, just before the Poses of the same instant."""

    t_s: float
    points_m: list[tuple[float, float]]


class PhaseStart(Struct, frozen=True, tag="phase"):
    """A formation takes effect."""

    t_s: float
    formation: Formation
    scenario_phase: int | None  # None: an operator or a script set it


class Recorded(Struct, frozen=True):
    """One value that a law passed to `view.record`, with the time of its control step."""

    t_s: float
    name: str
    value: float | None = None  # None: it was not finite


class Telemetry(Struct, frozen=True, tag="telemetry"):
    """One vehicle's own view at one control step."""

    t_s: float
    received_s: float
    vehicle: str
    mode: ModeName
    x_m: float
    y_m: float
    yaw_rad: float
    vx_m_s: float
    vy_m_s: float
    rate_rad_s: float
    disturbance_x_m_s2: float
    disturbance_y_m_s2: float
    disturbance_yaw_rad_s2: float
    thrust: tuple[float, ...]  # each thruster's commanded level from now on, 0 to 1
    delta_v_m_s: float  # commanded so far, summed over thrusters
    target: int | None
    error_m: float | None  # from its own target
    safety: GuardName
    pose_age_s: float | None  # None: it has had no pose, and its position means nothing
    link_delay_s: float
    link_loss: float
    loop_load: float
    fuel: float | None  # share left
    battery_v: float | None
    # What it has learnt in flight, and flies on. These change only now and then.
    thrust_scale: float | None = None
    heading_error_rad: float | None = None  # the tracked yaw less the real one
    torque_scale: float | None = None
    dead_time_s: float | None = None  # by which it lengthens each pulse
    position_noise_m: float | None = None
    yaw_noise_rad: float | None = None
    floating: bool | None = None  # whether its bearing valve is open; None without one
    # What its law has recorded since the last telemetry. It is no record of its own, because a
    # client skips a field that it does not know, but loses a whole batch over an unknown record.
    recorded: tuple[Recorded, ...] | None = None
    recorded_dropped: int | None = None  # values that never arrived, since its program started
    # How long its law's steps have taken so far, in real time only.
    law_median_s: float | None = None
    law_max_s: float | None = None
    law_over_period: float | None = None  # the share that took longer than the control period


class CommandState(Struct, frozen=True, tag="command"):
    """A command to one vehicle reached a new stage. `sequence` ties its stages together."""

    t_s: float
    vehicle: str
    sequence: int
    action: str
    state: CommandStage
    detail: str = ""


class AlarmState(Struct, frozen=True, tag="alarm"):
    """An alarm was raised, cleared or acknowledged. `id` ties the three together."""

    t_s: float
    id: int
    kind: str
    vehicle: str | None
    text: str
    active: bool
    acknowledged: bool


class Event(Struct, frozen=True, tag="event"):
    """Something that happened, in words. Kinds: start, end, mode, joined, estop, release, gain,
    formation, fault, note, warning, simulator, totals."""

    t_s: float
    kind: str
    vehicle: str | None
    text: str


Record = (
    RunInfo | Poses | Truth | Targets | PhaseStart | Telemetry | CommandState | AlarmState | Event
)
