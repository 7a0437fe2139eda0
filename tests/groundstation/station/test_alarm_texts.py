import math

import pytest
from scripted_fleet import ScriptedFleet

from groundstation.station.alarm_texts import DETAILED, alarm_text
from onboard.protocol.messages import Extra, Extras, Mode
from onboard.protocol.wire import encode
from onboard.supervision.alarms import ALARM_TEXT, Alarm, Mismatch, Runaway
from onboard.validation.load import load_scenario

SCENARIO = load_scenario(
    "dssl-swap",
    overrides={
        "vehicle.1.marker": [0.02, -0.01, 3.0],
        "tracker.latency_s": 0.02,
        "model.dssl.actuator.dead_time_s": 0.01,
    },
)
LEARNT = {
    Extra.THRUST_SCALE: 0.6,
    Extra.HEADING_ERROR_RAD: math.pi / 2,
    Extra.DEAD_TIME_S: 0.04,
    Extra.LATE_S: 0.3,
    Extra.STRENGTH: 0.45,
}
MISMATCH_WORDS = {
    Mismatch.THRUST: ("60%", "force_n by 0.60 in its own copy of the model 'dssl'", "mass_kg"),
    Mismatch.HEADING: ("90°", "vehicle[1].marker = [0.02, -0.01, -1.71]"),
    Mismatch.DEAD_TIME: ("40 ms to open, not 10", "actuator.dead_time_s = 0.04"),
    Mismatch.LATENCY: ("0.30 s later", "tracker.latency_s = 0.32", "actuator.lag_s"),
    Mismatch.WEAK_THRUSTER: ("thruster 3 gives about 45%", "thruster[3].force_n"),
}
RUNAWAY_WORDS = {
    Runaway.NO_RESPONSE: ("hardly moves", "air bearings", "gas"),
    Runaway.REVERSED: ("turns against", "tracker.mirrored", "tracker.up_axis", "wiring"),
    Runaway.MISWIRED: ("as its model says", "wiring", "tracker.mirrored"),
    Runaway.LATE: ("0.3 s late", "queues frames"),
    Runaway.TOO_FAST: ("past its limit", "push", "stuck valve", "wiring"),
    Runaway.OFF_TABLE: ("off the table", "push", "stuck valve", "wiring"),
    Runaway.SPINNING: ("spinning", "stuck valve", "wiring"),
}


def text(alarm, detail):
    return alarm_text(SCENARIO, 1, alarm, 3, LEARNT | {DETAILED[alarm]: float(detail)})


@pytest.mark.parametrize("kind", Mismatch)
def test_each_mismatch_says_by_how_much_and_which_key_mends_it(kind):
    said = text(Alarm.MODEL_MISMATCH, kind)
    assert [words for words in MISMATCH_WORDS[kind] if words not in said] == []
    assert "; " not in said and said in text(Alarm.MODEL_MISMATCH, sum(Mismatch)).split("; ")


@pytest.mark.parametrize("cause", Runaway)
def test_each_runaway_names_its_likely_causes_and_what_to_do(cause):
    said = text(Alarm.RUNAWAY, cause)
    wanted = ("thrust cut", "Likely cause", *RUNAWAY_WORDS[cause], "hoverfleet commission")
    assert [words for words in wanted if words not in said] == []


def test_a_yaw_flip_gives_its_angle():
    assert "jumped by -120°" in text(Alarm.TRACKER_YAW_FLIP, -math.tau / 3)


@pytest.mark.parametrize("alarm", Alarm)
def test_every_alarm_has_words_without_any_details(alarm):
    assert alarm_text(SCENARIO, 1, alarm, 3, {}) == ALARM_TEXT[alarm].replace("{thruster}", "3")


@pytest.mark.parametrize("alarm", [Alarm.MODEL_MISMATCH, Alarm.RUNAWAY])
@pytest.mark.parametrize("detail", [64, 0.5])
def test_a_detail_that_this_station_does_not_know_leaves_the_plain_words(alarm, detail):
    assert ALARM_TEXT[alarm] in text(alarm, detail)


@pytest.mark.parametrize("value", [1e300, -1e300, -1.0, 1e-40, 2.5, math.inf, math.nan])
@pytest.mark.parametrize(
    "details", [{}, {Extra.MISMATCH: sum(Mismatch), Extra.RUNAWAY: Runaway.LATE}]
)
def test_absurd_or_unknown_extras_do_not_stop_the_station(value, details):
    fleet = ScriptedFleet(Mode.HOLD)
    for codes in (range(10), [*range(10, 16), 255]):
        values = {code: details.get(code, value) for code in codes}
        fleet.step(payloads=[(0, encode(Extras(100, 3, values)))])
    fleet.change("red", alarms=sum(DETAILED), suspect=15).wait(0.5)
    shown = {alarm.kind for alarm in fleet.station.status().alarms if alarm.active and alarm.text}
    assert shown >= {"model_mismatch", "runaway", "tracker_yaw_flip"}
