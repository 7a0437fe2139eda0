"""Read a log as a viewer does, through its index and schemas, and hold it to a viewer's rules."""

import json

from mcap.reader import SeekingReader

SCALARS = {"number": (int, float), "integer": (int,), "string": (str,), "boolean": (bool,)}


def messages_of(path):
    """Each message's topic, schema name, schema, log time and body, in the order written."""
    with path.open("rb") as file:
        found = SeekingReader(file, validate_crcs=True).iter_messages(log_time_order=False)
        return [
            (channel.topic, s.name, json.loads(s.data), message.log_time, json.loads(message.data))
            for s, channel, message in found
        ]


def check_schema(schema):
    assert schema.keys() <= {"type", "properties", "items", "enum", "contentEncoding"}
    kind = schema.get("type")
    assert kind in ("object", "array", *SCALARS)
    if kind == "object":
        assert "properties" in schema
        for field in schema["properties"].values():
            check_schema(field)
    elif kind == "array":
        assert schema["items"]["type"] != "array"
        check_schema(schema["items"])


def check_value(value, schema):
    kind = schema["type"]
    if kind == "object":
        assert value.keys() <= schema["properties"].keys()
        for key, inner in value.items():
            check_value(inner, schema["properties"][key])
    elif kind == "array":
        assert isinstance(value, list)
        for item in value:
            check_value(item, schema["items"])
    else:
        assert type(value) in SCALARS[kind]
        assert kind != "integer" or 0 <= value < 2**32


def assert_viewers_can_read(path):
    """Returns the topics that have messages."""
    with path.open("rb") as file:
        summary = SeekingReader(file).get_summary()
    for channel in summary.channels.values():
        schema = summary.schemas[channel.schema_id]
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        assert json.loads(schema.data)["type"] == "object"
        check_schema(json.loads(schema.data))
    messages = messages_of(path)
    for _, _, schema, _, body in messages:
        check_value(body, schema)
    return {topic for topic, *_ in messages}
