"""The vehicle's mode, and the only code that changes it.

Priorities, highest first: an emergency stop works in every mode and only its release ends it;
disarming works in every other mode; losing sight overrides whatever an armed vehicle is doing.
Nothing but a command ever makes a vehicle active that was not active before.
"""

import enum

from onboard.protocol.messages import Mode


class Trigger(enum.Enum):
    ESTOP = enum.auto()
    RELEASE = enum.auto()
    DISARM = enum.auto()
    ARM = enum.auto()
    ACTIVATE = enum.auto()
    HOLD = enum.auto()
    BLIND = enum.auto()  # link, poses or valve board lost
    SIGHTED = enum.auto()
    TEST = enum.auto()
    TEST_OVER = enum.auto()


class Modes:
    def __init__(self) -> None:
        self.mode = Mode.DISARMED
        self._resume = Mode.DISARMED  # where failsafe and test return to

    @property
    def armed(self) -> bool:
        """Whether the vehicle is controlling its motion, or will again after a test firing."""
        mode = self._resume if self.mode is Mode.TEST else self.mode
        return mode in (Mode.ACTIVE, Mode.HOLD, Mode.FAILSAFE)

    def apply(self, trigger: Trigger) -> bool:
        """Returns False, changing nothing, if the trigger is not allowed in this mode."""
        mode = self.mode
        match trigger, mode:
            case Trigger.ESTOP, _:
                self.mode = Mode.ESTOP
            case Trigger.RELEASE, Mode.ESTOP:
                self.mode = Mode.DISARMED
            case Trigger.RELEASE, _:
                pass
            case _, Mode.ESTOP:
                return trigger is Trigger.DISARM  # all is off already, and stays latched
            case Trigger.DISARM, _:
                self.mode = Mode.DISARMED
            case Trigger.ARM, Mode.DISARMED:
                self.mode = Mode.HOLD
            case Trigger.ARM, _:
                return self.armed
            case Trigger.ACTIVATE, Mode.HOLD | Mode.ACTIVE:
                self.mode = Mode.ACTIVE
            case Trigger.HOLD, Mode.HOLD | Mode.ACTIVE:
                self.mode = Mode.HOLD
            case Trigger.HOLD, Mode.FAILSAFE:
                self._resume = Mode.HOLD
            case Trigger.BLIND, Mode.HOLD | Mode.ACTIVE:
                self.mode, self._resume = Mode.FAILSAFE, mode
            case Trigger.TEST, Mode.DISARMED | Mode.HOLD:
                self.mode, self._resume = Mode.TEST, mode
            case (Trigger.SIGHTED, Mode.FAILSAFE) | (Trigger.TEST_OVER | Trigger.HOLD, Mode.TEST):
                self.mode = self._resume
            case _:
                return False
        return True
