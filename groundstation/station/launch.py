"""Arm and start a simulated fleet with nobody at the console."""

import math

from drivers.errors import InputError
from groundstation.station import protocol as p

_RETRY_S = 0.5
_PATIENCE_S = 60.0


class Launch:
    """Plays the operator: it asks to arm when all are ready, and then to start."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._began_s: float | None = None
        self._asked: tuple[type | None, float] = (None, -math.inf)

    def done(self, status: p.Status) -> bool:
        """Whether the scenario has started, or an operator has stopped it first."""
        return status.start_s is not None or status.estop

    def request(self, status: p.Status) -> p.Request | None:
        """What an operator would ask for now. Raises InputError if the fleet never gets ready."""
        if self._began_s is None:
            self._began_s = status.t_s
        unready = {name: state.unready for name, state in status.vehicles.items() if state.unready}
        if status.t_s - self._began_s > _PATIENCE_S:
            reasons = "; ".join(f"{name}: {', '.join(why)}" for name, why in unready.items())
            raise InputError(
                f"{self._name}: the fleet was not armed after {_PATIENCE_S:g} s: "
                f"{reasons or 'commands go unanswered'}"
            )
        if unready or not status.simulated:
            return None
        holding = all(state.mode == "hold" for state in status.vehicles.values())
        wanted = p.Start if holding else p.Arm
        if wanted is self._asked[0] and status.t_s - self._asked[1] < _RETRY_S:
            return None
        self._asked = (wanted, status.t_s)
        return p.Start(insist=True) if holding else p.Arm()
