"""What the station knows of each vehicle, from its telemetry."""

import math
from typing import get_args

from groundstation.logs.records import GuardName, Telemetry
from groundstation.station.protocol import VehicleStatus
from groundstation.station.recorded import RecordedInbox
from groundstation.station.standing_order import StandingOrder
from onboard.config.formation import Formation
from onboard.config.scenario import ModeName, Scenario
from onboard.protocol.messages import WEAKNESS_STEPS, Extra, Extras, Mode, Report
from onboard.supervision.alarms import UNREADY_TEXT

MODE_NAMES: tuple[ModeName, ...] = get_args(ModeName)
_GUARDS: tuple[GuardName, ...] = get_args(GuardName)
_LOSS_SMOOTHING = 0.01


class Peer:
    """One controlled vehicle."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self.index, self.name = index, scenario.vehicle[index].name
        self.has_bearing = scenario.model_of(index).bearing is not None
        self.report: Report | None = None
        self.extras: dict[int, float] = {}  # its newest, by Extra
        self.mode: Mode | None = None  # from the newer of its report and its acknowledgement
        self.heard_s = self.started_s = -math.inf
        self.connected = False
        self.standing_order = StandingOrder()
        self.hazards: tuple[str, ...] = ()  # the station's own reasons not to arm it
        self.foreign: str | None = None  # why it cannot be understood
        self._silent_s = scenario.silence_timeout_s
        self._loss, self._acked_s = 0.0, -math.inf
        self._in_flight_s = 2 * (scenario.link.delay_s + 3 * scenario.link.jitter_s) + 0.02
        self.recorded = RecordedInbox(self._in_flight_s)

    @property
    def boot_id(self) -> int:
        return self.report.boot_id if self.report else 0

    @property
    def recoverable(self) -> bool:
        """Whether it drifts after an outage, and offers to hold again."""
        return self.mode is Mode.DISARMED and self.report is not None and self.report.recoverable

    def check(self, now: float) -> None:
        self.connected = now - self.heard_s < self._silent_s

    def acknowledged(self, now: float, mode: Mode) -> None:
        self.mode, self._acked_s = mode, now

    def take_extras(self, extras: Extras) -> None:
        # The count wraps, so only one that is a little older than the newest report is refused.
        behind = (self.report.count - extras.count) % 256 if self.report else 0
        if extras.boot_id == self.boot_id and not 2 < behind < 56:
            self.extras = self.extras | extras.values

    @property
    def weakness(self) -> int:
        return min(max(int(self.extras.get(Extra.WEAKNESS, 0)), 0), WEAKNESS_STEPS - 1)

    def take(self, now: float, report: Report) -> bool:
        """Returns False for a report that a newer one has overtaken."""
        before = self.report
        if before and before.boot_id == report.boot_id:
            ahead = (report.count - before.count) % 256
            if not 0 < ahead < 200 and self.connected:
                return False
            lost = max(ahead - 1, 0)
            self._loss += _LOSS_SMOOTHING * (lost - (lost + 1) * self._loss)
            self._loss = min(max(self._loss, 0.0), 1.0)
        elif before:
            self.extras, self.recorded = {}, RecordedInbox(self._in_flight_s)
        self.report, self.heard_s, self.connected, self.foreign = report, now, True, None
        if now - self._acked_s > self._in_flight_s:
            self.mode = report.mode
        return True

    def status(self) -> VehicleStatus:
        reasons: tuple[str, ...] = (self.foreign or "the station does not hear it",)
        if self.connected and self.report:
            reasons = tuple(text for bit, text in UNREADY_TEXT.items() if self.report.unready & bit)
            if self.mode is Mode.DISARMED:
                reasons += self.hazards
            elif self.mode is Mode.ESTOP:
                reasons += ("its emergency stop is latched",)
        mode = None if self.mode is None else MODE_NAMES[self.mode]
        floating = self.report.floating if self.report and self.has_bearing else None
        return VehicleStatus(self.connected, mode, reasons, floating)

    def telemetry(self, now: float, r: Report, formation: Formation | None) -> Telemetry:
        # Until a vehicle has synchronised, its time stamps mean nothing here.
        t_s = r.t_s if -0.1 < now - r.t_s < 10 else now
        error_m, learnt = None, self.extras.get
        if formation and r.target is not None and r.target < len(formation.points_m):
            error_m = abs(formation.position(r.target, t_s) - r.position)
        recorded = self.recorded.take(now)
        return Telemetry(
            t_s=t_s,
            received_s=now,
            vehicle=self.name,
            mode=MODE_NAMES[r.mode],
            x_m=r.position.real,
            y_m=r.position.imag,
            yaw_rad=r.yaw_rad,
            vx_m_s=r.velocity.real,
            vy_m_s=r.velocity.imag,
            rate_rad_s=r.rate_rad_s,
            disturbance_x_m_s2=r.disturbance.real,
            disturbance_y_m_s2=r.disturbance.imag,
            disturbance_yaw_rad_s2=r.yaw_disturbance,
            thrust=r.levels,
            delta_v_m_s=r.delta_v_m_s,
            target=r.target,
            error_m=error_m,
            safety=_GUARDS[r.guard],
            pose_age_s=None if r.pose_age_s < 0 else r.pose_age_s,
            link_delay_s=r.link_delay_s,
            link_loss=self._loss,
            loop_load=r.load,
            fuel=None if r.fuel < 0 else r.fuel,
            battery_v=None if r.battery_v < 0 else r.battery_v,
            thrust_scale=learnt(Extra.THRUST_SCALE),
            heading_error_rad=learnt(Extra.HEADING_ERROR_RAD),
            torque_scale=learnt(Extra.TORQUE_SCALE),
            dead_time_s=learnt(Extra.DEAD_TIME_S),
            position_noise_m=learnt(Extra.POSITION_NOISE_M),
            yaw_noise_rad=learnt(Extra.YAW_NOISE_RAD),
            floating=r.floating if self.has_bearing else None,
            law_median_s=learnt(Extra.LAW_MEDIAN_S),
            law_max_s=learnt(Extra.LAW_MAX_S),
            law_over_period=learnt(Extra.LAW_OVER_PERIOD),
            recorded=recorded,
            recorded_dropped=self.recorded.dropped,
        )
