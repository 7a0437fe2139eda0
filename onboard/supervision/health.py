"""A vehicle's alarms, and the checks that it must pass before arming."""

import math

from onboard.config.scenario import Scenario
from onboard.estimation.navigator import State
from onboard.protocol.clock import StationClock
from onboard.protocol.digest import digest
from onboard.supervision.alarms import Alarm, Unready

_OVERRUN_SHOWN_S = 2.0
_BATTERY_SMOOTHING = 0.02  # a sample: firing makes the voltage sag


class Health:
    """What is wrong with this vehicle now, and what has been since it was armed."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario, self._model = scenario, scenario.model_of(index)
        self.digest = digest(scenario)
        self.latched = 0  # alarms that stay until the operator tries again
        self.thruster = 0  # the present diagnosis, which stays until then too
        self.battery_v: float | None = None
        self.link_ok = self.pose_ok = self.board_ok = False
        self._overrun_s = -math.inf

    @property
    def sighted(self) -> bool:
        """Whether the vehicle knows enough to do more than brake."""
        return self.link_ok and self.pose_ok and self.board_ok

    def sense_battery(self, volts: float) -> None:
        before = volts if self.battery_v is None else self.battery_v
        self.battery_v = before + _BATTERY_SMOOTHING * (volts - before)

    def overran(self, now: float) -> None:
        self._overrun_s = now

    def alarms(self, now: float, armed: bool, fuel: float | None) -> int:
        alarms = self.latched | self.thruster | self._low_supply(fuel)
        if now - self._overrun_s < _OVERRUN_SHOWN_S:
            alarms |= Alarm.LOOP_OVERRUN
        # While disarmed these are reasons not to arm, which is no emergency.
        if armed and not self.sighted:
            alarms |= 0 if self.link_ok else Alarm.LINK_LOST
            alarms |= 0 if self.pose_ok else Alarm.POSE_LOST
            alarms |= 0 if self.board_ok else Alarm.BOARD_LOST
        return alarms

    def unready(self, state: State, clock: StationClock, fuel: float | None) -> int:
        width, height = self._scenario.table.size_m
        off_table = abs(state.position.real) > width / 2 or abs(state.position.imag) > height / 2
        limit = self._scenario.control.max_speed_m_s + 3 * state.velocity_sigma_m_s
        failed = (
            (Unready.NO_CLOCK, not self.link_ok),
            (Unready.NO_POSE, not self.pose_ok),
            (Unready.NO_BOARD, not self.board_ok),
            (Unready.LOW_SUPPLY, self._low_supply(fuel)),
            (Unready.OFF_TABLE, self.pose_ok and off_table),
            (Unready.TOO_FAST, self.pose_ok and abs(state.velocity) > limit),
            (Unready.OTHER_CONFIG, clock.synchronised and clock.digest != self.digest),
        )
        return sum([check for check, failing in failed if failing])

    def _low_supply(self, fuel: float | None) -> int:
        supply, low = self._model.supply, 0
        if fuel is not None and fuel < supply.low_fuel:
            # 1 mutant survives: `low` is still zero, so = would do.
            low |= Alarm.LOW_FUEL
        if self.battery_v is not None and self.battery_v < (supply.battery_low_v or 0.0):
            low |= Alarm.LOW_BATTERY
        return low
