import pytest
from msgspec.structs import replace

from onboard.protocol.clock import StationClock
from onboard.protocol.inbox import Inbox
from onboard.protocol.messages import Action, Command, Pong, Verdict

BOOT, RETIRED, STATION, STRANGER = 7, 20, 21, 22
NOW = 10.0  # the station's clock is 100 s ahead


@pytest.fixture
def inbox():
    clock = StationClock(BOOT)
    for now, start_id in ((0.0, RETIRED), (5.0, STATION)):
        assert clock.pong(now, Pong(start_id, BOOT, now, now + 100, 0))
    return Inbox(BOOT, clock)


def command(sequence, action, first=0.0, second=0.0, **changes):
    return replace(Command(STATION, BOOT, sequence, 111.0, action, (first, second, 0.0)), **changes)


def test_a_command_counts_once_and_its_repeats_get_the_same_answer(inbox):
    arm = command(1, Action.ARM)
    assert inbox.wanted(NOW, arm) and inbox.verdict(arm) is None
    inbox.done(arm, Verdict.NOT_READY)
    assert not inbox.wanted(NOW, arm) and inbox.verdict(arm) is Verdict.NOT_READY
    again = command(2, Action.ARM)
    assert inbox.wanted(NOW, again) and inbox.verdict(again) is None


@pytest.mark.parametrize("mode", [Action.ARM, Action.DISARM, Action.ESTOP, Action.RELEASE])
def test_a_late_start_does_not_overtake_a_mode_command(inbox, mode):
    inbox.done(command(5, mode), Verdict.DONE)
    assert not inbox.wanted(NOW, command(4, Action.START))
    assert inbox.wanted(NOW, command(6, Action.START))


def test_a_task_replaces_older_tasks_but_never_a_disarm(inbox):
    inbox.done(command(5, Action.DRIVE), Verdict.DONE)
    assert not inbox.wanted(NOW, command(4, Action.GOTO))
    assert inbox.wanted(NOW, command(4, Action.DISARM))


def test_each_gain_keeps_its_own_order(inbox):
    inbox.done(command(5, Action.GAIN, 1.0, 0.5), Verdict.DONE)
    inbox.done(command(6, Action.DISARM), Verdict.DONE)
    assert inbox.verdict(command(5, Action.GAIN, 1.0, 0.5)) is Verdict.DONE
    assert not inbox.wanted(NOW, command(4, Action.GAIN, 1.0, 0.7))
    assert inbox.wanted(NOW, command(4, Action.GAIN, 2.0, 0.5))


def test_a_command_expires_on_the_stations_clock(inbox):
    assert inbox.wanted(11.0, command(1, Action.ARM))
    assert not inbox.wanted(11.01, command(1, Action.ARM))


@pytest.mark.parametrize("change", [{"start_id": STRANGER}, {"boot_id": 0}, {"expires_s": 0.0}])
def test_only_a_stop_counts_when_it_is_late_or_meant_for_another_run(inbox, change):
    assert not inbox.wanted(NOW, command(1, Action.DISARM, **change))
    assert inbox.wanted(NOW, command(1, Action.ESTOP, **change))


def test_a_retired_stations_stop_is_ignored(inbox):
    assert not inbox.wanted(NOW, command(1, Action.ESTOP, start_id=RETIRED))


def test_each_station_counts_its_own_commands(inbox):
    inbox.done(command(900, Action.ESTOP, start_id=STRANGER), Verdict.DONE)
    assert inbox.wanted(NOW, command(1, Action.RELEASE))


@pytest.mark.parametrize("action", [Action.FLOAT, Action.RECOVER])
def test_floating_and_recovering_replace_nothing_and_overtake_no_disarm(inbox, action):
    inbox.done(command(5, action), Verdict.DONE)
    others = {Action.FLOAT, Action.RECOVER, Action.HOLD, Action.DISARM} - {action}
    assert all(inbox.wanted(NOW, command(4, other)) for other in others)
    inbox.done(command(7, Action.DISARM), Verdict.DONE)
    assert not inbox.wanted(NOW, command(6, action))


@pytest.mark.parametrize("action", [Action.FLOAT, Action.RECOVER])
@pytest.mark.parametrize("mode", [Action.DISARM, Action.ESTOP, Action.RELEASE])
def test_a_late_float_or_recovery_does_not_undo_a_disarm_or_a_stop(inbox, action, mode):
    inbox.done(command(5, mode), Verdict.DONE)
    assert not inbox.wanted(NOW, command(4, action, 1.0))
    assert inbox.wanted(NOW, command(6, action, 1.0))


def test_a_late_float_does_not_undo_sitting_down(inbox):
    inbox.done(command(5, Action.FLOAT, 0.0), Verdict.DONE)
    assert not inbox.wanted(NOW, command(4, Action.FLOAT, 1.0))
