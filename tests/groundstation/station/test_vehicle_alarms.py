"""How the monitor follows the alarms that a vehicle reports."""

import pytest
from scripted_fleet import SCENARIO, report

from groundstation.station.alarm_texts import DETAILED
from groundstation.station.alarms import Alarms
from groundstation.station.monitor import Monitor
from groundstation.station.outbox import Outbox
from groundstation.station.roster import Peer
from onboard.protocol.messages import Extra, Mode
from onboard.supervision.alarms import ALARM_TEXT, Alarm, Mismatch, Runaway


class Monitored:
    def __init__(self):
        self.alarms = Alarms(Outbox())
        self.monitor = Monitor(SCENARIO, self.alarms)
        self.peers = [Peer(SCENARIO, 0), Peer(SCENARIO, 1)]

    def hear(self, alarms, extras=(), suspect=0, index=0):
        """The texts of the alarms that are active after one more report."""
        peer = self.peers[index]
        peer.extras.update(extras)
        self.monitor.vehicle(peer, report(index, Mode.HOLD, alarms=alarms, suspect=suspect))
        return [alarm.text for alarm in self.alarms.listed.values() if alarm.active]

    @property
    def raisings(self):
        return len(self.alarms.listed)


def test_a_plain_alarm_is_raised_at_once_and_once_and_clears():
    station = Monitored()
    for suspect in range(3):
        assert station.hear(Alarm.LOW_FUEL, suspect=suspect) == ["fuel is low"]
    assert station.hear(0) == [] and station.raisings == 1


def test_an_alarm_waits_for_its_details_and_holds_up_no_other():
    station, both = Monitored(), Alarm.RUNAWAY | Alarm.LOW_FUEL
    assert station.hear(both) == ["fuel is low"]
    assert "spinning" in station.hear(both, {Extra.RUNAWAY: Runaway.SPINNING})[1]
    assert station.raisings == 2


@pytest.mark.parametrize("alarm", DETAILED)
def test_the_fifth_report_raises_it_without_details_and_late_ones_raise_it_anew(alarm):
    station, plain = Monitored(), [ALARM_TEXT[alarm]]
    for _ in range(2):
        assert [station.hear(alarm) for _ in range(6)] == [[]] * 4 + [plain] * 2
        assert station.hear(0) == []
    for _ in range(5):
        station.hear(alarm)
    (detailed,) = station.hear(alarm, {DETAILED[alarm]: 1.0})
    assert detailed not in plain and station.raisings == 4


def test_each_vehicle_is_waited_for_and_described_on_its_own():
    station = Monitored()
    for _ in range(4):
        assert station.hear(Alarm.RUNAWAY) == station.hear(Alarm.RUNAWAY, index=1) == []
    station.hear(Alarm.RUNAWAY, {Extra.RUNAWAY: Runaway.LATE}, index=1)
    assert [alarm.vehicle for alarm in station.alarms.listed.values()] == ["green"]


def test_another_kind_of_mismatch_raises_it_anew_but_another_figure_does_not():
    station, alarm = Monitored(), Alarm.MODEL_MISMATCH
    first = station.hear(alarm, {Extra.MISMATCH: Mismatch.THRUST, Extra.THRUST_SCALE: 0.6})
    assert station.hear(alarm, {Extra.THRUST_SCALE: 0.62}) == first
    (both,) = station.hear(alarm, {Extra.MISMATCH: Mismatch.THRUST | Mismatch.HEADING})
    assert "62%" in both and "marker" in both and station.raisings == 2


def test_details_that_clear_before_the_alarm_leave_its_words_alone():
    station = Monitored()
    first = station.hear(Alarm.RUNAWAY, {Extra.RUNAWAY: Runaway.LATE})
    for _ in range(6):
        assert station.hear(Alarm.RUNAWAY, {Extra.RUNAWAY: 0}) == first
    assert station.raisings == 1


@pytest.mark.parametrize(
    "alarm", [Alarm.THRUSTER_STUCK_ON, Alarm.THRUSTER_STUCK_OFF, Alarm.THRUSTER_LEAK]
)
def test_another_suspect_raises_a_thruster_alarm_anew(alarm):
    station = Monitored()
    for suspect in (0, 0, 3, 3):
        (text,) = station.hear(alarm, suspect=suspect)
        assert text.startswith(f"thruster {suspect} ")
    assert station.raisings == 2


def test_a_second_weak_thruster_is_announced():
    station, extras = Monitored(), {Extra.MISMATCH: Mismatch.WEAK_THRUSTER}
    station.hear(Alarm.MODEL_MISMATCH, extras, suspect=1)
    assert "thruster 3" in station.hear(Alarm.MODEL_MISMATCH, extras, suspect=3)[0]


def test_a_dead_time_is_announced_again_as_it_is_found_to_be_longer():
    station = Monitored()
    for dead_time_s in (0.02, 0.03):
        extras = {Extra.MISMATCH: Mismatch.DEAD_TIME, Extra.DEAD_TIME_S: dead_time_s}
        assert f"= {dead_time_s}" in station.hear(Alarm.MODEL_MISMATCH, extras)[0]


def test_a_brief_alarm_does_not_use_up_the_next_ones_patience():
    station = Monitored()
    for alarms in [Alarm.RUNAWAY] * 4 + [0]:
        station.hear(alarms)
    assert station.hear(Alarm.RUNAWAY) == []
