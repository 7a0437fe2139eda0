"""A vehicle that is told about a flight which has already happened, and says what it would do.

Its thrust cannot change that flight. So its filters are given the thrust that really flew: given
their own, they would see no response to it, and soon report failed thrusters.
"""

import math

from msgspec.structs import replace

from onboard.config.scenario import Scenario
from onboard.control.allocation import Levels
from onboard.control.modulation import Modulator
from onboard.control.probe import Probe
from onboard.control.propulsion import Propulsion
from onboard.estimation.navigator import Navigator, State
from onboard.protocol.messages import Report
from onboard.protocol.wire import decode, encode
from onboard.vehicle import Inputs, Vehicle

_UNSURE_S = 1.5  # after such a moment, for which a logged replica does not judge the thrust


class _Overruled(Propulsion):
    """Propulsion that notes the thrust which it is asked for, but applies the thrust that flew."""

    flown: Levels | None = None
    wanted: Levels | None = None

    def apply(self, levels: Levels) -> None:
        self.wanted, self.levels = levels, self.flown or levels


class Replica(Vehicle):
    """A copy of a vehicle that gets the same inputs, but whose commands move nothing.

    `report` is what it has to say about its latest step, rounded as the link rounds it.
    """

    def __init__(self, scenario: Scenario, index: int, boot_id: int) -> None:
        super().__init__(scenario, index, boot_id)
        self.propulsion = self._overruled = _Overruled(self._model)
        self.report: Report | None = None

    def follow(self, now: float, inputs: Inputs, flown: Levels | None) -> str | None:
        """Step, with the levels that flew from `now` on, if known. Returns any problem."""
        self._overruled.flown, self._overruled.wanted, self.report = flown, None, None
        self._health.digest = self.clock.digest  # it may differ from the station on purpose
        return self.step(now, inputs).problem

    def _report(self, now: float, load: float) -> Report:
        report = super()._report(now, load)
        sent = decode(encode(replace(report, levels=self._overruled.wanted or report.levels)))
        assert isinstance(sent, Report)
        self.report = sent
        return report


class _Corrected(Navigator):
    """Estimates as usual, but hands on the logged estimate where there is one."""

    own = State()
    logged: State | None = None

    def update(self, now: float) -> State:
        own = self.own = super().update(now)
        if self.logged:
            sigmas = {key: getattr(own, key) for key in ("position_sigma_m", "velocity_sigma_m_s")}
            self.state = replace(self.logged, **sigmas)
        return self.state


class LoggedReplica(Replica):
    """A replica for which only the station's log is known, and so no onboard sensor or pulse.

    Estimator and controller each get the other's logged output. Otherwise the controller's gain
    would turn the estimator's small differences into large ones.
    """

    _navigator_class = _Corrected

    def __init__(self, scenario: Scenario, index: int, boot_id: int) -> None:
        super().__init__(scenario, index, boot_id)
        model = self._model
        assert isinstance(self.navigator, _Corrected)
        self._corrected = self.navigator
        if model.actuator.modulator in ("pwpf", "pwm"):  # their pulses average to the level
            smooth = replace(model.actuator, modulator="proportional")
            self.propulsion.modulator = Modulator(smooth, len(model.thruster))
        self._learning_s, self._probe = -math.inf, Probe()
        self._slow_m_s = 0.2 * scenario.control.max_speed_m_s
        self._bidder = None  # the other vehicles' bids are not logged, but their outcome is

    def control(
        self, now: float, inputs: Inputs, flown: Levels | None, estimate: State | None
    ) -> str | None:
        """One control step, at exactly `now`."""
        self._control.due_s = self._pulses.due_s = self._reports.due_s = now
        self._corrected.logged = estimate
        return self.follow(now, inputs, flown)

    def _report(self, now: float, load: float) -> Report:
        # The moment at which a vehicle is sure of its thrust turns on pulses that are not logged.
        handling = self._watch.diagnosis.handling
        held_back = handling.speed_share < 1 and abs(self.navigator.state.velocity) > self._slow_m_s
        if held_back or handling.coasting or self._probe not in (Probe(), handling.probe):
            self._learning_s = now
        self._probe = handling.probe
        if now - self._learning_s < _UNSURE_S:
            self._overruled.wanted = None
        used, self.navigator.state = self.navigator.state, self._corrected.own
        report = super()._report(now, load)
        self.navigator.state = used
        return report
