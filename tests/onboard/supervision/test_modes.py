import itertools

import pytest

from onboard.protocol.messages import Mode
from onboard.supervision.modes import Modes, Trigger

D, A, H, E, F, T = Mode
ROUTES = {
    "disarmed": [],
    "hold": ["ARM"],
    "active": ["ARM", "ACTIVATE"],
    "estop": ["ARM", "ACTIVATE", "ESTOP"],
    "blind hold": ["ARM", "BLIND"],
    "blind active": ["ARM", "ACTIVATE", "BLIND"],
    "bench test": ["TEST"],
    "shut off": ["ARM", "BLIND", "SHUT_OFF"],
    "armed test": ["ARM", "TEST"],
}
# In Trigger's order: estop, release, disarm, arm, activate, hold, blind, sighted, test, over,
# shut off, recover, float, sit
TABLE = {
    "disarmed": [E, D, D, H, D, D, D, D, T, D, D, D, D, D],
    "hold": [E, H, D, H, A, H, F, H, T, H, H, H, H, H],
    "active": [E, A, D, A, A, H, F, A, A, A, A, A, A, A],
    "estop": [E, D, E, E, E, E, E, E, E, E, E, E, E, E],
    "blind hold": [E, F, D, F, F, F, F, H, F, F, D, F, F, F],
    "blind active": [E, F, D, F, F, F, F, A, F, F, D, F, F, F],
    "bench test": [E, T, D, T, T, D, T, T, T, D, T, T, T, T],
    "shut off": [E, D, D, H, D, D, D, D, T, D, D, H, D, D],
    "armed test": [E, T, D, T, T, H, T, T, T, H, T, T, T, T],
}
# The triggers that each state accepts, beside ESTOP, RELEASE and DISARM, which all accept.
ACCEPTED = {
    "disarmed": {"ARM", "TEST", "FLOAT", "SIT"},
    "shut off": {"ARM", "TEST", "RECOVER", "FLOAT", "SIT"},
    "hold": {"ARM", "ACTIVATE", "HOLD", "BLIND", "TEST", "FLOAT"},
    "active": {"ARM", "ACTIVATE", "HOLD", "BLIND", "FLOAT"},
    "estop": {"SIT"},
    "blind hold": {"ARM", "HOLD", "SIGHTED", "SHUT_OFF", "FLOAT"},
    "blind active": {"ARM", "HOLD", "SIGHTED", "SHUT_OFF", "FLOAT"},
    "bench test": {"HOLD", "TEST_OVER", "FLOAT", "SIT"},
    "armed test": {"ARM", "HOLD", "TEST_OVER", "FLOAT"},
}


def reached(*names):
    modes = Modes()
    for name in names:
        modes.apply(Trigger[name])
    return modes


def after(*names):
    return reached(*names).mode


@pytest.mark.parametrize("state", ROUTES)
def test_every_trigger_from_every_state(state):
    assert [after(*ROUTES[state], trigger.name) for trigger in Trigger] == TABLE[state]


def test_only_a_command_makes_a_vehicle_active():
    others = [trigger.name for trigger in Trigger if trigger is not Trigger.ACTIVATE]
    assert all(after(*route) is not A for route in itertools.product(others, repeat=4))


def test_a_hold_while_blind_is_remembered():
    assert after(*ROUTES["blind active"], "HOLD", "SIGHTED") is H


@pytest.mark.parametrize("state", ROUTES)
def test_a_trigger_says_whether_it_was_accepted(state):
    accepted = {trigger.name for trigger in Trigger if reached(*ROUTES[state]).apply(trigger)}
    assert accepted == ACCEPTED[state] | {"ESTOP", "RELEASE", "DISARM"}


def test_a_test_firing_leaves_a_vehicle_as_armed_as_it_was():
    unarmed = {state for state, route in ROUTES.items() if not reached(*route).armed}
    assert unarmed == {"disarmed", "estop", "bench test", "shut off"}


def test_a_vehicle_floats_while_armed_or_asked_to():
    floats = [["ARM"], ["FLOAT"], ["FLOAT", "TEST"], ["ARM", "SIT"], ["ARM", "BLIND"]]
    sits = [[], ["FLOAT", "SIT"], ["FLOAT", "DISARM"], ["FLOAT", "ESTOP"], ["ESTOP", "FLOAT"]]
    sits.append(["FLOAT", "ARM", "FLOAT", "BLIND", "SHUT_OFF"])
    assert [reached(*route).floating for route in floats] == [True] * len(floats)
    assert [reached(*route).floating for route in sits] == [False] * len(sits)


@pytest.mark.parametrize("since", [["DISARM"], ["ESTOP", "RELEASE"], ["ARM"], ["RECOVER"]])
def test_a_shut_off_is_forgotten_once_anyone_has_decided(since):
    assert reached(*ROUTES["shut off"]).shut_off is True and reached().shut_off is False
    assert reached(*ROUTES["shut off"], *since).shut_off is False
