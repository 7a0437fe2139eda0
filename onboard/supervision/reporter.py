"""Gather a vehicle's telemetry from its parts."""

import math
from dataclasses import dataclass

from onboard.control.pilot import Pilot
from onboard.control.propulsion import Propulsion
from onboard.estimation.navigator import Navigator
from onboard.protocol import messages as m
from onboard.protocol.clock import StationClock
from onboard.protocol.messages import Action, Mode
from onboard.supervision.alarms import Alarm
from onboard.supervision.extras import ExtrasSchedule, law_extras
from onboard.supervision.failsafe import Failsafe
from onboard.supervision.health import Health
from onboard.supervision.modes import Modes
from onboard.supervision.motion_watch import MotionWatch
from onboard.supervision.orders import Orders


@dataclass
class Reporter:
    """Writes each Report, and the Extras that go just before it."""

    _index: int
    _boot_id: int
    _lag_s: float  # by which the navigator's state runs ahead
    _sends_law_time: bool
    _clock: StationClock
    _navigator: Navigator
    _pilot: Pilot
    _modes: Modes
    _orders: Orders
    _health: Health
    _failsafe: Failsafe
    _watch: MotionWatch

    def __post_init__(self) -> None:
        self._schedule = ExtrasSchedule(self._navigator, self._watch.diagnosis, self._index)
        self._count = 0

    def extras(self, echoed_share: float) -> list[m.Extras]:
        """Usually none. `echoed_share` is the braking that the fleet has been told of."""
        armed, cause, pilot = self._modes.armed, self._watch.runaway.cause, self._pilot
        if not (
            values := self._schedule.values(armed, cause, pilot.helm.braking_share, echoed_share)
        ):
            return []
        timed = self._sends_law_time and len(values) > 1  # an urgent value travels alone
        time = pilot.deadline.stopwatch.reading() if timed else None
        parts = [values, law_extras(time)] if time else [values]
        return [m.Extras(self._boot_id, self._count + 1, part) for part in parts]

    def report(
        self,
        now: float,
        propulsion: Propulsion,
        epoch: int,
        target: int | None,
        unready: int,
        load: float,
        floating: bool,
    ) -> m.Report:
        state, health, mode = self._navigator.state, self._health, self._modes.mode
        age, fuel = self._navigator.pose_age_s(now), propulsion.fuel
        self._count += 1
        flipped = Alarm.TRACKER_YAW_FLIP if self._navigator.jumps.offset_rad else 0
        return m.Report(
            boot_id=self._boot_id,
            count=self._count,
            t_s=now + self._clock.offset_s,
            mode=mode,
            guard=self._pilot.helm.guard,
            in_formation=self._orders.task is Action.START and mode in (Mode.ACTIVE, Mode.FAILSAFE),
            alarms=health.alarms(now, self._modes.armed, fuel) | flipped,
            unready=unready,
            suspect=self._watch.diagnosis.thrusters.suspect,
            epoch=epoch,
            target=target,
            position=state.position - state.velocity * self._lag_s,
            yaw_rad=state.yaw_rad - state.rate_rad_s * self._lag_s,
            velocity=state.velocity,
            rate_rad_s=state.rate_rad_s,
            disturbance=state.disturbance,
            yaw_disturbance=state.yaw_disturbance,
            pose_age_s=max(age, 0.0) if age < math.inf else -1.0,
            link_delay_s=self._clock.delay_s,
            load=load,
            fuel=-1.0 if fuel is None else fuel,
            battery_v=-1.0 if health.battery_v is None else health.battery_v,
            delta_v_m_s=propulsion.delta_v_m_s,
            levels=propulsion.outputs if mode is Mode.TEST else propulsion.levels,
            floating=floating,
            recoverable=self._failsafe.recoverable,
        )
