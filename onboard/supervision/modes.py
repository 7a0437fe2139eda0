"""The vehicle's mode, and the only code that changes it.

Priorities, highest first: an emergency stop works in every mode and only its release ends it;
disarming works in every other mode; losing sight overrides whatever an armed vehicle is doing.
Nothing but a command ever makes a vehicle active that was not active before.
"""

import enum

from onboard.protocol.messages import Mode


class Trigger(enum.Enum):
    """Something that may change the mode: a command, a time-out or a fault."""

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
    SHUT_OFF = enum.auto()  # the outage has lasted too long
    RECOVER = enum.auto()
    FLOAT = enum.auto()
    SIT = enum.auto()


class Modes:
    """The state machine. `shut_off` says that an outage disarmed it, and nobody else has."""

    def __init__(self) -> None:
        self.mode = Mode.DISARMED
        # 1 mutant survives: this first value is never read.
        self._resume = Mode.DISARMED  # where failsafe and test return to
        self.shut_off = False
        self._asked_to_float = False

    @property
    def floating(self) -> bool:
        """Whether a bearing valve, if there is one, should be open."""
        return self.armed or self._asked_to_float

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
                return trigger in (Trigger.DISARM, Trigger.SIT)  # all is off, and stays latched
            case Trigger.DISARM, _:
                self.mode = Mode.DISARMED
            case Trigger.ARM, Mode.DISARMED:
                self.mode = Mode.HOLD
            case Trigger.ARM, _:
                return self.armed
            case Trigger.SHUT_OFF, Mode.FAILSAFE:
                self.mode, self.shut_off = Mode.DISARMED, True
            case Trigger.RECOVER, Mode.DISARMED if self.shut_off:
                self.mode, self.shut_off = Mode.HOLD, False
            case Trigger.FLOAT | Trigger.SIT, _:
                if self.armed:
                    return trigger is Trigger.FLOAT
                self._asked_to_float = trigger is Trigger.FLOAT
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
        if trigger in (Trigger.ESTOP, Trigger.DISARM, Trigger.ARM):
            self.shut_off = self._asked_to_float = False
        return True
