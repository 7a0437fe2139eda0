import pytest

from groundstation.station.standing_order import StandingOrder
from onboard.protocol.messages import Action

HOLD, DISARM, START = Action.HOLD, Action.DISARM, Action.START


def changes(before, event):
    """What stands after `event(order, action)`, for each action that changes it."""
    found = {}
    for action in Action:
        order = StandingOrder()
        order.action = before
        event(order, action)
        if order.action is not before:
            found[action] = order.action
    return found


def test_nothing_stands_at_first():
    assert StandingOrder().action is None


def test_an_order_to_stop_replaces_only_a_milder_one():
    disarming = {DISARM: DISARM, Action.ESTOP: DISARM}
    assert changes(None, StandingOrder.issued) == disarming | {HOLD: HOLD}
    assert changes(START, StandingOrder.issued) == disarming | {HOLD: HOLD}
    assert changes(HOLD, StandingOrder.issued) == disarming
    assert changes(DISARM, StandingOrder.issued) == {}


@pytest.mark.parametrize(
    ("before", "by_any_answer", "only_if_done"),
    [
        (None, {}, {}),
        (DISARM, {DISARM: None, Action.ESTOP: None}, {Action.ARM: HOLD}),
        (HOLD, {HOLD: None}, {START: None, Action.GOTO: None}),
        (START, {}, {START: None, Action.GOTO: None}),
    ],
)
def test_what_ends_an_order(before, by_any_answer, only_if_done):
    assert changes(before, lambda order, action: order.answered(action, False)) == by_any_answer
    done = changes(before, lambda order, action: order.answered(action, True))
    assert done == by_any_answer | only_if_done
