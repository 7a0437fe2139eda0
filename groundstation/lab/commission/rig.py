"""One disarmed vehicle, worked through a station: fire it, watch it, and notice what goes wrong.

It stays disarmed so that no onboard controller acts on files that may be false. A test firing ends
by itself, so whatever happens to this program, no output stays open for more than a second.
"""

import math
from collections.abc import Callable

from groundstation.lab.commission.bench import Aborted, Bench
from groundstation.lab.commission.trace import Pulse, Trace
from groundstation.logs.records import Poses, Telemetry
from groundstation.station import protocol as p
from onboard.config.scenario import Scenario
from onboard.supervision.alarms import UNREADY_TEXT, Unready

_LOST_S, _ANSWER_S, _WATCH_S, _TRIES = 1.0, 4.0, 0.1, 3
# The vehicle's filter runs on the very files that are in doubt, so what it thinks does not count.
_IGNORED = (UNREADY_TEXT[Unready.NO_POSE], UNREADY_TEXT[Unready.TOO_FAST])
_ABSENT = "the tracker does not see "  # another body, which may well be off the table


class Stranded(Aborted):
    """Nothing more can be fired, so the vehicle cannot even be braked."""


class Rig:
    """Every wait fills `trace`, and raises Aborted if it is not safe to go on."""

    def __init__(self, bench: Bench, scenario: Scenario, index: int) -> None:
        self.bench, self.name = bench, scenario.names[index]
        self._scenario, self._model = scenario, scenario.model_of(index)
        self._sizes = [math.hypot(x, y) for x, y, _ in self._model.accelerations()]
        self._silent_s = max(_LOST_S, scenario.silence_timeout_s)
        self.trace = self._new_trace()
        self.others: dict[int, complex] = {}  # where other bodies were last seen
        self.link_delay_s = scenario.link.delay_s
        self.interruptions: Callable[[], int] = lambda: 0
        self.braking = False  # it carries on without poses, and through one interruption
        self._report: Telemetry | None = None
        self._reports: list[Telemetry] = []  # since the last firing was asked for
        self._replies: dict[int, tuple[float, p.Reply]] = {}
        self._seen_s = self._heard_s = self._watched_s = self._fit_s = -math.inf
        self._blind = self._floating = False

    @property
    def now(self) -> float:
        return self.bench.now

    def wait_until_ready(self, patience_s: float, say: Callable[[str], None]) -> None:
        began_s, said = self.now, ""
        while True:
            self._take()
            reasons = self._obstacles(self.bench.status())
            if self.now - self._seen_s > _LOST_S:
                reasons.append("the tracker does not see it")
            if not reasons and self._report:
                return
            text = "; ".join(reasons)
            if self.now - began_s > patience_s:
                raise Aborted(f"it was not ready after {patience_s:g} s: {text}")
            if text and text != said and self.now - began_s > 3:
                say(f"Waiting for {self.name}: {(said := text)}")

    def begin(self) -> None:
        """Forget the poses so far, in which a hand may have moved the vehicle."""
        self._take()
        self.trace, self.others = self._new_trace(), {}
        self._seen_s = self._heard_s = self._fit_s = self.now

    def wait(self, seconds: float) -> None:
        until_s = self.now + seconds
        while self.now < until_s:
            self._poll()

    def lift(self) -> None:
        if bearing := self._model.bearing:
            if error := self._ask(p.Float(vehicles=(self.name,)), self._poll)[1].error:
                raise Aborted(f"it could not be floated: {error}")
            self.wait(bearing.settle_s + 0.3 + 2 / self._scenario.telemetry_rate_hz)
            self._floating = True

    def sit(self) -> bool:
        """Returns whether the vehicle has a bearing valve, and is known to have shut it."""
        if not self._model.bearing:
            return False
        self._floating = False
        try:
            request = p.Float(vehicles=(self.name,), on=False)
            return any(not self._ask(request, self._take)[1].error for _ in range(_TRIES))
        except Aborted:
            return False

    def fire(self, output: int, duration_s: float) -> None:
        """Returns once the vehicle has reported the pulse over."""
        duration_s = round(float(duration_s), 2)  # whole steps of the usual valve rate
        for _ in range(_TRIES):
            before, self._reports = self._report, []
            assert before is not None
            asked = Pulse(output, self.now, self.now + duration_s)
            number = self.bench.send(p.Fire(self.name, output, duration_s))
            # Not cut short by an abort: a pulse that went unrecorded would spoil the braking.
            while not self._over(before, self._replies.get(number), duration_s):
                self._take()
                self._check_contact()
                if number not in self._replies and self.now - asked.start_s > _ANSWER_S:
                    raise Stranded("the station did not answer")
            answered_s, reply = self._replies.pop(number)
            fired = not reply.error or self._reports[-1].delta_v_m_s > before.delta_v_m_s
            if fired:
                self.trace.pulses.append(self._as_fired(asked, answered_s, before))
            self._check()
            if fired:
                return
        raise Stranded(f"it did not fire: {reply.error}")

    def _over(self, before: Telemetry, reply: tuple[float, p.Reply] | None, for_s: float) -> bool:
        if reply is None or not self._reports or (report := self._reports[-1]).mode == "test":
            return False
        return report.delta_v_m_s > before.delta_v_m_s or report.t_s > reply[0] + for_s

    def _as_fired(self, asked: Pulse, answered_s: float, before: Telemetry) -> Pulse:
        """The vehicle's own times, whatever the link delayed or repeated.

        Its fuel account says for how long the output has been driven, less any dead time that it
        believes in. So a report from within a pulse gives the start, and one after it the length.
        """
        size = self._sizes[asked.output]
        reports = [(r, (r.delta_v_m_s - before.delta_v_m_s) / size) for r in self._reports]
        length_s = max(reports[-1][1], asked.end_s - asked.start_s)
        uncounted_s = length_s - reports[-1][1]
        starts = [
            r.t_s - counted - uncounted_s for r, counted in reports if r.mode == "test" and counted
        ]
        if starts:
            start_s = starts[0]
        else:
            start_s = max(answered_s - self.link_delay_s, asked.start_s)
            start_s = min([start_s, *(r.t_s - length_s for r, counted in reports if counted)])
        return Pulse(asked.output, start_s, start_s + length_s)

    def _new_trace(self) -> Trace:
        return Trace(len(self._sizes), 3 * self._scenario.control.max_speed_m_s)

    def _ask(self, request: p.Request, poll: Callable[[], None]) -> tuple[float, p.Reply]:
        number, deadline_s = self.bench.send(request), self.now + _ANSWER_S
        while number not in self._replies:
            if self.now > deadline_s:
                raise Stranded("the station did not answer")
            poll()
        return self._replies.pop(number)

    def _poll(self) -> None:
        self._take()
        self._check_contact()
        self._check()

    def _take(self) -> None:
        for item in self.bench.poll():
            if isinstance(item, Poses):
                self._see(item)
            elif isinstance(item, p.Reply):
                self._replies[item.id] = (self.now, item)
            elif isinstance(item, Telemetry) and item.vehicle == self.name:  # noqa: SIM102
                if self._report is None or item.t_s > self._report.t_s:
                    self._report, self._heard_s = item, self.now
                    self._reports.append(item)
                    self.trace.rates.append((item.t_s, item.rate_rad_s))
                    self.link_delay_s += 0.05 * (item.link_delay_s - self.link_delay_s)

    def _see(self, frame: Poses) -> None:
        for name, pose in frame.vehicles.items():
            place = complex(pose.x_m, pose.y_m)
            if name != self.name:
                self.others[self._scenario.names.index(name)] = place
            elif not self._blind and self.trace.add(frame.t_s, place, pose.yaw_rad):
                self._seen_s = self.now
                self.trace.ages_s.append(frame.received_s - frame.t_s)

    def _check_contact(self) -> None:
        """Raise if the vehicle is no longer ours to fire."""
        if self.interruptions() > 1:
            raise Stranded("it was interrupted twice")
        if self.now - self._heard_s > self._silent_s:
            raise Stranded("the station no longer hears it")
        if self.now - self._watched_s < _WATCH_S:
            return
        self._watched_s, status = self.now, self.bench.status()
        if taken := self._taken(status):
            raise Stranded(taken)
        if self._floating and not status.vehicles[self.name].floating:
            raise Stranded("it sat down: it was disarmed, or lost its link or its valve board")
        reasons = self._obstacles(status)
        if status.vehicles[self.name].connected and set(reasons) - set(UNREADY_TEXT.values()):
            raise Stranded("; ".join(reasons))  # the poses cannot be right, so nor would braking be
        if not reasons:
            self._fit_s = self.now
        elif self.now - self._fit_s > _LOST_S and not self.braking:
            raise Aborted("; ".join(reasons))

    def _check(self) -> None:
        if self.now - self._seen_s > _LOST_S and not self._blind:
            self._blind = True  # for good: what comes back may be another body, or flipped
            if not self.braking:
                raise Aborted(
                    "its poses jumped, as when the tracker confuses symmetric markers: make the "
                    "marker pattern lopsided"
                    if self.trace.jumps
                    else "the tracker no longer sees it"
                )
        if self.interruptions() and not self.braking:
            raise Aborted("it was interrupted")

    def _taken(self, status: p.Status) -> str | None:
        if status.estop or status.vehicles[self.name].mode == "estop":
            return "the emergency stop is latched"
        for name, state in status.vehicles.items():
            if state.connected and state.mode in ("active", "hold", "failsafe"):
                return f"{name} is armed, and every vehicle must be disarmed"
        return None

    def _obstacles(self, status: p.Status) -> list[str]:
        if taken := self._taken(status):
            return [taken]
        unready = status.vehicles[self.name].unready
        return [why for why in unready if why not in _IGNORED and not why.startswith(_ABSENT)]
