"""The script API. Units are SI and radians, in table axes: origin at the centre, x right, y up.

Every call blocks until it is done. It raises InputError for a bad argument and FleetError when the
station or a vehicle refuses, does not answer or is lost.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self

from groundstation.logs.records import AlarmState, Telemetry
from groundstation.script.session import FleetError, FleetTimeout, Session, Sink
from groundstation.station import protocol as p
from onboard.config.convert import KeyProblem, convert
from onboard.config.facility import Gain
from onboard.config.scenario import Fault, FormationSpec
from onboard.validation.checks import controlled_index

_LOOK_S = 0.05
_ANSWER_S = 0.002
_REPLY_S = 10.0
_YAW_TOLERANCE_RAD = 0.1

_Float = float  # within Fleet, `float` is a method


class Fleet:
    """The vehicles of a simulated or real lab, as a script commands them.

    Made by `connect`. Use it in a `with` block: leaving that in any way holds the fleet.

        with connect("dssl-formation") as fleet:
            fleet.arm()
            fleet.go_to("red", 0.0, 0.0)
    """

    def __init__(self, open_session: Callable[[Sink], Session]) -> None:
        self._replies: dict[int, p.Reply] = {}
        self._telemetry: dict[str, Telemetry] = {}
        self._floated: set[str] = set()
        self._commanding = self._closed = False
        self._session = open_session(self._take)
        self._scenario = self._session.info.scenario

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def names(self) -> list[str]:
        """The controlled vehicles, in the scenario's order."""
        return [self._scenario.names[i] for i in self._scenario.controlled]

    @property
    def time_s(self) -> _Float:
        """The station's clock."""
        return self._status().t_s

    @property
    def formation_error_m(self) -> _Float | None:
        """From the tracker's poses; None without a formation, or while a member is unseen."""
        return self._status().error_m

    @property
    def alarms(self) -> tuple[AlarmState, ...]:
        """Those that are active or not yet acknowledged."""
        return self._status().alarms

    def state(self, vehicle: str) -> Telemetry:
        """The vehicle's latest report. Raises if the station does not hear it."""
        controlled_index(self._scenario, vehicle)
        if vehicle not in self._telemetry:
            self._wait(lambda _: vehicle in self._telemetry, 2.0, f"a report from {vehicle}")
        if not self._status().vehicles[vehicle].connected:
            raise FleetError(f"{vehicle}: the station does not hear it")
        return self._telemetry[vehicle]

    def arm(self, *vehicles: str, timeout_s: _Float = 10.0) -> None:
        """Wait until these vehicles (by default all) pass their checks, then arm them to hold."""
        names = self._named(vehicles) or tuple(self.names)
        with suppress(FleetTimeout):  # the refusal that follows gives the reasons
            self._wait(
                lambda s: s.estop or not any(s.vehicles[n].unready for n in names), timeout_s, ""
            )
        self._do(p.Arm(names))

    def start(self, *vehicles: str) -> None:
        """Fly the formation with these vehicles (by default all that are armed). The first start
        also begins the scenario's phases, paths and faults."""
        self._do(p.Start(self._named(vehicles)))

    def set_formation(self, shape: str, **keys: Any) -> None:
        """Fly a formation, given by the keys of a scenario file. It cancels the scenario's phases,
        and returns once the vehicles are on their way."""
        self._do(
            p.SetFormation(convert(_plain({"shape": shape, **keys}), FormationSpec, "formation"))
        )
        self.start()

    def wait_until_acquired(
        self, timeout_s: _Float, tolerance_m: _Float | None = None, steady_s: _Float = 1.0
    ) -> _Float:
        """Wait until the formation error has stayed within the tolerance (by default the
        facility's) for `steady_s`. Returns how long it took to get there. Raises FleetTimeout."""
        limit_m = self._scenario.control.tolerance_m if tolerance_m is None else tolerance_m

        def within(status: p.Status) -> bool:
            _require_flying(status, self.names)
            # Standing on each other's listed targets gives no formation error, but is not arrival.
            heard = [s for name, s in self._telemetry.items() if status.vehicles[name].connected]
            own_m = [state.error_m or 0.0 for state in heard]
            return status.error_m is not None and max(status.error_m, *own_m, 0.0) <= limit_m

        return self._wait(within, timeout_s, "the formation", steady_s)

    def go_to(
        self,
        vehicle: str,
        x_m: _Float,
        y_m: _Float,
        yaw_rad: _Float | None = None,
        timeout_s: _Float | None = 60.0,
    ) -> None:
        """Fly one armed vehicle to a pose, and wait until it has stayed there for a second. With
        `timeout_s=None`, return as soon as it is on its way."""
        goal = {"vehicle": vehicle, "x_m": x_m, "y_m": y_m, "yaw_rad": yaw_rad}
        self._do(convert(_plain(goal), p.GoTo))

        def there(status: p.Status) -> bool:
            _require_flying(status, [vehicle])
            state = self._telemetry[vehicle]
            turn = 0.0 if yaw_rad is None else math.remainder(state.yaw_rad - yaw_rad, math.tau)
            near = (
                math.dist((state.x_m, state.y_m), (x_m, y_m)) <= self._scenario.control.tolerance_m
            )
            return near and abs(turn) < _YAW_TOLERANCE_RAD and status.vehicles[vehicle].connected

        if timeout_s is not None:
            self.state(vehicle)
            self._wait(there, timeout_s, f"{vehicle} to arrive", steady_s=1.0)

    def set_gain(self, name: str, value: Gain) -> None:
        """Change a parameter of the law on every vehicle."""
        self._do(convert(_plain({"name": name, "value": value}), p.SetGain))

    def inject(self, kind: str, vehicle: str | None = None, **keys: Any) -> None:
        """Start a fault now, given by the keys of a scenario file. Only in simulation."""
        self._do(
            p.Inject(convert(_plain({"kind": kind, "vehicle": vehicle, **keys}), Fault, "fault"))
        )

    def note(self, text: str) -> None:
        """Write a note into the log."""
        self._do(convert({"text": text}, p.Note), commanding=False)

    def sleep(self, seconds: _Float) -> None:
        """Let the lab run. Use this, not `time.sleep`, which does not move virtual time."""
        until_s = self.time_s + _duration(seconds, "seconds")
        while (left_s := until_s - self.time_s) > 1e-6:
            self._session.wait(min(left_s, _LOOK_S))

    def hold(self, *vehicles: str) -> None:
        """Brake and stay. Returns once acknowledged, which is before the vehicles have stopped."""
        self._do(p.Hold(self._named(vehicles)))

    def disarm(self, *vehicles: str) -> None:
        """Shut all valves. A moving vehicle glides on."""
        self._do(p.Disarm(self._named(vehicles)))

    def float(self, *vehicles: str) -> None:
        """Open the bearing valves of disarmed vehicles (by default all that have one), and wait
        until they float. Nothing steers them, so they drift. They sit down again on `close`."""
        self._floated.update(self._named(vehicles) or self.names)
        self._switch_bearings(vehicles, on=True)

    def sit(self, *vehicles: str) -> None:
        """Shut the bearing valves of disarmed vehicles (by default all that have one), and wait
        until they rest on the table. An armed vehicle refuses: disarming sits it down."""
        self._switch_bearings(vehicles, on=False)

    def floating(self, vehicle: str) -> bool | None:
        """Whether the vehicle's bearing valve is open; None if its model has none. Raises if the
        station does not hear it."""
        self.state(vehicle)
        return self._status().vehicles[vehicle].floating

    def emergency_stop(self) -> tuple[str, ...]:
        """Shut and latch every valve. Returns who acknowledged, or raises naming who did not."""
        return self._do(p.Estop(), commanding=False).acknowledged

    def release(self) -> None:
        """End an emergency stop. The vehicles are then disarmed."""
        self._do(p.Release())

    def close(self) -> None:
        """Hold the fleet if this script commanded it, sit down what it floated, and disconnect."""
        if self._closed:
            return
        try:
            if self._commanding:
                # Vehicles that cannot be reached brake by themselves.
                with suppress(FleetError):
                    self.hold()
            with suppress(FleetError):
                states = self._status().vehicles if self._floated else {}
                adrift = [n for n, s in states.items() if s.floating and s.mode == "disarmed"]
                if ours := [name for name in adrift if name in self._floated]:
                    self.sit(*ours)
        finally:
            self._closed = True
            self._session.close()

    def _switch_bearings(self, vehicles: Sequence[str], on: bool) -> None:
        named, action = self._named(vehicles), "float" if on else "sit"

        def heard(status: p.Status) -> bool:
            return all(status.vehicles[name].connected for name in named or self.names)

        # A vehicle that has only just joined sits down again until it knows that it is heard.
        with suppress(FleetTimeout):  # the refusal that follows names who is missing
            self._wait(heard, 2.0, "", self._scenario.silence_timeout_s if on else 0.0)
        names = self._do(p.Float(named, on), action=action).acknowledged
        models = [self._scenario.model_of(self._scenario.names.index(name)) for name in names]
        settle_s = max((model.bearing.settle_s for model in models if model.bearing), default=0.0)
        self._wait(
            lambda s: all(s.vehicles[name].floating is on for name in names),
            _REPLY_S,
            f"{', '.join(names)} to {action}",
            settle_s,
        )

    def _take(self, item: p.FeedItem) -> None:
        if isinstance(item, Telemetry):
            self._telemetry[item.vehicle] = item
        elif isinstance(item, p.Reply):
            self._replies[item.id] = item

    def _status(self) -> p.Status:
        if self._closed:
            raise FleetError("this connection is closed")
        return self._session.status()

    def _named(self, vehicles: Sequence[str]) -> tuple[str, ...] | None:
        for name in vehicles:
            controlled_index(self._scenario, name)
        return tuple(vehicles) or None

    def _do(self, request: p.Request, commanding: bool = True, action: str = "") -> p.Reply:
        if self._closed or not isinstance(request, p.Estop):
            self._status()  # a stop is worth sending even to a station that seems lost
        self._commanding |= commanding
        number = self._session.send(request, commanding)
        action = action or type(request).__name__.lower()
        self._wait(
            lambda _: number in self._replies, _REPLY_S, f"an answer to {action}", look_s=_ANSWER_S
        )
        reply = self._replies.pop(number)
        if reply.error:
            raise FleetError(f"{action} failed: {reply.error}")
        return reply

    def _wait(
        self,
        condition: Callable[[p.Status], bool],
        timeout_s: _Float,
        what: str,
        steady_s: _Float = 0.0,
        look_s: _Float = _LOOK_S,
    ) -> _Float:
        began_s, since_s = self.time_s, math.inf
        deadline_s = began_s + _duration(timeout_s, "timeout_s")
        while True:
            status = self._status()
            since_s = min(since_s, status.t_s) if condition(status) else math.inf
            if status.t_s - since_s >= steady_s:
                return since_s - began_s
            if min(since_s, status.t_s) > deadline_s:
                raise FleetTimeout(f"waited {timeout_s:g} s for {what}; {_situation(status)}")
            self._session.wait(look_s)


def _require_flying(status: p.Status, names: Sequence[str]) -> None:
    if status.estop:
        raise FleetError("the emergency stop is latched")
    if not any(status.vehicles[name].mode in ("active", "failsafe") for name in names):
        raise FleetError(f"nothing is flying there: {_situation(status)}")


def _situation(status: p.Status) -> str:
    parts = [
        f"{name} is {s.mode if s.connected else 'silent'}" for name, s in status.vehicles.items()
    ]
    if status.error_m is not None:
        parts.append(f"the formation error is {status.error_m:.3f} m")
    parts += [f"alarm: {a.vehicle or 'station'}: {a.text}" for a in status.alarms if a.active]
    return ", ".join(parts)


def _duration(seconds: float, key: str) -> float:
    if not seconds >= 0:
        raise KeyProblem(key, f"expected a time of 0 or more, got {seconds!r}")
    return seconds


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's own."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
