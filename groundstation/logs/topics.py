"""The topic and the JSON schema of each kind of record."""

from collections.abc import Sequence
from typing import Any

import msgspec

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
_KINDS = {topic: kind for kind, topic in TOPICS.items()}

Schema = dict[str, Any]


def kind_of(topic: str) -> type[Record] | None:
    return Telemetry if topic.startswith(TOPICS[Telemetry]) else _KINDS.get(topic)


def schema_of(kind: type[Record], names: Sequence[str]) -> Schema:
    """A self-contained schema in the plainest JSON Schema, since viewers know only a subset."""
    generated = msgspec.json.schema(kind)
    schema = _plain(generated, generated["$defs"])
    if vehicles := schema["properties"].get("vehicles"):
        # Viewers offer only the fields that a schema names.
        vehicles["properties"] = dict.fromkeys(names, vehicles["additionalProperties"])
    return schema


def _plain(node: Schema, definitions: Schema) -> Schema:
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    if "anyOf" in node:
        return _either([_plain(option, definitions) for option in node["anyOf"]])
    plain = {key: node[key] for key in ("type", "enum", "required") if key in node}
    if "enum" in node:
        plain["type"] = "string"
    if "properties" in node:
        plain["properties"] = {k: _plain(v, definitions) for k, v in node["properties"].items()}
    if "prefixItems" in node:
        plain["items"] = _either([_plain(item, definitions) for item in node["prefixItems"]])
    for key in ("items", "additionalProperties"):
        if isinstance(node.get(key), dict):
            plain[key] = _plain(node[key], definitions)
    return plain


def _either(options: list[Schema]) -> Schema:
    """Merge alternatives into one schema with a list of types."""
    merged = {key: value for option in options for key, value in option.items() if key != "enum"}
    types = list(dict.fromkeys(option["type"] for option in options))
    return {**merged, "type": types[0] if len(types) == 1 else types}
