"""What a vehicle does when it loses its link, its poses or its valve board.

Nothing slows a floating vehicle, so cutting the thrust is not safe. It coasts on the filter for
`coast_s`, brakes by dead reckoning, and shuts off only once it has stopped and `shutoff_s` is over.
A vehicle with a bearing valve then sits. One without drifts on, so for `recover_s` it offers to
hold again, which the station takes up unless someone has disarmed or stopped it meanwhile.
"""

import math

from onboard.config.scenario import Scenario
from onboard.estimation.neighbours import braking_m_s2
from onboard.protocol.messages import Mode
from onboard.supervision.alarms import Alarm
from onboard.supervision.health import Health
from onboard.supervision.modes import Modes, Trigger

STOPPED = 0.02  # of the top speed
_RECOVERY_S = 0.25  # of good data before flying on, so that neighbours' tracks can lock again


def longest_stop_s(scenario: Scenario, index: int) -> float:
    """Ample time to brake from the top speed."""
    return 2 * scenario.control.max_speed_m_s / braking_m_s2(scenario, index)


class Failsafe:
    """Changes the mode as data is lost, and as it returns."""

    def __init__(self, scenario: Scenario, index: int, modes: Modes, health: Health) -> None:
        self._modes, self._health = modes, health
        self._shutoff_s, self._grace_s = scenario.safety.shutoff_s, longest_stop_s(scenario, index)
        self._stopped_m_s = STOPPED * scenario.control.max_speed_m_s
        self._sighted_s = self._blind_s = self._shut_off_s = -math.inf
        self._recover_s = 0.0 if scenario.model_of(index).bearing else scenario.safety.recover_s
        self.recoverable = False

    def step(self, now: float, speed_m_s: float) -> None:
        modes = self._modes
        if now - self._shut_off_s >= self._recover_s:
            modes.shut_off = False
        seeing = self._health.sighted and now - self._blind_s > _RECOVERY_S
        self.recoverable = modes.shut_off and seeing
        if not (self._health.link_ok and self._health.board_ok):
            modes.apply(Trigger.SIT)  # nobody could tell a disarmed vehicle to
        if self._health.sighted:
            self._sighted_s = now
            if modes.mode is Mode.FAILSAFE and seeing:
                modes.apply(Trigger.SIGHTED)
            return
        self._blind_s = now
        modes.apply(Trigger.BLIND)
        allowed_s = self._shutoff_s + (self._grace_s if speed_m_s > self._stopped_m_s else 0.0)
        if modes.mode is Mode.FAILSAFE and now - self._sighted_s > allowed_s:
            modes.apply(Trigger.SHUT_OFF)
            self._shut_off_s = now
            self._health.latched |= Alarm.SHUTOFF
