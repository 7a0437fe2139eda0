"""Commands to vehicles, repeated until they are acknowledged or expire."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

from drivers.links.link import EVERYONE
from groundstation.logs.records import CommandStage, CommandState
from groundstation.station.alarms import Alarms
from groundstation.station.outbox import Outbox
from groundstation.station.roster import MODE_NAMES, Peer
from onboard.config.link import LinkSettings
from onboard.protocol.inbox import slot
from onboard.protocol.messages import Ack, Action, Command, Mode, Verdict
from onboard.supervision.alarms import UNREADY_TEXT

# A radio loses broadcasts and never retries them, so a stop needs many chances in its first 0.1 s.
_ESTOP_REPEAT_S = {"zmq": 0.02, "xbee": 0.008}
# Radios reach one vehicle after another. A repeat before all have had their turn only adds to the
# queue, and a command must last for several rounds.
_TURN_S = {"zmq": 0.0, "xbee": 0.02}
_DRIVE_LIFE_S = 0.3

Values = tuple[float, float, float]
Done = Callable[[list[str], dict[str, str]], None]  # who acknowledged; who did not, and why


@dataclass
class _Order:
    """One command to several vehicles."""

    action: Action
    values: Values
    sequence: int
    expires_s: float
    waiting: dict[int, Peer]
    done: Done | None
    due_s: float = 0.0
    acknowledged: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)


class Commands:
    """The commands that some vehicle has yet to answer."""

    def __init__(self, start_id: int, link: LinkSettings, outbox: Outbox, alarms: Alarms) -> None:
        self._start_id, self._outbox, self._alarms = start_id, outbox, alarms
        self._delay_s = link.delay_s + link.jitter_s
        self._repeat_s = max(0.05, self._delay_s)
        self._estop_repeat_s = _ESTOP_REPEAT_S[link.kind]
        self._turn_s = _TURN_S[link.kind]
        self._sequence = 0
        self._orders: list[_Order] = []

    def pending(self, action: Action) -> bool:
        return any(order.action is action for order in self._orders)

    def awaited(self, peer: Peer) -> bool:
        """Whether it has yet to answer a command that could change its mode."""
        return any(peer.index in o.waiting and o.action is not Action.GAIN for o in self._orders)

    def issue(
        self,
        action: Action,
        peers: Sequence[Peer],
        values: Values = (0, 0, 0),
        done: Done | None = None,
    ) -> None:
        for order in list(self._orders):
            if slot(order.action, order.values) == slot(action, values):
                for peer in [peer for peer in peers if peer.index in order.waiting]:
                    self._settle(order, peer, "superseded", "a later command replaced it")
        for peer in peers:
            peer.standing_order.issued(action)
        self._sequence += 1
        expires_s = self._outbox.now + 1.0 + 4 * self._delay_s
        if action is not Action.ESTOP:
            expires_s += 2 * self._turn_s * len(peers)
        waiting = {peer.index: peer for peer in peers}
        order = _Order(action, values, self._sequence, expires_s, waiting, done)
        for peer in peers:
            detail = ", ".join(f"{value:g}" for value in values) if any(values) else ""
            self._record(order, peer, "sent", detail)
        if peers:
            self._orders.append(order)
        elif done:
            done([], {})

    def drive(self, peer: Peer, values: Values) -> None:
        """Sent once: the next in the stream is the repeat."""
        self._sequence += 1
        expires_s = self._outbox.now + _DRIVE_LIFE_S + self._delay_s
        # 1 mutant survives: nobody is awaited, so `waiting` is never read.
        order = _Order(Action.DRIVE, values, self._sequence, expires_s, {}, None)
        self._record(order, peer, "sent", ", ".join(f"{value:g}" for value in values))
        self._send(order, peer.index, peer.boot_id)

    def answer(self, peer: Peer, ack: Ack) -> None:
        for order in self._orders:
            ours = (ack.start_id, ack.sequence) == (self._start_id, order.sequence)
            if ours and peer.index in order.waiting:
                peer.acknowledged(self._outbox.now, ack.mode)
                peer.standing_order.answered(order.action, ack.verdict is Verdict.DONE)
                if ack.verdict is Verdict.DONE:
                    self._settle(order, peer, "acknowledged", "")
                else:
                    self._settle(order, peer, "refused", _reason(order.action, ack))
                return

    def step(self) -> None:
        now = self._outbox.now
        for order in list(self._orders):
            if now > order.expires_s:
                for peer in list(order.waiting.values()):
                    self._settle(order, peer, "expired", "it did not answer")
                    text = f"no answer to {order.action.name.lower()}"
                    self._alarms.once("unacknowledged", peer.name, text)
            elif now >= order.due_s - 1e-6:
                stopping = order.action is Action.ESTOP
                round_s = max(self._repeat_s, self._turn_s * len(order.waiting))
                order.due_s = now + (self._estop_repeat_s if stopping else round_s)
                if stopping:
                    self._send(order, EVERYONE, 0)
                    continue
                for peer in order.waiting.values():
                    self._send(order, peer.index, peer.boot_id)

    def _send(self, order: _Order, to: int, boot_id: int) -> None:
        command = Command(
            self._start_id, boot_id, order.sequence, order.expires_s, order.action, order.values
        )
        key: Hashable = (to, slot(order.action, order.values))
        self._outbox.send(to, command, key, urgent=order.action is Action.ESTOP)

    def _settle(self, order: _Order, peer: Peer, state: CommandStage, why: str) -> None:
        self._record(order, peer, state, why)
        del order.waiting[peer.index]
        if state == "acknowledged":
            order.acknowledged.append(peer.name)
        else:
            order.failed[peer.name] = why
        if not order.waiting:
            self._orders.remove(order)
            if order.done:
                order.done(order.acknowledged, order.failed)

    def _record(self, order: _Order, peer: Peer, state: CommandStage, detail: str) -> None:
        action = order.action.name.lower()
        self._outbox.record(
            CommandState(self._outbox.now, peer.name, order.sequence, action, state, detail)
        )


def _reason(action: Action, ack: Ack) -> str:
    if ack.verdict is Verdict.NOT_READY:
        return "; ".join(text for bit, text in UNREADY_TEXT.items() if ack.unready & bit)
    if ack.verdict is Verdict.WRONG_MODE:
        advice = ": disarm it first" * (action is Action.FLOAT and ack.mode is not Mode.ESTOP)
        return f"not possible while its mode is {MODE_NAMES[ack.mode]}{advice}"
    return "it refused the value"
