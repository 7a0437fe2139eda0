"""What a vehicle must still be told, however long it is away.

A vehicle that comes back from an outage flies on by itself. So an order to stop stands until
the vehicle has acknowledged it, or acknowledged one that replaces it.
"""

from onboard.protocol.messages import Action


class StandingOrder:
    """`action` is the hold, disarm or start that one vehicle has yet to acknowledge."""

    def __init__(self) -> None:
        self.action: Action | None = None

    def issued(self, action: Action) -> None:
        if action in (Action.DISARM, Action.ESTOP):
            self.action = Action.DISARM  # where the release of a stop would have left it
        elif action is Action.HOLD and self.action is not Action.DISARM:
            self.action = Action.HOLD

    def answered(self, action: Action, done: bool) -> None:
        if self.action is Action.DISARM:
            if action in (Action.DISARM, Action.ESTOP):
                self.action = None
            elif action is Action.ARM and done:
                self.action = Action.HOLD  # it may never have stopped flying
        elif action is Action.HOLD and self.action is Action.HOLD:
            self.action = None  # only a vehicle that is not armed refuses
        elif done and action in (Action.START, Action.GOTO):
            self.action = None
