"""Whatever fields a record gains, it stays readable to viewers, and older logs still open."""

import json
import math
from typing import Any, Literal

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_records import flight, run_info, telemetry
from viewing import check_schema, check_value

from groundstation.logs.codec import Codec, codec_of
from groundstation.logs.records import Targets, Telemetry


class Part(msgspec.Struct, frozen=True):
    size_m: float = 1.0
    label: str | None = None


class Whole(msgspec.Struct, frozen=True):
    part: Part


class Grown(Telemetry, frozen=True, tag="telemetry"):
    margin_m: float | None = None
    scale: float = 1.0
    limit: int | None = 5
    late: bool = False
    bearing: Literal["on", "off"] | None = None
    values: dict[str, float] = msgspec.field(default_factory=dict)
    tables: dict[str, dict[str, bool | int | float | str]] = msgspec.field(default_factory=dict)
    matrix: tuple[tuple[float, float, float], ...] = ()
    gaps: tuple[float | None, ...] = ()
    parts: tuple[Part, ...] = ()
    pair: tuple[str, int] = ("a", 1)
    either: int | str | None = None
    anything: Any = None


CODEC = Codec(Grown)
BASE = msgspec.structs.asdict(telemetry(1.0))
finite = st.floats(allow_nan=False, allow_infinity=False)
numbers = finite | st.just(math.nan)
words = st.sampled_from(["4", "null", "true", '"a"', "[", "", " 1"]) | st.text("aé\\1", max_size=3)
scalars = st.booleans() | st.integers(-(2**62), 2**62) | finite | words


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.fixed_dictionaries(
        {},
        optional={
            "x_m": numbers,
            "margin_m": st.none() | finite,
            "scale": numbers,
            "limit": st.none() | st.integers(-(2**62), 2**62),
            "late": st.booleans(),
            "bearing": st.sampled_from(["on", None]),
            "values": st.dictionaries(words, numbers, max_size=2),
            "tables": st.dictionaries(
                words, st.dictionaries(words, scalars, max_size=2), max_size=2
            ),
            "matrix": st.tuples(st.tuples(finite, finite, finite)),
            "gaps": st.tuples(st.none(), finite),
            "parts": st.tuples(st.builds(Part, numbers, st.none() | words)),
            "pair": st.tuples(words, st.integers(0, 9)),
            "either": st.none() | st.integers(0, 9) | words,
            "anything": scalars | st.lists(st.lists(scalars | st.none(), max_size=2), max_size=2),
        },
    )
)
def test_a_field_of_any_type_obeys_the_rules_and_comes_back_unchanged(changes):
    record, schema = Grown(**BASE | changes), CODEC.form.schema(["a"])
    payload = CODEC.encode(record)
    check_schema(schema)
    check_value(json.loads(payload), schema)
    assert repr(CODEC.decode(payload)) == repr(record)


def test_an_unknown_number_is_not_mistaken_for_its_default_however_deep():
    codec = Codec(Whole)
    assert math.isnan(codec.decode(codec.encode(Whole(Part(math.nan)))).part.size_m)


@pytest.mark.parametrize("encode", [msgspec.json.encode, codec_of(Telemetry).encode])
def test_a_message_from_before_a_field_existed_gives_its_default(encode):
    assert CODEC.decode(encode(Telemetry(**BASE))) == Grown(**BASE)


def test_a_message_from_after_a_field_was_added_opens_without_it():
    payload = CODEC.encode(Grown(**BASE, scale=math.nan, values={"a": 1.0}))
    assert codec_of(Telemetry).decode(payload) == Telemetry(**BASE)


def test_the_plain_json_of_format_1_is_read_with_its_nulls():
    odd = [telemetry(1.0, x_m=math.nan, thrust=(math.nan,)), Targets(1.0, [(math.nan, 2.0)])]
    for record in [run_info(), *flight(seconds=0), *odd]:
        assert repr(codec_of(type(record)).decode(msgspec.json.encode(record))) == repr(record)


@pytest.mark.parametrize(
    "change",
    [
        {"vehicle": None},
        {"x_m": "far"},
        {"values": [1]},
        {"values": [{}]},
        {"values": 3},
        {"matrix": [{"value": "a"}]},
        {"parts": [3]},
        {"pair": "["},
        {"unknown": ["late"]},
    ],
)
def test_a_message_of_the_wrong_shape_is_a_decode_error(change):
    stored = json.loads(CODEC.encode(Grown(**BASE)))
    del stored["late"]
    with pytest.raises(msgspec.DecodeError):
        CODEC.decode(json.dumps(stored | change).encode())
