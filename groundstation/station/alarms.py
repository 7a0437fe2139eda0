"""Alarms stay listed until they have both cleared and been acknowledged."""

from msgspec.structs import replace

from groundstation.logs.records import AlarmState
from groundstation.station.outbox import Outbox

_LISTED = 200


class Alarms:
    """The alarms that an operator is shown, with a record of each change."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox, self._count = outbox, 0
        self._active: dict[tuple[str, str | None], int] = {}
        self.listed: dict[int, AlarmState] = {}

    def set(self, kind: str, vehicle: str | None, active: bool, text: str) -> None:
        """Report a condition's present state; only changes are recorded."""
        key = (kind, vehicle)
        if active and key not in self._active:
            self._active[key] = self._count = self._count + 1
            self._publish(
                AlarmState(self._outbox.now, self._count, kind, vehicle, text, True, False)
            )
        elif not active and key in self._active:
            self._publish(replace(self.listed[self._active.pop(key)], active=False))

    def once(self, kind: str, vehicle: str | None, text: str) -> None:
        """Report something that is over as soon as it has happened."""
        self.set(kind, vehicle, True, text)
        self.set(kind, vehicle, False, text)

    def acknowledge(self, alarm_id: int | None) -> None:
        for alarm in list(self.listed.values()):
            if alarm_id in (None, alarm.id) and not alarm.acknowledged:
                self._publish(replace(alarm, acknowledged=True))

    def _publish(self, alarm: AlarmState) -> None:
        # The list keeps the time of the raising, and the log has the time of each change.
        self._outbox.record(replace(alarm, t_s=self._outbox.now))
        self.listed[alarm.id] = alarm
        if alarm.acknowledged and not alarm.active:
            del self.listed[alarm.id]
        if len(self.listed) > _LISTED:
            over = next((old for old in self.listed.values() if not old.active), None)
            if over:
                del self.listed[over.id]
