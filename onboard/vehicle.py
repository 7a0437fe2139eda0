"""The vehicle: bytes and sensor readings in, valve outputs and bytes out.

It has no socket, thread or clock, so the simulator and the real-time shell run the same object.
"""

import math
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from drivers.links.link import STATION, Packet
from drivers.thrusters.board import Readings
from drivers.ticker import Ticker
from onboard.assignment.bidder import Bidder
from onboard.config.scenario import Scenario
from onboard.control.pilot import Pilot
from onboard.control.probe import Probe
from onboard.control.propulsion import Propulsion
from onboard.estimation.navigator import Navigator
from onboard.estimation.neighbours import Neighbours
from onboard.guidance.deadline import LawLate
from onboard.guidance.demand import LawError
from onboard.guidance.registry import is_timed, make_law
from onboard.guidance.solvers import InProcess, Solver
from onboard.protocol import messages as m
from onboard.protocol.clock import StationClock
from onboard.protocol.fleet_plan import FleetPlan
from onboard.protocol.inbox import Inbox
from onboard.protocol.messages import Action, Mode
from onboard.protocol.wire import WireError, decode, encode
from onboard.supervision.alarms import Alarm
from onboard.supervision.failsafe import Failsafe
from onboard.supervision.health import Health
from onboard.supervision.modes import Modes, Trigger
from onboard.supervision.motion_watch import MotionWatch
from onboard.supervision.orders import Orders
from onboard.supervision.recorder import Recorder
from onboard.supervision.reporter import Reporter
from onboard.validation.radio_budget import spare_rate_hz


class Inputs(Struct):
    """All that has reached the vehicle since its last step."""

    payloads: Sequence[bytes] = ()
    readings: Readings | None = None
    board_ok: bool = True
    load: float = 0.0  # the share of its time that the shell spends working


class Outputs(Struct):
    """What the valves must be set to, and what must be sent."""

    levels: tuple[float, ...]
    packets: list[Packet]
    problem: str | None = None  # for the vehicle's own terminal, such as why a law failed
    bearing_open: bool = False


class Vehicle:
    """The onboard program's core. Call `step` whenever something arrives, and at `due_s`."""

    _navigator_class = Navigator

    def __init__(
        self, scenario: Scenario, index: int, boot_id: int, solver: Solver | None = None
    ) -> None:
        """A real-time shell gives the `solver`. Without one, the law takes `law_delay_s`."""
        self._scenario = scenario = scenario.believed()
        self._index = index
        model = self._model = scenario.model_of(index)
        marker = complex(*scenario.vehicle[index].marker[:2])
        self.modes, self.clock = Modes(), StationClock(boot_id)
        self.navigator = self._navigator_class(scenario, model, marker)
        self.propulsion = Propulsion(model)
        # A measured time would make a run in virtual time unrepeatable, if it were sent.
        sends_law_time = solver is not None and is_timed(scenario.law_of(index))
        solver = solver or InProcess(
            make_law(scenario.law_of(index), scenario.gains), scenario.control.law_delay_s
        )
        self.pilot = Pilot(scenario, index, self.propulsion.allocator, solver)
        self.malformed = 0
        self._neighbours, self._inbox = Neighbours(scenario, index), Inbox(boot_id, self.clock)
        self._plan = FleetPlan(len(scenario.vehicle))
        self._health = Health(scenario, index)
        self._watch = MotionWatch(scenario, index, self.navigator, self.modes, self._health)
        self._recorder = Recorder(boot_id, scenario.control.rate_hz, spare_rate_hz(scenario))
        self._bidder = (
            Bidder(scenario, index) if scenario.control.assignment == "distributed" else None
        )
        self._control = Ticker(1 / scenario.control.rate_hz)
        self._pulses = Ticker(self.propulsion.modulator.period_s)
        self._reports = Ticker(1 / scenario.telemetry_rate_hz)
        self._timeout_s = scenario.pose_timeout_s
        self._failsafe = Failsafe(scenario, index, self.modes, self._health)
        self._orders = Orders(
            self.modes,
            self._health,
            self.pilot.law,
            len(model.thruster),
            lambda: self._watch.reset(self.propulsion),
            solver.tune,
        )
        self._reporter = Reporter(
            index,
            boot_id,
            model.actuator.lag_s,
            sends_law_time,
            self.clock,
            self.navigator,
            self.pilot,
            self.modes,
            self._orders,
            self._health,
            self._failsafe,
            self._watch,
        )
        self._afloat_s = math.inf
        self._outputs = Outputs(self.propulsion.shut, [])

    @property
    def due_s(self) -> float:
        """When `step` must next be called, if nothing arrives before."""
        due_s = min(self._control.due_s, self.pilot.deadline.solver.due_s)
        if self.propulsion.modulator.pulsed or self.modes.mode is Mode.TEST:
            return min(due_s, self._pulses.due_s)
        return due_s

    def step(self, now: float, inputs: Inputs) -> Outputs:
        """`now` is on this vehicle's own monotonic clock. An error in here stops all thrust."""
        outputs = self._outputs = Outputs(self.propulsion.shut, [])
        try:
            self._step(now, inputs)
        except Exception as error:
            self.modes.apply(Trigger.ESTOP)
            self.propulsion.stop()
            self._health.latched |= Alarm.ONBOARD_ERROR
            outputs.levels, outputs.bearing_open = self.propulsion.shut, False
            outputs.problem = f"emergency stop after {type(error).__name__}: {error}"
        return outputs

    def _step(self, now: float, inputs: Inputs) -> None:
        self._health.board_ok = inputs.board_ok
        if readings := inputs.readings:
            self.navigator.sense(now, readings)
            if readings.gyro_rad_s is not None:
                self.pilot.briefing.sense(now + self.clock.offset_s, readings.gyro_rad_s)
            if readings.battery_v is not None:
                self._health.sense_battery(readings.battery_v)
        for payload in inputs.payloads:
            try:
                self._receive(now, decode(payload))
            except WireError:
                self.malformed += 1
        self._orders.lapse(now)
        controlling, deadline = self._control.ready(now), self.pilot.deadline
        answered = deadline.collect(now) and self.modes.mode is Mode.ACTIVE
        if controlling:
            if self._control.missed and self.modes.armed:
                self._health.overran(now)
            self._assess(now)
            self._bid(now)
            self._decide(now)
            self.pilot.recorded = deadline.take_recorded()
            self._outputs.problem = self._outputs.problem or deadline.take_warning()
        elif answered:  # between two control steps: it need not wait for the next
            self.navigator.update(now)
            self._decide(now, ask=False)
        elif self.navigator.learner.working:
            self._watch_motion(now)
        self._actuate(now, controlling or answered)
        if controlling:
            if ping := self.clock.ping(now):
                self._send(ping, "ping")
            t_s, recorded = now + self.clock.offset_s, self.pilot.recorded
            self._outputs.packets += self._recorder.packets(self.clock.start_id, t_s, recorded)
            if self._reports.ready(now, early_s=self._control.period_s / 2):
                for extras in self._reporter.extras(self._plan.braking_shares[self._index]):
                    self._send(extras, ("extras", min(extras.values)))
                self._send(self._report(now, inputs.load), "report")

    def _send(self, message: m.Message, replaces: object = None, urgent: bool = False) -> None:
        self._outputs.packets.append(Packet(STATION, encode(message), replaces, urgent))

    def _receive(self, now: float, message: m.Message) -> None:
        clock = self.clock
        if type(message) is m.World:
            if message.start_id == clock.start_id and clock.synchronised:
                self._see(now, message)
        elif type(message) is m.Command:
            if self._inbox.wanted(now, message):
                self._inbox.done(message, self._orders.obey(now, message, not self._unready()))
            if (verdict := self._inbox.verdict(message)) is not None:
                answer = (verdict, self.modes.mode, self._unready())
                self._send(
                    m.Ack(message.start_id, message.sequence, *answer),
                    ("ack", message.action),
                    True,
                )
        elif type(message) is m.Pong:
            if clock.pong(now, message):
                self._plan = FleetPlan(len(self._scenario.vehicle), message.start_id)
                self._orders.forget()
        elif isinstance(message, m.Fleet | m.FormationHead | m.FormationPoints):
            if message.start_id == clock.start_id:
                self._plan.take(message)
                if type(message) is m.Fleet:
                    clock.heard_s = max(clock.heard_s, min(message.t_s - clock.offset_s, now))
        elif type(message) is m.Strengths and self._bidder:
            self._bidder.hear(message)

    def _see(self, now: float, world: m.World) -> None:
        t = world.exposed_s - self.clock.offset_s
        if t > now + self._timeout_s:
            return  # nothing is exposed in the future
        self.clock.heard_s = max(self.clock.heard_s, min(t + self._scenario.tracker.latency_s, now))
        if own := self._neighbours.measure(t, world.poses):
            self.navigator.measure(t, own[1], own[2])
            self.pilot.briefing.measure(world.exposed_s, own[1], own[2])

    def _assess(self, now: float) -> None:
        """Update the estimate, then let time-outs and faults change the mode."""
        health, clock = self._health, self.clock
        self._watch_motion(now)
        self._neighbours.assume_noise(self.navigator.noise[0])
        state = self.navigator.update(now)
        health.pose_ok = self.navigator.pose_age_s(now) < self._timeout_s
        heard = self._plan.bits[self._index] & m.HEARD
        health.link_ok = (
            bool(heard) and clock.synchronised and now - clock.heard_s < self._timeout_s
        )
        self._failsafe.step(now, abs(state.velocity))

    def _watch_motion(self, now: float) -> None:
        self._watch.step(now, self.propulsion, self._afloat(now), self.pilot.spin_error_rad_s)

    def _afloat(self, now: float) -> bool:
        return self._model.bearing is None or now >= self._afloat_s

    def _effect_s(self, now: float) -> float:
        """When a command given now takes effect, on the station's clock."""
        return now + self.clock.offset_s + self._model.actuator.lag_s

    def _bid(self, now: float) -> None:
        plan, position = self._plan, self.navigator.state.position
        if self._bidder and not (plan.formation and plan.formation.listed):
            for part in self._bidder.step(self._effect_s(now), position, plan):
                self._send(part, ("strengths", part.first))

    def _decide(self, now: float, ask: bool = True) -> None:
        mode, pilot, plan = self.modes.mode, self.pilot, self._plan
        state, formation, t_s = self.navigator.state, plan.formation, self._effect_s(now)
        if not self.modes.armed or not self._afloat(now):
            return  # thrust against the table would only mislead the filters
        blind = mode is Mode.FAILSAFE
        bodies = self._neighbours.bodies(now, plan, plan.goals(t_s), blind)
        handling = self._watch.diagnosis.handling
        if stopping := blind or self._watch.runaway.braking:
            handling = replace(handling, coasting=False, probe=Probe())
        pilot.briefing.believe(self.navigator.learner.belief)
        pilot.begin(now, state, bodies, self.propulsion.allocator, handling)
        action, values = self._orders.task, self._orders.values
        if mode is Mode.TEST:
            if self._health.sighted and pilot.helm.allows(self.propulsion.force_of(int(values[0]))):
                return
            self.modes.apply(Trigger.TEST_OVER)
            mode = self.modes.mode
        if stopping:
            pilot.brake()
        elif mode is Mode.HOLD or (action is Action.START and formation is None):
            pilot.stay()
        elif action is Action.GOTO:
            pilot.go_to(t_s, *values)
        elif action is Action.DRIVE:
            pilot.drive(complex(*values[:2]), values[2])
        elif formation:
            try:
                pilot.fly(t_s, formation, self._target(), ask)
            except LawError as error:
                self.modes.apply(Trigger.HOLD)
                late = isinstance(error, LawLate)
                self._health.latched |= Alarm.LAW_LATE if late else Alarm.LAW_FAILED
                self._outputs.problem = str(error)
                pilot.stay()
        pilot.command(self.propulsion)

    def _actuate(self, now: float, controlling: bool) -> None:
        """The one gate that every output passes."""
        propulsion, modes = self.propulsion, self.modes
        outputs, pulsing = propulsion.outputs, self._pulses.ready(now)
        if bearing := self._model.bearing:
            self._outputs.bearing_open = floating = modes.floating and self._health.board_ok
            self._afloat_s = min(self._afloat_s, now + bearing.settle_s) if floating else math.inf
        if not self._health.board_ok or modes.mode in (Mode.DISARMED, Mode.ESTOP):
            outputs = propulsion.shut
            propulsion.stop()
            self.pilot.reset()
        elif modes.mode is Mode.TEST:
            outputs = tuple(float(k == self._orders.values[0]) for k in range(len(outputs)))
            propulsion.stop()
        elif pulsing or not propulsion.modulator.pulsed:
            outputs = propulsion.modulator.step(propulsion.levels)
        if controlling:
            self.navigator.demand(outputs if modes.mode is Mode.TEST else propulsion.levels)
        if (
            controlling
            or outputs != propulsion.outputs
            or now >= self.navigator.valves.due_s - 1e-6
        ):
            self.navigator.thrust(now, outputs)
            propulsion.output(now, outputs, self.navigator.valves.levels)
        self._outputs.levels = outputs

    def _target(self) -> int | None:
        formation = self._plan.formation
        if self._bidder and formation and not formation.listed:
            return self._bidder.target
        return self._plan.targets[self._index]

    def _unready(self) -> int:
        return self._health.unready(self.navigator.state, self.clock, self.propulsion.fuel)

    def _report(self, now: float, load: float) -> m.Report:
        unready = 0 if self.modes.armed else self._unready()
        floating, target = self._outputs.bearing_open, self._target()
        return self._reporter.report(
            now, self.propulsion, self._plan.epoch, target, unready, load, floating
        )
