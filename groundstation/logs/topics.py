"""The topic of each kind of record."""

from groundstation.logs.records import (
    AlarmState,
    CommandState,
    Event,
    PhaseStart,
    Poses,
    Record,
    RunInfo,
    Targets,
    Telemetry,
    Truth,
)

LOG_NAME = "run.mcap"

TOPICS: dict[type[Record], str] = {
    RunInfo: "/run",
    Poses: "/poses",
    Truth: "/truth",
    Targets: "/targets",
    PhaseStart: "/phase",
    Telemetry: "/telemetry/",  # followed by the vehicle's name
    CommandState: "/command",
    AlarmState: "/alarm",
    Event: "/event",
}
# Only in the copy of a log that was not whole, since the copy itself is properly closed.
INCOMPLETE = "/incomplete"
_KINDS = {topic: kind for kind, topic in TOPICS.items()}


def kind_of(topic: str) -> type[Record] | None:
    return Telemetry if topic.startswith(TOPICS[Telemetry]) else _KINDS.get(topic)
