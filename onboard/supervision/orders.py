"""Carry out the station's commands, and remember the task that they leave the vehicle with."""

import math
from collections.abc import Callable

from onboard.config.convert import KeyProblem
from onboard.config.facility import Gain
from onboard.guidance.law import Law
from onboard.guidance.parameters import parameter_code, parameters, set_parameter
from onboard.protocol.messages import Action, Command, Mode, Verdict
from onboard.supervision.alarms import Alarm
from onboard.supervision.health import Health
from onboard.supervision.modes import Modes, Trigger

DRIVE_S = 0.4  # a drive command lapses after this
MAX_FIRING_S = 1.0

_TRIGGERS = {
    Action.ARM: Trigger.ARM,
    Action.DISARM: Trigger.DISARM,
    Action.ESTOP: Trigger.ESTOP,
    Action.RELEASE: Trigger.RELEASE,
    Action.START: Trigger.ACTIVATE,
    Action.HOLD: Trigger.HOLD,
    Action.GOTO: Trigger.ACTIVATE,
    Action.DRIVE: Trigger.ACTIVATE,
    Action.FIRE: Trigger.TEST,
    Action.RECOVER: Trigger.RECOVER,
}


class Orders:
    """`task` and `values` are the last order that an armed vehicle has to keep following."""

    def __init__(
        self,
        modes: Modes,
        health: Health,
        law: Law,
        thrusters: int,
        on_arming: Callable[[], None],
        tune: Callable[[Law, str, Gain], None] = set_parameter,
    ) -> None:
        self._modes, self._health, self._law = modes, health, law
        self._thrusters, self._on_arming, self._set = thrusters, on_arming, tune
        self.task, self.values = Action.HOLD, (0.0, 0.0, 0.0)
        self._lapses_s, self._configured = math.inf, parameters(law)

    def forget(self) -> None:
        """For a new station, which knows nothing of the old one's orders or gains."""
        self._modes.apply(Trigger.HOLD)
        self._modes.shut_off = False  # the old station may have been told to disarm it
        for name, value in self._configured.items():
            setattr(self._law, name, value)

    def obey(self, now: float, command: Command, ready: bool) -> Verdict:
        action, (first, second, _) = command.action, command.values
        if action is Action.GAIN:
            return self._tune(first, second)
        if action is Action.FLOAT:
            if first and not (self._health.link_ok and self._health.board_ok):
                return Verdict.NOT_READY  # the failsafe would sit it down again at once
            allowed = self._modes.apply(Trigger.FLOAT if first else Trigger.SIT)
            return Verdict.DONE if allowed else Verdict.WRONG_MODE
        arming = action is Action.ARM and self._modes.mode is Mode.DISARMED
        if arming and not ready:
            return Verdict.NOT_READY
        valid_firing = first in range(self._thrusters) and 0 < second <= MAX_FIRING_S
        if action is Action.FIRE and not valid_firing:
            return Verdict.BAD_VALUE
        if not self._modes.apply(_TRIGGERS[action]):
            return Verdict.WRONG_MODE
        if arming:
            self._health.latched = self._health.thruster = 0
            self._on_arming()
        elif action is Action.RELEASE:
            self._health.latched &= ~Alarm.ONBOARD_ERROR
        elif action is Action.START:
            self._health.latched &= ~(Alarm.LAW_FAILED | Alarm.LAW_LATE | Alarm.SHUTOFF)
        if action not in (Action.ARM, Action.RELEASE):
            self.task, self.values = action, command.values
            self._lapses_s = now + {Action.DRIVE: DRIVE_S, Action.FIRE: second}.get(
                action, math.inf
            )
        return Verdict.DONE

    def lapse(self, now: float) -> None:
        """End a test firing that has run its time, or a drive that is no longer being repeated."""
        if now >= self._lapses_s - 1e-6:
            # 1 mutant survives: a hold also ends a test firing.
            self._modes.apply(Trigger.TEST_OVER if self.task is Action.FIRE else Trigger.HOLD)
            self._lapses_s = math.inf

    def _tune(self, code: float, value: float) -> Verdict:
        for name, old in parameters(self._law).items():
            if parameter_code(name) == code and not isinstance(old, str):
                whole = int(value) if value.is_integer() else value
                try:
                    self._set(self._law, name, bool(value) if isinstance(old, bool) else whole)
                except KeyProblem:
                    break
                return Verdict.DONE
        return Verdict.BAD_VALUE
