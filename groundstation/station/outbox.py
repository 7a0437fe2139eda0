"""What one step of the station produces."""

from collections.abc import Hashable

from msgspec import Struct, field

from drivers.links.link import Packet
from groundstation.logs.records import Event, Record
from groundstation.station.protocol import Reply
from onboard.config.scenario import Fault
from onboard.protocol.messages import Message
from onboard.protocol.wire import encode


class Outputs(Struct):
    """What to send, record and reply."""

    packets: list[Packet] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    replies: list[tuple[Hashable, Reply]] = field(default_factory=list)  # with whose request
    faults: list[Fault] = field(default_factory=list)  # for the simulator


class Outbox:
    """The parts of the station share one, and the core empties it after each step."""

    def __init__(self) -> None:
        self.now = 0.0
        self.outputs = Outputs()

    def send(
        self, to: int, message: Message, replaces: Hashable = None, urgent: bool = False
    ) -> None:
        self.outputs.packets.append(Packet(to, encode(message), replaces, urgent))

    def record(self, record: Record) -> None:
        self.outputs.records.append(record)

    def event(self, kind: str, text: str, vehicle: str | None = None) -> None:
        self.record(Event(self.now, kind, vehicle, text))

    def take(self) -> Outputs:
        outputs, self.outputs = self.outputs, Outputs()
        return outputs
