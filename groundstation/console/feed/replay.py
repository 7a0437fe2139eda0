"""Play a log: rebuild, for any instant, the state that a live console would have had."""

import time
from collections import deque
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from drivers.errors import InputError
from groundstation.console.feed.history import SPAN_S
from groundstation.console.feed.laws import first_gains
from groundstation.console.feed.log_pages import Frequent, PagedLog, Rare
from groundstation.console.feed.run_state import RunState
from groundstation.logs.records import AlarmState, PhaseStart
from groundstation.station.protocol import Status, VehicleStatus
from onboard.config.facility import Gain

_LONGEST_STEP_S = 0.25  # a slow frame delays the replay, and cannot snowball
_GLIMPSE_S = 3.0


class Replay:
    """Plays a log into a `RunState`, in place of a live station.

    Raises InputError. It opens paused, at the log's beginning.
    """

    def __init__(self, path: Path) -> None:
        self.log = log = PagedLog(path)
        self.begin_s, self.end_s = log.info.t_s, log.end_s
        events = (record for record in log.rare if not isinstance(record, PhaseStart))
        self.start_s = next((event.t_s for event in events if event.kind == "start"), None)
        self.playing, self.speed = False, 1.0
        self.span_s = SPAN_S  # how much history a jump must load
        scenario = log.info.scenario
        if any(entry.model not in scenario.model for entry in scenario.vehicle):
            log.close()
            raise InputError(f"{log.path} is damaged: its /run message lacks a vehicle's model")
        self._first_gains = first_gains(scenario)
        self._polled_s = time.monotonic()
        self.seek(self.begin_s)

    @property
    def t_s(self) -> float:
        return self.run.now

    def poll(self) -> None:
        now = time.monotonic()
        elapsed_s, self._polled_s = min(now - self._polled_s, _LONGEST_STEP_S), now
        if self.playing:
            self.advance(self.t_s + self.speed * elapsed_s)
            self.playing = self.t_s < self.end_s

    def seek(self, t_s: float, glimpse: bool = False) -> None:
        """A `glimpse` loads too little history for the plots, and so keeps up with a drag."""
        t_s = min(max(t_s, self.begin_s), self.end_s)
        self.run = RunState(self.log.info)
        self._rare, self._frequent = deque(self.log.rare), deque[Frequent]()
        self._page = self.log.page_before(t_s - (_GLIMPSE_S if glimpse else self.span_s))
        self._alarms: dict[int, AlarmState] = {}
        self._gains, self._estop, self._epoch = self._first_gains, False, 0
        self.advance(t_s)

    def advance(self, t_s: float) -> None:
        t_s = min(t_s, self.end_s)
        while self._frequent or self._page < self.log.pages:
            if not self._frequent:
                self._frequent.extend(self.log.page(self._page))
                self._page += 1
            elif self._frequent[0].received_s > t_s:
                break
            else:
                record = self._frequent.popleft()
                self._catch_up(record.received_s)
                self.run.add(record)
        self._catch_up(t_s)
        self.run.now = t_s
        self.run.add(self._status(t_s))

    def close(self) -> None:
        self.log.close()

    def _catch_up(self, t_s: float) -> None:
        while self._rare and self._rare[0].t_s <= t_s:
            self.run.add(self._rare[0])
            self._note(self._rare.popleft())

    def _note(self, record: Rare) -> None:
        if isinstance(record, PhaseStart):
            self._epoch += 1
        elif isinstance(record, AlarmState):
            raised_s = self._alarms.get(record.id, record).t_s
            self._alarms[record.id] = replace(record, t_s=raised_s)
            if record.acknowledged and not record.active:
                del self._alarms[record.id]
        elif record.kind in ("estop", "release"):
            self._estop = record.kind == "estop"
        elif record.kind == "gain":
            name, _, text = record.text.partition(" = ")
            with suppress(msgspec.DecodeError):
                value: Gain = msgspec.json.decode(text.lower(), type=bool | int | float)
                self._gains = {**self._gains, name: value}

    def _status(self, t_s: float) -> Status:
        run, scenario, vehicles = self.run, self.log.info.scenario, {}
        for index in scenario.controlled:
            name = scenario.vehicle[index].name
            seen = run.telemetry.get(name)
            connected = run.fresh(name) is not None
            vehicles[name] = VehicleStatus(connected, seen.mode if seen else None, ())
        _, errors_m = run.history.series(None, "error_m", t_s - scenario.pose_timeout_s)
        return replace(
            run.status,
            t_s=t_s,
            start_s=self.start_s,
            simulated=self.log.simulated,
            estop=self._estop,
            vehicles=vehicles,
            formation=run.formation,
            epoch=self._epoch,
            error_m=float(errors_m[-1]) if len(errors_m) and errors_m[-1] >= 0 else None,
            gains=self._gains,
            alarms=tuple(self._alarms.values()),
        )
