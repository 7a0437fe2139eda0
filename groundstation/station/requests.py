"""Carry out what consoles and scripts ask for."""

import math
from collections.abc import Callable, Hashable
from functools import partial

from msgspec.structs import asdict

from drivers.errors import InputError
from groundstation.station import protocol as p
from groundstation.station.alarms import Alarms
from groundstation.station.commands import Commands, Done
from groundstation.station.laws import Laws
from groundstation.station.mission import Mission
from groundstation.station.outbox import Outbox
from groundstation.station.roster import Peer
from onboard.config.scenario import Fault, Scenario
from onboard.guidance.parameters import parameter_code
from onboard.protocol.messages import Action, Mode
from onboard.supervision.alarms import STUCK
from onboard.supervision.orders import MAX_FIRING_S
from onboard.validation.checks import check_fault, check_place, controlled_index

_MOVING = (p.Arm, p.Start, p.GoTo, p.Drive, p.Fire)


def describe_fault(fault: Fault) -> str:
    details = {k: v for k, v in asdict(fault).items() if k not in ("at_s", "kind", "vehicle")}
    return " ".join([fault.kind, *(f"{k}={v}" for k, v in details.items() if v is not None)])


class Requests:
    """Checks each request, turns it into commands, and replies once those are answered."""

    def __init__(
        self,
        scenario: Scenario,
        laws: Laws,
        peers: dict[int, Peer],
        outbox: Outbox,
        commands: Commands,
        mission: Mission,
        alarms: Alarms,
    ) -> None:
        self._scenario, self._laws, self._peers, self._outbox = scenario, laws, peers, outbox
        self._commands, self._mission, self._alarms = commands, mission, alarms
        self.estop = self.simulated = False
        self._tuned: set[str] = set()
        self._untuned: set[int] = set()  # vehicles that may have missed a change

    def handle(self, client: Hashable, request: p.Request) -> None:
        """Every request with an id gets exactly one reply."""

        def done(acknowledged: list[str], failed: dict[str, str], error: str | None = None) -> None:
            if failed:
                error = "; ".join(f"{name}: {why}" for name, why in failed.items())
            if request.id:
                reply = p.Reply(request.id, error, tuple(acknowledged), failed)
                self._outbox.outputs.replies.append((client, reply))

        try:
            if self.estop and isinstance(request, _MOVING):
                raise InputError("the emergency stop is latched: release it first")
            if not self._command(request, done):
                self._apply(request)
                done([], {})
        except InputError as error:
            done([], {}, str(error))
        except Exception as error:  # no client, and no user's law, may bring the station down
            done([], {}, f"the station could not do that: {type(error).__name__}: {error}")

    def joined(self, peer: Peer) -> None:
        self._untuned.add(peer.index)

    def step(self) -> None:
        """Bring vehicles that were away, or have restarted, into line."""
        present = [peer for peer in self._peers.values() if peer.connected]
        if self.estop and not self._commands.pending(Action.ESTOP):  # noqa: SIM102
            if running := [peer for peer in present if peer.mode is not Mode.ESTOP]:
                self._commands.issue(Action.ESTOP, running)
        for peer in present:
            standing = peer.standing_order.action
            if self.estop or self._commands.awaited(peer):
                continue
            if standing is not Action.DISARM and peer.recoverable:
                self._commands.issue(Action.RECOVER, [peer])
                peer.standing_order.action = None  # it holds, and the operator decides the rest
            elif standing is None:
                continue
            elif standing is not Action.START:
                self._commands.issue(standing, [peer])
            elif peer.mode in (Mode.HOLD, Mode.ACTIVE):
                self._send_start([peer], None)
            elif peer.mode is not Mode.FAILSAFE:
                # It has shut off: only an operator may start it again.
                peer.standing_order.action = None
        if self._untuned and not self._commands.pending(Action.GAIN):
            behind = [peer for peer in present if peer.index in self._untuned]
            self._untuned -= {peer.index for peer in behind}
            for name in sorted(self._tuned):
                self._send_gain(name, behind, None)

    def _command(self, request: p.Request, done: Callable[..., None]) -> bool:
        """Requests that vehicles must acknowledge. Returns whether this was one."""
        issue, everyone = self._commands.issue, list(self._peers.values())
        match request:
            case p.Estop():
                self.estop = True
                self._outbox.event("estop", "emergency stop")
                # One broadcast reaches all, but a vehicle that never joined is not waited for.
                issue(
                    Action.ESTOP, [peer for peer in everyone if peer.report] or everyone, done=done
                )
            case p.Release():
                self.estop = False
                self._outbox.event("release", "emergency stop released")
                issue(Action.RELEASE, [peer for peer in everyone if peer.connected], done=done)
            case p.Arm():
                peers = self._chosen(request)
                reasons = {peer.name: "; ".join(peer.status().unready) for peer in peers}
                if unready := {name: why for name, why in reasons.items() if why}:
                    done([], unready)  # all or none: half a fleet is a surprise
                else:
                    issue(Action.ARM, peers, done=done)
            case p.Start():
                self._start(request, done)
            case p.Hold():
                peers = self._chosen(request, away=True)
                idle = (Mode.DISARMED, Mode.ESTOP) if request.vehicles is None else ()
                issue(Action.HOLD, [peer for peer in peers if peer.mode not in idle], done=done)
            case p.Disarm():
                if self.estop:
                    done([], {})  # a disarm would replace a stop that is still on its way
                else:
                    issue(Action.DISARM, self._chosen(request, away=True), done=done)
            case p.Float(on=on):
                if self.estop and on:
                    raise InputError("the emergency stop is latched: release it first")
                issue(Action.FLOAT, self._with_bearings(request), (float(on), 0, 0), done)
            case p.GoTo(vehicle=name, x_m=x, y_m=y, yaw_rad=yaw):
                peer = self._peer(name)
                check_place(
                    self._scenario, (x, y), self._scenario.model_of(peer.index).radius_m, "goal"
                )
                if yaw is None:
                    yaw = peer.report.yaw_rad if peer.report else 0.0
                issue(Action.GOTO, [peer], (x, y, math.remainder(yaw, math.tau)), done)
            case p.Fire(vehicle=name, thruster=thruster, duration_s=duration_s):
                peer = self._peer(name)
                count = len(self._scenario.model_of(peer.index).thruster)
                if thruster >= count or not 0 < duration_s <= MAX_FIRING_S:
                    raise InputError(
                        f"fire one of thrusters 0 to {count - 1}, for up to {MAX_FIRING_S:g} s"
                    )
                issue(Action.FIRE, [peer], (thruster, duration_s, 0), done)
            case p.SetGain(name=name, value=value):
                if isinstance(value, str):
                    raise InputError(f"{name}: only numbers and flags can be changed in flight")
                self._laws.tune(name, value, partial(self._gain_judged, done))
            case _:
                return False
        return True

    def _apply(self, request: p.Request) -> None:
        match request:
            case p.SetFormation():
                self._mission.set(request.formation)
            case p.Drive():
                peer = self._peer(request.vehicle)
                if peer.mode not in (Mode.HOLD, Mode.ACTIVE):
                    raise InputError(f"{peer.name}: only an armed vehicle can be driven")
                self._commands.drive(peer, (request.vx_m_s, request.vy_m_s, request.rate_rad_s))
            case p.Inject(fault=fault):
                if not self.simulated:
                    raise InputError("faults can only be injected into a simulation")
                check_fault(self._scenario, fault)
                self._outbox.event("fault", describe_fault(fault), fault.vehicle)
                self._outbox.outputs.faults.append(fault)
            case p.Note():
                self._outbox.event("note", request.text)
            case p.Acknowledge():
                self._alarms.acknowledge(request.alarm)

    def _start(self, request: p.Start, done: Done) -> None:
        peers = self._chosen(request)
        if request.vehicles is None:
            peers = [peer for peer in peers if peer.mode not in (Mode.DISARMED, Mode.ESTOP)]
            # One that holds for a stuck thruster flies again only if it is named.
            lame = STUCK if self._scenario.safety.thruster_fault == "hold" else 0
            peers = [peer for peer in peers if not (peer.report and peer.report.alarms & lame)]
        if not any(peer.mode in (Mode.HOLD, Mode.ACTIVE) for peer in peers):
            raise InputError("no vehicle is armed and fit to fly")
        self._mission.start()
        for peer in peers if request.insist else ():
            peer.standing_order.action = peer.standing_order.action or Action.START
        self._send_start(peers, done)

    def _send_start(self, peers: list[Peer], done: Done | None) -> None:
        for peer in peers:
            peer.started_s = self._outbox.now
        self._commands.issue(Action.START, peers, done=done)

    def _gain_judged(self, done: Callable[..., None], key: str, refusal: str | None) -> None:
        if refusal is not None:
            done([], {}, refusal)
            return
        everyone = self._peers.values()
        self._tuned.add(key)
        self._untuned |= {peer.index for peer in everyone if not peer.connected}
        self._outbox.event("gain", f"{key} = {self._laws.gains[key]}")
        self._send_gain(key, [peer for peer in everyone if peer.connected], done)

    def _send_gain(self, key: str, peers: list[Peer], done: Done | None) -> None:
        law, name = self._laws.place(key)
        peers = [peer for peer in peers if self._scenario.law_of(peer.index) == law]

        def noted(acknowledged: list[str], failed: dict[str, str]) -> None:
            self._untuned |= {
                peer.index for peer in peers if peer.name in failed and not peer.connected
            }
            if done:
                done(acknowledged, failed)

        value = float(self._laws.gains[key])
        self._commands.issue(Action.GAIN, peers, (parameter_code(name), value, 0), noted)

    def _with_bearings(self, request: p.Float) -> list[Peer]:
        chosen = self._chosen(request)
        fitted = [peer for peer in chosen if peer.has_bearing]
        if not fitted or (request.vehicles is not None and fitted != chosen):
            names = ", ".join(peer.name for peer in chosen if not peer.has_bearing)
            raise InputError(f"{names}: the model has no [bearing] table, so no valve to switch")
        return fitted

    def _peer(self, name: str) -> Peer:
        return self._peers[controlled_index(self._scenario, name)]

    def _chosen(self, request: p.FleetRequest, away: bool = False) -> list[Peer]:
        """With `away`, "all" includes vehicles that have fallen silent: they may still hear."""
        if request.vehicles is not None:
            return [self._peer(name) for name in request.vehicles]
        peers = [peer for peer in self._peers.values() if peer.connected or (away and peer.report)]
        if not peers and not away:
            raise InputError("no vehicle is connected")
        return peers
