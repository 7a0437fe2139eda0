import math
import typing

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.thrusters.board import MAX_THRUSTERS
from onboard.protocol import messages as m
from onboard.protocol import wire
from onboard.protocol.wire import WireError, decode, encode

U16, U32 = 2**16 - 1, 2**32 - 1
REPORT = m.Report(
    boot_id=U16,
    count=255,
    t_s=86_400.125,
    mode=m.Mode.TEST,
    guard=m.Guard.BRAKING,
    in_formation=True,
    alarms=U16,
    unready=129,
    suspect=15,
    epoch=U16 - 1,
    target=63,
    position=-25 + 12.5j,
    yaw_rad=-math.pi / 2,
    velocity=0.5 - 0.25j,
    rate_rad_s=-3.0,
    disturbance=0.125 + 0.0625j,
    yaw_disturbance=-0.75,
    pose_age_s=-1.0,
    link_delay_s=1.5,
    load=0.37,
    fuel=0.2,
    battery_v=7.5,
    delta_v_m_s=1234.5,
    levels=tuple(k * 17 / 255 for k in range(MAX_THRUSTERS)),
)
LARGEST = [
    m.Ping(U16, 1e6 + 0.1),
    m.Pong(U32, U16, 0.1, 1e6 + 0.2, U32 - 1),
    m.World(U32, 0.1, tuple((63 - i, i - 25j, math.pi / 4) for i in range(wire.POSES_PER_MESSAGE))),
    m.Fleet(U32, 0.1, U16, 2**64 - 1, 40, ((7, 63), (0, None)) * (wire.ENTRIES_PER_MESSAGE // 2)),
    *(
        m.FormationHead(U32, U16, 64, 0.1, 1 - 2j, 0.5 + 0.25j, -3.0, 0.043, listed, heading)
        for listed, heading in [(True, "keep"), (False, "center"), (True, -1.5)]
    ),
    m.FormationPoints(U32, U16, 56, tuple((i, -25.0) for i in range(wire.POINTS_PER_MESSAGE))),
    m.Strengths(U32, 0.1, U16, 63, 17, tuple(i / 255 for i in range(wire.STRENGTHS_PER_MESSAGE))),
    m.Command(U32, U16, U32 - 1, 0.1, m.Action.GAIN, (float(U32), 0.1, -0.3)),
    m.Ack(U32, U32 - 1, m.Verdict.BAD_VALUE, m.Mode.ESTOP, 255),
    REPORT,
    msgspec.structs.replace(REPORT, target=None, fuel=-1.0, in_formation=False, floating=True),
    msgspec.structs.replace(REPORT, recoverable=True),
    m.Extras(U16, 255, {code: -0.25 * code for code in (*range(11), 255)}),
    m.RecordedName(U16, 255, 255, 197, "é".encode() * (wire.NAME_BYTES_PER_MESSAGE // 2)),
    *(
        m.RecordedValues(
            U32, U16, 86_400.125, U32, precise, ((0, None), *((255, value),) * (n - 1))
        )
        for (precise, n), value in zip(wire.VALUES_PER_MESSAGE.items(), (0.1, math.pi), strict=True)
    ),
]


def leaves(value):
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.astuple(value)
    return (
        [leaf for part in value for leaf in leaves(part)] if isinstance(value, tuple) else [value]
    )


def test_the_samples_cover_every_message():
    assert {type(message) for message in LARGEST} == set(typing.get_args(m.Message))


@pytest.mark.parametrize("message", LARGEST, ids=lambda message: type(message).__name__)
def test_the_largest_message_fits_a_radio_frame_and_comes_back(message):
    payload = encode(message)
    assert len(payload) <= 65 and type(decode(payload)) is type(message)
    for got, sent in zip(leaves(decode(payload)), leaves(message), strict=True):
        assert got == sent or abs(got - sent) < 1e-12


@given(st.floats(-25, 25), st.floats(-25, 25), st.floats(-100, 100))
def test_a_pose_is_rounded_far_below_a_trackers_noise(x, y, yaw):
    ((_, position, angle),) = decode(encode(m.World(1, 0.0, ((0, complex(x, y), yaw),)))).poses
    assert abs(position - complex(x, y)) < 18e-6
    assert abs(math.remainder(angle - yaw, math.tau)) < 2e-4


@pytest.mark.parametrize("wild", [1e30, -math.inf, math.nan])
def test_a_diverged_estimate_can_still_be_reported(wild):
    vector = complex(wild, wild)
    report = msgspec.structs.replace(REPORT, position=vector, velocity=vector, yaw_rad=wild)
    assert decode(encode(report)).target == 63


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (b"", "0 bytes"),
        (b"\x01\x03" + bytes(68), "70 bytes"),
        (b"\x02" + encode(LARGEST[0])[1:], "wire format 2"),
        (b"\x01\x63\x00", "type 99"),
        (encode(m.RecordedName(1, 0, 3, 2, b"ab")), "longer than the whole"),
        (encode(m.Ping(1, math.nan)), "not finite"),
        (encode(m.Command(1, 1, 1, 0.0, m.Action.GOTO, (math.inf, 0, 0))), "not finite"),
    ],
)
def test_a_refusal_says_why(payload, words):
    with pytest.raises(WireError, match=words):
        decode(payload)


def check_decodes_to_finite_numbers_or_refuses(payload):
    try:
        message = decode(payload)
    except WireError:
        return
    assert all(math.isfinite(abs(x)) for x in leaves(message) if isinstance(x, float | complex))


@settings(max_examples=200)
@given(st.integers(0, 14), st.binary(max_size=70))
def test_any_bytes_decode_or_raise_wire_error(kind, body):
    check_decodes_to_finite_numbers_or_refuses(bytes([wire.VERSION, kind]) + body)


@settings(max_examples=200)
@given(st.sampled_from(LARGEST), st.integers(1, 64), st.binary(max_size=8), st.integers(0, 8))
def test_damaged_messages_decode_or_raise_wire_error(message, at, patch, cut):
    payload = encode(message)
    check_decodes_to_finite_numbers_or_refuses(payload[:at] + patch + payload[at + cut :])


def test_a_nan_anywhere_in_a_message_never_gets_through():
    for payload in map(encode, LARGEST):
        for at in range(2, len(payload) - 1):
            check_decodes_to_finite_numbers_or_refuses(
                payload[:at] + b"\xff\x7f" + payload[at + 2 :]
            )
