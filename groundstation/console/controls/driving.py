"""Drive one vehicle with the keyboard. It moves only while a key is held."""

import math
import time

from PySide6.QtCore import Qt

from groundstation.console.controls.session import Session
from groundstation.station import protocol as p

_K = Qt.Key
_MOVES: dict[int, complex] = {
    **dict.fromkeys((_K.Key_Right, _K.Key_D), 1),
    **dict.fromkeys((_K.Key_Left, _K.Key_A), -1),
    **dict.fromkeys((_K.Key_Up, _K.Key_W), 1j),
    **dict.fromkeys((_K.Key_Down, _K.Key_S), -1j),
}
_TURNS: dict[int, float] = {_K.Key_Q: 1, _K.Key_E: -1}
_REPEAT_S = 0.08  # several can be lost before the vehicle lets the command lapse


class KeyboardDriver:
    """Turns the keys that the operator holds into velocity commands for one vehicle."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.vehicle: str | None = None
        self.speed_m_s, self.rate_rad_s = 0.1, 0.5
        self._keys: set[int] = set()
        self._sent_s = -math.inf

    def engage(self) -> None:
        self.disengage()
        if self._session.selected_in("hold", "active"):
            self.vehicle = self._session.selected

    def disengage(self) -> None:
        if self._keys:
            self._keys.clear()
            self._brake()
        self.vehicle = None

    def press(self, key: int) -> None:
        if self.vehicle and (key in _MOVES or key in _TURNS):
            self._keys.add(key)
            self._sent_s = -math.inf
            self.step()

    def release(self, key: int) -> None:
        if key in self._keys:
            self._keys.remove(key)
            self._sent_s = -math.inf
            if not self._keys:
                self._brake()

    def step(self) -> None:
        session, now = self._session, time.monotonic()
        if self.vehicle is None or session.live is None:
            return
        if session.selected != self.vehicle or not session.selected_in("hold", "active"):
            self.disengage()
        elif self._keys and now - self._sent_s > _REPEAT_S:
            self._sent_s = now
            way = sum(_MOVES.get(key, 0j) for key in self._keys)
            velocity = self.speed_m_s * way / abs(way) if way else 0j
            rate = self.rate_rad_s * sum(_TURNS.get(key, 0) for key in self._keys)
            request = p.Drive(self.vehicle, velocity.real, velocity.imag, rate)
            session.live.ask(request, self._answered)

    def _answered(self, reply: p.Reply) -> None:
        if reply.error and self._keys:
            self.disengage()
            self._session.said.emit(f"✖ Driving ended: {reply.error}", True)

    def _brake(self) -> None:
        # Sooner than waiting for the drive command to lapse, which it does in any case.
        run = self._session.run
        if self.vehicle and run and not run.status.estop:
            self._session.ask(f"Hold {self.vehicle}", p.Hold((self.vehicle,)))
