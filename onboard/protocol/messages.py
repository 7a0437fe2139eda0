"""What the station and the vehicles say to each other. `wire` turns these into bytes.

Times are on the station's clock unless a comment says otherwise. A `start_id` names one run of
the station and a `boot_id` one run of a vehicle's program.
"""

import enum
from typing import Literal

from msgspec import Struct

Sighting = tuple[int, complex, float]  # vehicle, position, yaw


class Mode(enum.IntEnum):
    """What a vehicle is doing. `onboard.supervision.modes` has the transitions."""

    DISARMED = 0
    ACTIVE = 1
    HOLD = 2
    ESTOP = 3
    FAILSAFE = 4
    TEST = 5


class Action(enum.IntEnum):
    """What a Command asks for. The comments name its values."""

    ARM = 0
    DISARM = 1
    ESTOP = 2
    RELEASE = 3
    START = 4
    HOLD = 5
    GOTO = 6  # x, y, yaw
    DRIVE = 7  # vx, vy, yaw rate, in table axes
    FIRE = 8  # thruster, seconds
    GAIN = 9  # checksum of the parameter's name, value
    FLOAT = 10  # 1 to open the bearing valve of a disarmed vehicle, 0 to shut it
    RECOVER = 11  # hold again, after shutting off in an outage


class Verdict(enum.IntEnum):
    """Whether a vehicle carried out a Command, or why not."""

    DONE = 0
    WRONG_MODE = 1
    NOT_READY = 2
    BAD_VALUE = 3


class Guard(enum.IntEnum):
    """What the safety filter did to a command."""

    IDLE = 0
    ACTING = 1
    BRAKING = 2


# Bits of a vehicle's entry in Fleet.
HEARD = 1  # the station receives its telemetry
COOPERATIVE = 2  # it is armed and keeps its own braking distance
AVAILABLE = 4  # it can take a target
# The other five are its weakness: by how many 32nds its braking may fall short of its file's.
WEAKNESS_SHIFT, WEAKNESS_STEPS = 3, 32


class Ping(Struct, frozen=True):
    """A vehicle asks for the station's time."""

    boot_id: int
    sent_s: float  # on the vehicle's clock


class Pong(Struct, frozen=True):
    """The station's answer to a Ping."""

    start_id: int
    boot_id: int
    ping_s: float  # echoed
    t_s: float
    digest: int  # of the configuration that both sides must share


class World(Struct, frozen=True):
    """Some of the poses of one tracker frame."""

    start_id: int
    exposed_s: float
    poses: tuple[Sighting, ...]


class Fleet(Struct, frozen=True):
    """The heartbeat: (bits, target) of the vehicles from `first` on, for formation `epoch`."""

    start_id: int
    t_s: float
    epoch: int
    blocked: int  # one bit for each target that something else stands on
    first: int
    entries: tuple[tuple[int, int | None], ...]


class FormationHead(Struct, frozen=True):
    """All of formation `epoch` but its points."""

    start_id: int
    epoch: int
    count: int
    since_s: float
    center: complex
    velocity: complex
    angle_rad: float
    rate_rad_s: float
    listed: bool
    heading: Literal["keep", "center"] | float


class FormationPoints(Struct, frozen=True):
    """The points of formation `epoch`, from number `first` on."""

    start_id: int
    epoch: int
    first: int
    points: tuple[tuple[float, float], ...]


class Strengths(Struct, frozen=True):
    """Part of one vehicle's column of selection strengths, which the station passes on to all."""

    start_id: int
    t_s: float
    epoch: int
    vehicle: int
    first: int
    values: tuple[float, ...]


class Command(Struct, frozen=True):
    """An order from one run of the station to one run of a vehicle, void after `expires_s`."""

    start_id: int
    boot_id: int
    sequence: int
    expires_s: float
    action: Action
    values: tuple[float, float, float] = (0.0, 0.0, 0.0)


class Ack(Struct, frozen=True):
    """A vehicle's answer to a Command."""

    start_id: int
    sequence: int
    verdict: Verdict
    mode: Mode
    unready: int


class Report(Struct, frozen=True):
    """A vehicle's telemetry. A negative age, fuel or voltage means that there is none."""

    boot_id: int
    count: int
    t_s: float
    mode: Mode
    guard: Guard
    in_formation: bool
    alarms: int
    unready: int
    suspect: int  # the thruster that a thruster alarm names
    epoch: int
    target: int | None
    position: complex
    yaw_rad: float
    velocity: complex
    rate_rad_s: float
    disturbance: complex
    yaw_disturbance: float
    pose_age_s: float
    link_delay_s: float
    load: float
    fuel: float
    battery_v: float
    delta_v_m_s: float
    levels: tuple[float, ...]
    floating: bool = False  # its bearing valve is open
    recoverable: bool = False  # it shut itself off in an outage, and would hold again if told to


class Extra(enum.IntEnum):
    """What `Extras` can carry. The values are part of the wire format."""

    THRUST_SCALE = 0
    HEADING_ERROR_RAD = 1
    TORQUE_SCALE = 2
    DEAD_TIME_S = 3
    LATE_S = 4
    POSITION_NOISE_M = 5
    YAW_NOISE_RAD = 6
    YAW_JUMP_RAD = 7
    WEAKNESS = 8  # as in Fleet
    MISMATCH = 9  # bits of alarms.Mismatch
    RUNAWAY = 10  # an alarms.Runaway
    STRENGTH = 11  # of the thruster that the Report suspects
    LAW_MEDIAN_S = 12  # these three travel in a message of their own, and only in real time
    LAW_MAX_S = 13
    LAW_OVER_PERIOD = 14


EXTRAS_EVERY = 40  # reports, while there is no news


class Extras(Struct, frozen=True):
    """Telemetry that changes slowly, as numbered values. A reader skips those it does not know.

    Each value stands until it is sent again, so several messages may share the values out.
    """

    boot_id: int
    count: int  # of the Report that follows it
    values: dict[int, float]


class RecordedName(Struct, frozen=True):
    """The name that `code` stands for in RecordedValues: its UTF-8, from byte `first` on."""

    boot_id: int
    code: int
    size: int  # of the whole name, in bytes
    first: int
    text: bytes


class RecordedValues(Struct, frozen=True):
    """Some of what a law passed to `view.record` in the control step at `t_s`."""

    start_id: int
    boot_id: int
    t_s: float
    total: int  # values sent to this station or dropped so far, these included
    precise: bool  # whether they travel with 64 bits, and not 32
    values: tuple[tuple[int, float | None], ...]  # code and value; None if it is not finite


Message = (
    Ping
    | Pong
    | World
    | Fleet
    | FormationHead
    | FormationPoints
    | Strengths
    | Command
    | Ack
    | Report
    | Extras
    | RecordedName
    | RecordedValues
)
