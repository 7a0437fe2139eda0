"""What a log says that each vehicle was told, and did."""

import math
from collections import defaultdict
from dataclasses import dataclass

from drivers.ticker import Ticker
from groundstation.logs.reader import Log
from groundstation.logs.records import CommandState, Event, PhaseStart, Poses, Telemetry
from onboard.protocol.messages import Action, Sighting

_ACTIONS = {action.name.lower(): action for action in Action}


@dataclass(frozen=True, slots=True)
class Frame:
    """One logged tracker frame, as the station passed it on to the vehicles."""

    sent_s: float
    exposed_s: float
    poses: tuple[Sighting, ...]


@dataclass
class Order:
    """One logged command to a vehicle, and what became of it."""

    action: Action
    detail: str
    sent_s: float
    settled_s: float = math.inf
    answered: bool = False
    refused: bool = False


class History:
    """The frames, commands and telemetry of a log, sorted so that they can be flown again.

    Lists are in order of time, and dictionaries go by the vehicle's index.
    """

    def __init__(self, log: Log) -> None:
        self.scenario = scenario = log.info.scenario
        self.frames: list[Frame] = []
        self.phases: list[PhaseStart] = []
        self.gains: list[Event] = []
        self.telemetry: dict[int, list[Telemetry]] = {i: [] for i in scenario.controlled}
        self.orders: dict[int, dict[int, Order]] = defaultdict(dict)  # by sequence number
        self.restarts_s: dict[int, list[float]] = defaultdict(list)
        self._indices = {name: i for i, name in enumerate(scenario.names)}
        self._world = Ticker(1 / scenario.world_rate_hz)
        for record in log.records(Poses, PhaseStart, Telemetry, CommandState, Event):
            index = self._indices.get(getattr(record, "vehicle", None) or "", -1)
            if not math.isfinite(record.t_s):
                continue
            match record:
                case Poses():
                    self._add_frame(record)
                case PhaseStart():
                    self.phases.append(record)
                # The station stamps telemetry itself until the vehicle has found its clock.
                case Telemetry() if index in self.telemetry and record.t_s != record.received_s:
                    self.telemetry[index].append(record)
                case CommandState() if record.action in _ACTIONS:
                    self._add_command(self.orders[index], record)
                case Event(kind="gain"):
                    self.gains.append(record)
                case Event(kind="joined", text="rejoined"):
                    self.restarts_s[index].append(record.t_s)
        for records in self.telemetry.values():
            records.sort(key=lambda record: record.t_s)

    def _add_frame(self, record: Poses) -> None:
        """A slow link carries only some frames, chosen as the station chooses them."""
        rate_hz = self.scenario.tracker.rate_hz
        every = self.scenario.world_rate_hz >= rate_hz
        if every or self._world.ready(record.received_s, 0.5 / rate_hz):
            poses = tuple(
                (self._indices[name], complex(pose.x_m, pose.y_m), pose.yaw_rad)
                for name, pose in record.vehicles.items()
                if name in self._indices
            )
            self.frames.append(Frame(record.received_s, record.t_s, poses))

    def _add_command(self, orders: dict[int, Order], record: CommandState) -> None:
        if record.state == "sent":
            orders[record.sequence] = Order(_ACTIONS[record.action], record.detail, record.t_s)
        elif order := orders.get(record.sequence):
            order.settled_s, order.refused = record.t_s, record.state == "refused"
            order.answered = record.state in ("acknowledged", "refused")
