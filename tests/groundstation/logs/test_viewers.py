"""The rules of Lichtblick's schema reader, and the scene against Foxglove's own definitions."""

import json
import math
from pathlib import Path

import foxglove.messages
import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from msgspec.structs import replace
from sample_records import HOSTILE, flight, phase, poses, run_info, telemetry, write_log
from viewing import assert_viewers_can_read, check_schema, check_value, messages_of

from groundstation.logs.reader import Log
from groundstation.logs.records import AlarmState, Targets
from groundstation.logs.scene import SCENE_TOPICS
from groundstation.logs.topics import TOPICS
from groundstation.simulated.run import simulate
from onboard.validation.load import load_scenario

FORMAT1 = Path(__file__).parents[2] / "compatibility" / "format1"
NUMBER, INTEGER = {"type": "number"}, {"type": "integer"}
TIMES = ("google.protobuf.Timestamp", "google.protobuf.Duration")


def holding(field):
    return {"type": "object", "properties": {"a": field}}


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    path = tmp_path_factory.mktemp("flown") / "run.mcap"
    obstacle = {"obstacle": [{"center_m": [0, -0.6], "radius_m": 0.1}]}
    simulate(load_scenario(FORMAT1 / "scenario.toml", overrides=obstacle), 2**40, path)
    return path


def test_every_topic_of_a_run_obeys_the_rules(flown):
    records = set(TOPICS.values()) - {"/telemetry/"} | {"/telemetry/red", "/telemetry/blå"}
    assert assert_viewers_can_read(flown) == records | set(SCENE_TOPICS)
    assert Log(flown).info.seed == 2**40


def test_unknown_numbers_large_counts_and_odd_names_obey_them_too(tmp_path):
    names = [*HOSTILE, "null", "table", "unknown"]
    turned = phase(7.0)
    records = [
        *flight(names, seconds=1, text='"a":null'),
        replace(poses(7.0, {"null": (math.inf, 1.0)}), frame=2**53),
        telemetry(7.0, "null", x_m=math.nan, error_m=None, target=None),
        Targets(7.0, [(math.nan, 0.0)]),
        replace(turned, formation=replace(turned.formation, heading=1.5), scenario_phase=None),
        AlarmState(7.0, 2**33, "kind", None, "", True, False),
        poses(9.0, {}),
    ]
    log = write_log(tmp_path, run_info(names, seed=None), records)
    assert_viewers_can_read(log.path)
    assert repr(list(log.records())[1:]) == repr(records).replace("=inf", "=nan")


def test_the_check_refuses_a_format_1_log():
    with pytest.raises(AssertionError):
        assert_viewers_can_read(FORMAT1 / "run.mcap")


@pytest.mark.parametrize(
    "field",
    [
        {"type": ["number", "null"]},
        {"type": "number", "anyOf": [NUMBER]},
        {"$ref": "#/$defs/a"},
        {"type": "null"},
        {"type": "array", "items": {"type": "array", "items": NUMBER}},
        {"type": "object", "additionalProperties": NUMBER},
    ],
)
def test_the_check_refuses_each_kind_of_schema_that_viewers_do(field):
    with pytest.raises(AssertionError):
        check_schema(holding(field))


@pytest.mark.parametrize("value", [{"a": None}, {"a": 2**32}, {"a": -1}, {"a": "1"}, {"b": 1}])
def test_the_check_refuses_a_message_that_is_not_what_its_schema_says(value):
    check_value({"a": 1}, holding(INTEGER))
    with pytest.raises(AssertionError):
        check_value(value, holding(INTEGER))


def foxglove_descriptor(name):
    schema = getattr(foxglove.messages, name.removeprefix("foxglove.")).get_schema()
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString(schema.data).file:
        pool.Add(file)
    return pool.FindMessageTypeByName(name)


def as_json_schema(descriptor):
    if descriptor.full_name in TIMES:
        return {"type": "object", "properties": {"sec": INTEGER, "nsec": INTEGER}}
    properties = {}
    for field in descriptor.fields:
        if field.message_type:
            one = as_json_schema(field.message_type)
        else:
            one = {
                field.TYPE_DOUBLE: NUMBER,
                field.TYPE_BOOL: {"type": "boolean"},
                field.TYPE_STRING: {"type": "string"},
                field.TYPE_BYTES: {"type": "string", "contentEncoding": "base64"},
                field.TYPE_ENUM: INTEGER,
                field.TYPE_FIXED32: INTEGER,
            }[field.type]
        properties[field.name] = {"type": "array", "items": one} if field.is_repeated else one
    return {"type": "object", "properties": properties}


def test_the_scene_has_exactly_foxgloves_schemas_and_parses_as_its_messages(flown):
    def as_protobuf_json(value):
        return "1s" if value.keys() == {"sec", "nsec"} and value["sec"] == 0 else value

    names = set()
    for topic, name, schema, _, body in messages_of(flown):
        if topic in SCENE_TOPICS:
            descriptor = foxglove_descriptor(name)
            assert schema == as_json_schema(descriptor)
            for part in body.get("entities", body.get("transforms")):
                part["timestamp"] = "2030-01-01T00:00:00Z"
            body = json.loads(json.dumps(body), object_hook=as_protobuf_json)
            message = json_format.ParseDict(body, message_factory.GetMessageClass(descriptor)())
            if topic == "/scene/table":
                (edge,) = message.entities[0].lines
                kinds = edge.DESCRIPTOR.fields_by_name["type"].enum_type
                assert kinds.values_by_number[edge.type].name == "LINE_LOOP"
            names.add(name)
    assert names == {"foxglove.SceneUpdate", "foxglove.FrameTransforms"}
