"""Decide which commands count: each once, in order, in time, and from this run."""

from collections.abc import Hashable

from onboard.protocol.clock import StationClock
from onboard.protocol.messages import Action, Command, Verdict

_MODE_ACTIONS = (Action.ARM, Action.DISARM, Action.ESTOP, Action.RELEASE)


def slot(action: Action, values: tuple[float, float, float]) -> Hashable:
    """Commands that share a slot replace each other. Driving must never replace a disarm."""
    if action is Action.GAIN:
        return values[0]
    if action in (Action.FLOAT, Action.RECOVER):
        return action.name
    # 1 mutant survives: any other name would do for the slot of tasks.
    return "mode" if action in _MODE_ACTIONS else "task"


class Inbox:
    """Remembers the last command done in each slot, and how it ended."""

    def __init__(self, boot_id: int, clock: StationClock) -> None:
        self._boot_id, self._clock = boot_id, clock
        self._latest: dict[tuple[int, Hashable], tuple[int, Verdict]] = {}

    def wanted(self, now: float, command: Command) -> bool:
        """Whether to carry it out."""
        clock, key = self._clock, slot(command.action, command.values)
        floor = self._sequence(command.start_id, key)
        if isinstance(key, str):  # nothing but a gain may overtake a later arm, disarm or stop
            floor = max(floor, self._sequence(command.start_id, "mode"))
        if command.sequence <= floor:
            return False
        if command.action is Action.ESTOP:
            # A stop must not wait for a handshake, and is worth obeying late.
            return command.start_id not in clock.retired
        ours = (command.start_id, command.boot_id) == (clock.start_id, self._boot_id)
        return ours and now + clock.offset_s <= command.expires_s

    def done(self, command: Command, verdict: Verdict) -> None:
        self._latest[command.start_id, slot(command.action, command.values)] = (
            command.sequence,
            verdict,
        )

    def verdict(self, command: Command) -> Verdict | None:
        """How it ended, if it is the last one done in its slot: repeats get the same answer."""
        latest = self._latest.get((command.start_id, slot(command.action, command.values)))
        return latest[1] if latest and latest[0] == command.sequence else None

    def _sequence(self, start_id: int, key: Hashable) -> int:
        return self._latest.get((start_id, key), (0, Verdict.DONE))[0]
