"""Recorded values from a vehicle's Recorder, through the wire, into the station's telemetry."""

import math
import random

import msgspec
import pytest
from msgspec.structs import replace
from sample_records import HOSTILE

from drivers.links.xbee import timing
from groundstation.logs.records import Telemetry
from groundstation.station import recorded
from groundstation.station.core import Inputs, Station
from groundstation.station.protocol import FeedItem
from onboard.protocol import messages as m
from onboard.protocol.wire import decode, encode
from onboard.supervision.recorder import MAX_NAMES, Recorder
from onboard.validation.load import load_scenario
from onboard.validation.radio_budget import CEILING, TRICKLE, radio_budget, spare_rate_hz

BLANK = m.Report(**dict.fromkeys(m.Report.__struct_fields__, 0) | {"levels": (0.0, 0.0)})
SCENARIO = load_scenario("dssl-formation")
DOZEN = [f"value {k}" for k in range(12)]


class Link:
    """One vehicle that records at 20 Hz, and a station that hears what `channel` lets through."""

    def __init__(self, spare_hz=None, channel=lambda payloads: payloads):
        self.channel, self.spare_hz = channel, spare_hz
        self.steps, self.sent, self.telemetry = 0, [], []
        self.restart_station(1)
        self.restart_vehicle(1)

    def restart_station(self, start_id):
        self.station = Station(SCENARIO, start_id)

    def restart_vehicle(self, boot_id):
        self.boot_id, self.recorder = boot_id, Recorder(boot_id, 20, self.spare_hz)
        self.step()

    def step(self, values=None):
        self.steps += 1
        now = self.steps / 20
        packets = self.recorder.packets(self.station.start_id, now, values or {})
        payloads = [packet.payload for packet in packets]
        self.sent.append(payloads)
        report = encode(replace(BLANK, boot_id=self.boot_id, count=self.steps, t_s=now))
        self.hear(*self.channel(payloads), report)
        assert all(len(payload) <= 65 for payload in payloads) and not self.station.malformed

    def hear(self, *payloads):
        outputs = self.station.step(self.steps / 20, Inputs(payloads=[(0, p) for p in payloads]))
        self.telemetry += [record for record in outputs.records if isinstance(record, Telemetry)]

    def count_up(self, names, steps, rest=10):
        """Each value is the time of its step, plus its name's place in thousands."""
        for _ in range(steps):
            self.step({name: 1000 * k + (self.steps + 1) / 20 for k, name in enumerate(names)})
        for _ in range(rest):
            self.step()
        return self

    def assert_all_are_right(self, names):
        for sample in self.samples:
            assert sample.value == pytest.approx(1000 * names.index(sample.name) + sample.t_s)

    @property
    def samples(self):
        return [sample for seen in self.telemetry for sample in seen.recorded or ()]

    @property
    def dropped(self):
        return self.telemetry[-1].recorded_dropped


def test_a_law_that_records_nothing_sends_nothing():
    link = Link().count_up([], 50)
    assert not any(link.sent) and link.dropped is None and link.telemetry[-1].recorded is None


@pytest.mark.parametrize("count", [1, 12, 80])
def test_a_link_with_room_carries_every_value_of_every_step(count):
    names = [f"value {k}" for k in range(count)]
    link = Link().count_up(names, 100)
    assert (len(link.samples), link.dropped) == (100 * count, 0)
    link.assert_all_are_right(names)


@pytest.mark.parametrize(
    ("spare_hz", "expected"),
    [(None, [0.1, math.pi, 1e300, None, None]), (50, [0.1, 3.141593, None, None, None])],
)
def test_values_are_exact_or_over_a_radio_have_seven_digits(spare_hz, expected):
    link = Link(spare_hz)
    link.step(dict(zip("abcde", (0.1, math.pi, 1e300, math.nan, -math.inf), strict=True)))
    link.count_up([], 0)
    assert [sample.value for sample in link.samples] == expected
    feed = msgspec.json.encode(link.telemetry)
    assert msgspec.json.decode(feed, type=list[FeedItem]) == link.telemetry


def test_any_text_is_a_name_and_those_that_are_too_long_stay_apart():
    names = [*HOSTILE, "", "\0", "é" * 29, "é" * 127 + "a"]
    link = Link().count_up([*names, "推" * 99 + "a", "推" * 99 + "b", "\ud800"], 1)
    *whole, one, other, broken = [sample.name for sample in link.samples]
    assert whole == names and broken == "\\ud800"
    assert one != other and one.startswith("推" * 80) and "\ufffd" not in one


def test_names_beyond_the_most_are_counted_as_dropped():
    link = Link()
    for k in range(MAX_NAMES + 40):
        link.step({f"step {k}": k})
    link.count_up([], 0, rest=40)
    assert [sample.value for sample in link.samples] == list(range(MAX_NAMES))
    assert link.dropped == 40


@pytest.mark.parametrize("seed", range(3))
def test_a_link_that_loses_repeats_and_reorders_gives_right_names_and_an_exact_count(seed):
    rng, through = random.Random(seed), set()

    def channel(payloads):
        kept = [p for p in payloads for _ in range(rng.choices([0, 1, 2], [3, 6, 1])[0])]
        through.update(kept)
        rng.shuffle(kept)
        return kept

    names = [*DOZEN, "long " * 40]
    link = Link(channel=channel).count_up(names, 200, rest=0)
    link.channel = lambda payloads: through.update(payloads) or payloads
    link.count_up(names, 1, rest=200)
    arrived = sum(len(getattr(decode(payload), "values", ())) for payload in through)
    assert len(link.samples) == arrived and link.dropped == 201 * len(names) - arrived > 500
    link.assert_all_are_right(names)


def test_a_message_that_is_overtaken_is_never_counted_as_dropped():
    inbox = recorded.RecordedInbox(patience_s=0.1)
    counts = []
    for now, total in ((0.0, 2), (0.08, 1), (0.15, None), (0.3, None)):
        if total:
            inbox.add_values(now, m.RecordedValues(1, 1, 0.0, total, True, ((0, 1.0),)))
        inbox.take(now)
        counts.append(inbox.dropped)
    assert counts == [0, 0, 0, 0]


def test_values_whose_name_never_comes_cannot_fill_the_memory(monkeypatch):
    monkeypatch.setattr(recorded, "MAX_HELD", 30)
    link = Link(channel=lambda sent: [p for p in sent if type(decode(p)) is m.RecordedValues])
    assert link.count_up(["a"], 100).dropped == 70


def test_a_new_station_learns_the_names_at_once_and_counts_from_its_own_start():
    link = Link().count_up(DOZEN, 400)
    stale = link.sent[300]
    link.restart_station(2)
    link.telemetry.clear()
    link.step()
    link.hear(*stale)
    link.count_up(DOZEN, 5)
    assert (len(link.samples), link.dropped) == (60, 0)
    link.assert_all_are_right(DOZEN)


def test_a_restarted_vehicle_does_not_inherit_the_names_of_its_last_run():
    link = Link().count_up(["before"], 5)
    stale = link.sent[1]
    link.restart_vehicle(2)
    link.telemetry.clear()
    link.step({"after": 1.0})
    link.hear(*stale)
    link.step({"after": 2.0})
    assert [(s.name, s.value) for s in link.samples] == [("after", 1.0), ("after", 2.0)]


@pytest.mark.parametrize("spare_hz", [0.5, 7.0, 30.0])
def test_a_radio_gets_no_more_than_it_can_spare_and_every_name_has_its_turn(spare_hz):
    link = Link(spare_hz).count_up([*DOZEN, "once"], 1, rest=0).count_up(DOZEN, 2000, rest=400)
    for first in range(0, 2000, 100):
        assert sum(map(len, link.sent[first : first + 100])) <= 5 * spare_hz + 1
    assert {sample.name for sample in link.samples} == {*DOZEN, "once"}
    assert link.dropped == 2001 * 12 + 1 - len(link.samples) > 0
    assert len(link.samples) > 0.5 * 9 * 100 * spare_hz
    link.assert_all_are_right([*DOZEN, "once"])


@pytest.mark.parametrize("protocol", ["802.15.4", "digimesh"])
@pytest.mark.parametrize("vehicles", [1, 3, 8])
def test_what_is_spare_keeps_every_part_of_the_radios_under_the_ceiling(protocol, vehicles):
    fleet = [{"name": f"v{k}", "model": "dssl"} for k in range(vehicles)]
    changes = {"link.kind": "xbee", "link.xbee.protocol": protocol, "vehicle": fleet}
    scenario = load_scenario("dssl-formation", overrides=changes)
    xbee, rate_hz = scenario.link.xbee, spare_rate_hz(scenario)
    shared = radio_budget(scenario).shares.plus(
        timing.receiving(xbee.profile, xbee.baud, 65), vehicles * rate_hz
    )
    own = max(timing.sending(xbee.profile, xbee.baud, 65)) * (rate_hz + scenario.telemetry_rate_hz)
    assert CEILING - 0.05 < max(*shared, own) <= CEILING + TRICKLE
    assert spare_rate_hz(SCENARIO) is None


def test_several_extras_messages_are_merged():
    link = Link()
    for values in ({m.Extra.THRUST_SCALE: 0.5, 200: 1.0}, {m.Extra.TORQUE_SCALE: 2.0, 200: 3.0}):
        link.hear(encode(m.Extras(1, link.steps + 1, values)))
    link.step()
    assert (link.telemetry[-1].thrust_scale, link.telemetry[-1].torque_scale) == (0.5, 2.0)
    assert link.station.peers[0].extras[200] == 3.0
