"""How commands are repeated, replaced, answered and given up."""

import pytest
from msgspec.structs import replace
from scripted_fleet import SCENARIO, report

from drivers.links.link import EVERYONE
from groundstation.logs.records import CommandState
from groundstation.station.alarms import Alarms
from groundstation.station.commands import Commands
from groundstation.station.outbox import Outbox
from groundstation.station.roster import Peer
from onboard.config.link import LinkSettings
from onboard.protocol.messages import Ack, Action, Command, Mode, Verdict
from onboard.protocol.wire import decode
from onboard.supervision.alarms import UNREADY_TEXT, Unready

START_ID = 77


class Sender:
    """Commands to three vehicles, from t = 10 s, over a link that takes 0.01 s unless told."""

    def __init__(self, **link):
        self.outbox = Outbox()
        self.alarms, self.results = Alarms(self.outbox), []
        link = LinkSettings(**{"delay_s": 0.008, "jitter_s": 0.002} | link)
        self.commands = Commands(START_ID, link, self.outbox, self.alarms)
        self.peers = [Peer(SCENARIO, i) for i in range(3)]
        for peer in self.peers:
            peer.take(0.0, report(peer.index, Mode.DISARMED))
        self.outbox.now = 10.0

    def issue(self, action, count=3, *values):
        done = lambda *result: self.results.append(result)  # noqa: E731
        self.commands.issue(action, self.peers[:count], *values, done=done)
        return self

    def packets(self, now):
        self.outbox.now, self.outbox.outputs.packets = now, []
        self.commands.step()
        return self.outbox.outputs.packets

    def answer(self, index, sequence=1, verdict=Verdict.DONE, start_id=START_ID, unready=0):
        self.commands.answer(
            self.peers[index], Ack(start_id, sequence, verdict, Mode.HOLD, unready)
        )

    def logged(self):
        records = self.outbox.outputs.records
        return [(r.vehicle, r.state, r.detail) for r in records if isinstance(r, CommandState)]


def test_a_command_goes_to_each_vehicle_until_it_answers():
    sender = Sender().issue(Action.ARM)
    first = Command(START_ID, 100, 1, pytest.approx(11.04), Action.ARM)
    sent = [(packet.to, decode(packet.payload), packet.urgent) for packet in sender.packets(10)]
    assert sent == [(i, replace(first, boot_id=100 + i), False) for i in range(3)]
    sender.answer(1)
    sender.answer(1)
    assert [packet.to for packet in sender.packets(10.1)] == [0, 2] and not sender.results
    assert sender.commands.pending(Action.ARM) and not sender.commands.pending(Action.HOLD)
    assert [sender.commands.awaited(peer) for peer in sender.peers] == [True, False, True]
    sender.answer(2)
    sender.answer(0)
    assert sender.results == [(["green", "blue", "red"], {})] and not sender.packets(10.2)


def test_an_answer_is_logged_and_outranks_a_report_that_was_already_on_its_way():
    sender = Sender().issue(Action.ARM, 1)
    sender.answer(0)
    assert sender.outbox.outputs.records == [
        CommandState(10.0, "red", 1, "arm", state) for state in ("sent", "acknowledged")
    ]
    sender.peers[0].take(10.01, report(0, Mode.DISARMED, count=1))
    assert sender.peers[0].mode is Mode.HOLD


def test_an_answer_to_another_command_or_station_counts_for_nothing():
    sender = Sender().issue(Action.ARM, 1)
    sender.answer(0, sequence=2)
    sender.answer(0, start_id=START_ID + 1)
    assert not sender.results and sender.peers[0].mode is Mode.DISARMED


def test_a_command_to_nobody_is_done_at_once():
    sender = Sender().issue(Action.HOLD, 0)
    assert sender.results == [([], {})] and not sender.commands.pending(Action.HOLD)


@pytest.mark.parametrize(
    ("link", "action", "repeat_s", "life_s"),
    [
        ({}, Action.ARM, 0.05, 1.04),
        ({"delay_s": 0.198}, Action.ARM, 0.2, 1.8),
        ({"kind": "xbee"}, Action.ARM, 0.06, 1.16),
        ({}, Action.ESTOP, 0.02, 1.04),
        ({"kind": "xbee"}, Action.ESTOP, 0.008, 1.04),
    ],
)
def test_the_link_sets_the_pace_and_the_patience(link, action, repeat_s, life_s):
    sender = Sender(**link).issue(action)
    times = (10, 10 + repeat_s - 1e-3, 10 + repeat_s - 1e-6)
    assert [bool(sender.packets(t)) for t in times] == [True, False, True]
    (packet, *_) = sender.packets(10 + life_s - 1e-3)
    assert decode(packet.payload).expires_s == pytest.approx(10 + life_s) and not sender.results
    assert not sender.packets(10 + life_s + 1e-3) and sender.results


def test_a_command_that_expires_raises_an_alarm():
    sender = Sender(delay_s=0, jitter_s=0).issue(Action.HOLD, 1)
    assert sender.packets(11) and not sender.packets(11.01)
    assert sender.results == [([], {"red": "it did not answer"})]
    assert sender.logged()[-1] == ("red", "expired", "it did not answer")
    alarms = [(alarm.kind, alarm.vehicle, alarm.text) for alarm in sender.alarms.listed.values()]
    assert alarms == [("unacknowledged", "red", "no answer to hold")]


def test_a_stop_is_one_urgent_broadcast_which_holds_nothing_else_back():
    stop, gain = Sender().issue(Action.ESTOP).issue(Action.GAIN, 1).packets(10)
    assert (stop.to, stop.urgent, decode(stop.payload).boot_id) == (EVERYONE, True, 0)
    assert decode(gain.payload).action is Action.GAIN


def test_a_later_command_replaces_only_one_of_its_own_kind():
    sender = Sender().issue(Action.DISARM, 1).issue(Action.START, 2)
    sender.issue(Action.GAIN, 1, (1, 0.5, 0)).issue(Action.GAIN, 1, (2, 0.5, 0))
    packets = sender.packets(10)
    assert len({packet.replaces for packet in packets}) == 5
    sender.issue(Action.HOLD, 1)
    assert sender.logged()[-2] == ("red", "superseded", "a later command replaced it")
    waiting = [(packet.to, decode(packet.payload).sequence) for packet in sender.packets(10.1)]
    assert waiting == [(0, 1), (1, 2), (0, 3), (0, 4), (0, 5)]
    assert sender.outbox.outputs.packets[-1].replaces == packets[1].replaces


def test_a_gain_is_logged_with_its_values_and_cannot_change_a_mode():
    sender = Sender().issue(Action.GAIN, 1, (1, 0.5, 0))
    assert sender.logged() == [("red", "sent", "1, 0.5, 0")]
    assert not sender.commands.awaited(sender.peers[0])


@pytest.mark.parametrize(
    ("verdict", "why"),
    [
        (Verdict.NOT_READY, f"{UNREADY_TEXT[Unready.NO_POSE]}; {UNREADY_TEXT[Unready.TOO_FAST]}"),
        (Verdict.WRONG_MODE, "not possible while its mode is hold"),
        (Verdict.BAD_VALUE, "it refused the value"),
    ],
    ids=["not ready", "wrong mode", "bad value"],
)
def test_a_refusal_is_put_into_words(verdict, why):
    sender = Sender().issue(Action.ARM, 1)
    sender.answer(0, verdict=verdict, unready=Unready.NO_POSE | Unready.TOO_FAST)
    assert sender.results == [([], {"red": why})] and sender.logged()[-1] == ("red", "refused", why)


@pytest.mark.parametrize(("verdict", "stands"), [(Verdict.DONE, False), (Verdict.WRONG_MODE, True)])
def test_a_hold_stands_until_its_replacement_is_carried_out(verdict, stands):
    sender = Sender().issue(Action.HOLD, 1).issue(Action.START, 1)
    sender.answer(0, 2, verdict)
    assert sender.peers[0].standing_order.action is (Action.HOLD if stands else None)


def test_a_drive_is_sent_once_and_soon_expires():
    sender = Sender().issue(Action.ARM, 0)
    sender.commands.drive(sender.peers[1], (0.25, 0, 1))
    (packet,) = sender.outbox.outputs.packets
    drive = Command(START_ID, 101, 2, pytest.approx(10.31), Action.DRIVE, (0.25, 0, 1))
    assert (packet.to, decode(packet.payload)) == (1, drive)
    assert sender.logged() == [("green", "sent", "0.25, 0, 1")] and not sender.packets(10.1)
