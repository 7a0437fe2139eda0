"""What a vehicle does when it loses its link, its poses or its valve board.

Nothing slows a floating vehicle, so cutting the thrust is not safe. It coasts on the filter for
`coast_s`, brakes by dead reckoning, and shuts off only once it has stopped and `shutoff_s` is over.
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
    def __init__(self, scenario: Scenario, index: int, modes: Modes, health: Health) -> None:
        self._modes, self._health = modes, health
        self._shutoff_s, self._grace_s = scenario.safety.shutoff_s, longest_stop_s(scenario, index)
        self._stopped_m_s = STOPPED * scenario.control.max_speed_m_s
        self._sighted_s = self._blind_s = -math.inf

    def step(self, now: float, speed_m_s: float) -> None:
        modes = self._modes
        if self._health.sighted:
            self._sighted_s = now
            if modes.mode is Mode.FAILSAFE and now - self._blind_s > _RECOVERY_S:
                modes.apply(Trigger.SIGHTED)
            return
        self._blind_s = now
        modes.apply(Trigger.BLIND)
        allowed_s = self._shutoff_s + (self._grace_s if speed_m_s > self._stopped_m_s else 0.0)
        if modes.mode is Mode.FAILSAFE and now - self._sighted_s > allowed_s:
            modes.apply(Trigger.DISARM)
            self._health.latched |= Alarm.SHUTOFF
