"""Play the station's part for one vehicle, from the logged poses, commands and formations.

A log says when the station sent each message, not when or whether it arrived. The vehicle's
telemetry gives most of that away: its pose age names the newest frame that it had, and its mode
and target change when a command or an assignment has reached it.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from groundstation.logs.records import Telemetry
from groundstation.station.roster import MODE_NAMES
from groundstation.studies.rerun.history import History, Order
from groundstation.studies.rerun.outputs import Outputs
from groundstation.studies.rerun.replica import LoggedReplica
from onboard.config.scenario import Scenario
from onboard.estimation.navigator import State
from onboard.estimation.track import LOCK_SAMPLES
from onboard.guidance.parameters import parameter_code
from onboard.protocol import messages as m
from onboard.protocol.digest import digest
from onboard.protocol.fleet_plan import describe
from onboard.protocol.messages import Action
from onboard.protocol.wire import ENTRIES_PER_MESSAGE, POSES_PER_MESSAGE, encode
from onboard.vehicle import Inputs

_ID = 1  # of the station, and of the vehicle's program
_ROUNDING_S = 0.002  # of telemetry's time stamps and ages
_WARM_UP_S = 1.0  # of poses, for a vehicle that was running before its first logged step
_LOCKING_S = 0.15
_LONGEST_GAP_S = 60.0  # that is stepped through: the vehicle has shut off long before
_PARTS = (Action.GOTO, Action.DRIVE, Action.GAIN)  # these need not change the mode


def feed(history: History, scenario: Scenario, index: int, outputs: Outputs) -> None:
    """Run `scenario`'s onboard code at each control step of one vehicle."""
    records, bounds = history.telemetry[index], [-math.inf, *history.restarts_s[index], math.inf]
    for boot in range(len(bounds) - 1):
        if life := [r for r in records if bounds[boot] <= r.t_s < bounds[boot + 1]]:
            _Feed(history, scenario, index, life[0], outputs).run(life)


class _Feed:
    """Gives a replica the inputs that the log says its vehicle had.

    It covers one run of the vehicle's program.
    """

    def __init__(
        self, history: History, scenario: Scenario, index: int, first: Telemetry, outputs: Outputs
    ) -> None:
        self._history, self._index, self._outputs = history, index, outputs
        self._replica, self._digest = LoggedReplica(scenario, index, _ID), digest(scenario)
        self._lag_s = history.scenario.model_of(index).actuator.lag_s
        self._delay_s = history.scenario.link.delay_s
        self._frames = deque(f for f in history.frames if f.sent_s > first.t_s - _WARM_UP_S)
        self._orders = deque(o for o in history.orders[index].values() if o.sent_s >= first.t_s)
        self._last, self._epoch, self._sequence = first, 0, 0

    def run(self, records: list[Telemetry]) -> None:
        scenario, replica = self._history.scenario, self._replica
        period_s = 1 / scenario.control.rate_hz
        silence_s = scenario.silence_timeout_s
        # Exchanges that take no time put the vehicle on the station's clock.
        before_s = records[0].t_s - period_s
        pong = encode(m.Pong(_ID, _ID, before_s, before_s, self._digest))
        replica.control(before_s, Inputs([pong] * 3), None, None)
        # The log may begin in flight.
        replica.modes.mode = m.Mode(MODE_NAMES.index(records[0].mode))
        for record in records:
            since_s, gap_s = self._last.t_s, min(record.t_s - self._last.t_s, _LONGEST_GAP_S)
            steps = round(gap_s / period_s)
            for step in range(1, steps):
                self._step(since_s + gap_s * step / steps, None, linked=gap_s < silence_s)
            self._step(record.t_s, record, linked=True)
            self._last = record

    def _step(self, now: float, record: Telemetry | None, linked: bool) -> None:
        messages: list[m.Message] = [*self._worlds(now, record)]
        if linked:
            messages += [*self._plan(now, record), *self._commands(now, record)]
        inputs = Inputs([encode(message) for message in messages] if linked else ())
        flown = record.thrust if record else None
        problem = self._replica.control(now, inputs, flown, self._estimate(record))
        self._outputs.add_step(self._replica.report, problem)

    def _estimate(self, r: Telemetry | None) -> State | None:
        """Telemetry gives the present pose, and the controller uses one an actuator's lag ahead."""
        if r is None or r.pose_age_s is None:
            return None
        velocity = complex(r.vx_m_s, r.vy_m_s)
        return State(
            complex(r.x_m, r.y_m) + velocity * self._lag_s,
            velocity,
            complex(r.disturbance_x_m_s2, r.disturbance_y_m_s2),
            r.yaw_rad + r.rate_rad_s * self._lag_s,
            r.rate_rad_s,
            r.disturbance_yaw_rad_s2,
        )

    def _worlds(self, now: float, record: Telemetry | None) -> Iterator[m.World]:
        frames, newest_s = self._frames, -math.inf
        if record and record.pose_age_s is None:
            # It has no lock yet: keep just the frames that it may be locking on to.
            locking_s = max(_LOCKING_S, (LOCK_SAMPLES + 1) / self._history.scenario.world_rate_hz)
            while frames and frames[0].sent_s + self._delay_s < now - locking_s:
                frames.popleft()
        elif record and record.pose_age_s is not None:
            newest_s = now - record.pose_age_s + _ROUNDING_S
        while frames and frames[0].sent_s <= now + _ROUNDING_S:
            frame = frames[0]
            if record and any(pose[0] == self._index for pose in frame.poses):
                if frame.exposed_s > newest_s:
                    return
            elif frame.sent_s + self._delay_s > now:
                return
            frames.popleft()
            for i in range(0, len(frame.poses), POSES_PER_MESSAGE):
                yield m.World(_ID, frame.exposed_s, frame.poses[i : i + POSES_PER_MESSAGE])

    def _plan(self, now: float, record: Telemetry | None) -> Iterator[m.Message]:
        history, own = self._history, record or self._last
        epoch = bisect_right(history.phases, now, key=lambda phase: phase.t_s)
        # The station gives no error for a target of a formation that it has since replaced.
        if epoch > self._epoch and record and (own.target is None or own.error_m is not None):
            self._epoch = epoch
            yield from describe(_ID, epoch & 0xFFFF, history.phases[epoch - 1].formation)
        entries = [self._entry(i, now) for i in range(len(history.scenario.vehicle))]
        entries[self._index] = (m.HEARD, own.target)
        for i in range(0, len(entries), ENTRIES_PER_MESSAGE):
            part = tuple(entries[i : i + ENTRIES_PER_MESSAGE])
            yield m.Fleet(_ID, now, self._epoch & 0xFFFF, 0, i, part)

    def _entry(self, index: int, now: float) -> tuple[int, int | None]:
        scenario, records = self._history.scenario, self._history.telemetry.get(index, [])
        known = bisect_right(records, now + 0.5 / scenario.control.rate_hz, key=lambda r: r.t_s)
        if not known:
            return 0, None
        latest = records[known - 1]
        heard = now - latest.t_s < scenario.silence_timeout_s
        careful = heard and latest.mode in ("active", "hold") and scenario.safety.enabled
        return m.HEARD * heard | m.COOPERATIVE * careful, latest.target

    def _commands(self, now: float, record: Telemetry | None) -> Iterator[m.Command]:
        changed = record is not None and record.mode != self._last.mode
        while self._orders and (order := self._orders[0]).sent_s <= now + _ROUNDING_S:
            if order.action is Action.DRIVE:  # never acknowledged
                due_s = order.sent_s + self._delay_s
            elif order.answered and order.action in _PARTS:
                due_s = (order.sent_s + order.settled_s) / 2
            else:
                due_s = order.settled_s
            if now < due_s and not changed:
                return
            self._orders.popleft()
            arrived = order.answered or changed or order.action is Action.DRIVE
            # Not all that a vehicle checks before arming is logged, so a refusal stands.
            arrived &= not (order.action is Action.ARM and order.refused)
            if arrived and (values := self._values(order)):
                self._sequence += 1
                yield m.Command(_ID, _ID, self._sequence, now + 1, order.action, values)

    def _values(self, order: Order) -> tuple[float, float, float] | None:
        """Logged to six digits, which is too few for the code of a gain: an event has its name."""
        with suppress(ValueError):
            first, second, third = map(float, (order.detail or "0,0,0").split(","))
            if order.action is not Action.GAIN:
                return first, second, third
            for event in self._history.gains:
                code = parameter_code(event.text.partition(" = ")[0].rpartition(".")[2])
                if float(f"{code:g}") == first:
                    return code, second, third
        return None
