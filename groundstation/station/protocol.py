"""What clients (consoles, scripts, the simulator) and the station send each other, as JSON."""

from typing import Annotated

from msgspec import Meta, Struct

from groundstation.logs.records import AlarmState, Record, Truth
from onboard.config.facility import Gain
from onboard.config.formation import Formation
from onboard.config.scenario import Fault, FormationSpec, ModeName
from onboard.config.values import Coordinate, Real, Speed

PROTOCOL = 1
EDITION = 2  # of the configuration's keys: see `editions`


class Request(Struct, frozen=True, kw_only=True, tag_field="type", tag=str.lower):
    """Something that a client asks of the station."""

    id: int = 0  # echoed by the Reply; 0 asks for none
    seen_s: float | None = None  # the newest Status that the sender had: old requests are refused


class Hello(Request, frozen=True):
    """Repeated twice a second for as long as a client wants the feed."""

    protocol: int = PROTOCOL
    start_id: int = 0  # the station it knows; any other sends its RunInfo
    records: bool = True  # False: only Status, replies and faults
    supervising: bool = False  # the fleet holds if this client goes silent
    edition: int = 1


class Goodbye(Request, frozen=True):
    """The client is leaving on purpose."""


class FleetRequest(Request, frozen=True):
    """A request that goes to several vehicles."""

    vehicles: tuple[str, ...] | None = None  # None: every one that is connected


class Arm(FleetRequest, frozen=True):
    """Begin to control the motion, by holding."""


class Start(FleetRequest, frozen=True):
    """Fly the formation. The first one also starts the scenario's clock."""

    insist: bool = False  # repeat it even after an outage: for simulated runs, with no operator


class Hold(FleetRequest, frozen=True):
    """Brake, then stay."""


class Disarm(FleetRequest, frozen=True):
    """Shut every valve, without braking."""


class Float(FleetRequest, frozen=True):
    """Open the bearing valve of disarmed vehicles, or with `on` false, shut it."""

    on: bool = True


class Estop(Request, frozen=True):
    """Shut every valve of every vehicle, and keep them shut until a Release."""


class Release(Request, frozen=True):
    """End an emergency stop, which leaves the vehicles disarmed."""


class SetFormation(Request, frozen=True):
    """Replaces the formation, and cancels the scenario's remaining phases."""

    formation: FormationSpec


class GoTo(Request, frozen=True):
    """Send one vehicle to a pose."""

    vehicle: str
    x_m: Coordinate
    y_m: Coordinate
    yaw_rad: Real | None = None


class Drive(Request, frozen=True):
    """A velocity in table axes. It lapses unless repeated several times a second."""

    vehicle: str
    vx_m_s: Speed
    vy_m_s: Speed
    rate_rad_s: Speed = 0.0


class Fire(Request, frozen=True):
    """Open one thruster briefly, to test it."""

    vehicle: str
    thruster: Annotated[int, Meta(ge=0)]
    duration_s: Real = 0.1


class SetGain(Request, frozen=True):
    """Change a parameter of the law on every vehicle."""

    name: str
    value: Gain


class Inject(Request, frozen=True):
    """Start a fault now. The station passes it on to the simulator."""

    fault: Fault


class Note(Request, frozen=True):
    """Write the operator's words into the log."""

    text: Annotated[str, Meta(max_length=10_000)]


class Acknowledge(Request, frozen=True):
    """The operator has seen an alarm."""

    alarm: int | None = None  # None: all


class SimTruth(Request, frozen=True):
    """From a simulator, with `truth.t_s` on its own clock. Its arrival marks a run as simulated."""

    seed: int
    truth: Truth
    early: bool = True  # record it even before the scenario starts


AnyRequest = (
    Hello
    | Goodbye
    | Arm
    | Start
    | Hold
    | Disarm
    | Float
    | Estop
    | Release
    | SetFormation
    | GoTo
    | Drive
    | Fire
    | SetGain
    | Inject
    | Note
    | Acknowledge
    | SimTruth
)


class Reply(Struct, frozen=True, tag="reply"):
    """Sent once every vehicle concerned has answered or timed out."""

    id: int
    error: str | None = None
    acknowledged: tuple[str, ...] = ()
    failed: dict[str, str] = {}  # vehicle, and why


class VehicleStatus(Struct, frozen=True):
    """One vehicle's line in a Status."""

    connected: bool
    mode: ModeName | None  # None: never heard
    unready: tuple[str, ...]  # why it would not arm now
    floating: bool | None = None  # whether its bearing valve is open; None without one


class Status(Struct, frozen=True, tag="status"):
    """The station's whole state, repeated so that a client can join at any time."""

    t_s: float
    start_id: int
    start_s: float | None  # when the scenario started
    simulated: bool
    estop: bool  # latched at the station
    vehicles: dict[str, VehicleStatus]
    formation: Formation | None
    epoch: int  # counts formations
    error_m: float | None  # formation error, from the tracker's poses
    gains: dict[str, Gain]
    alarms: tuple[AlarmState, ...]  # those that are active or not yet acknowledged
    malformed: int
    link_load: float | None = None  # the share of a radio's capacity in use


FeedItem = Record | Reply | Status | Inject
