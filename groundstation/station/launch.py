"""Arm and start a simulated fleet with nobody at the console."""

from drivers.errors import InputError
from groundstation import protocol as p
from groundstation.station.core import Station
from onboard.messages import Mode

_RETRY_S = 0.5


class Launch:
    def __init__(self, station: Station, patience_s: float) -> None:
        self._station, self._patience_s = station, patience_s
        self._asked_s = -_RETRY_S
        self.done = False

    def requests(self, now: float) -> list[tuple[None, p.Request]]:
        """What an operator would ask for now. Raises InputError if the fleet never gets ready."""
        peers = self._station.peers.values()
        if self._station.mission.start_s is not None or self._station.desk.estop:
            self.done = True  # somebody else has taken over
            return []
        if all(peer.mode is Mode.HOLD for peer in peers):
            self.done = True
            return [(None, p.Start())]
        unready = {peer.name: why for peer in peers if (why := peer.status().unready)}
        if now > self._patience_s:
            reasons = "; ".join(f"{name}: {', '.join(why)}" for name, why in unready.items())
            raise InputError(
                f"{self._station.scenario.name}: the fleet was not armed after "
                f"{self._patience_s:g} s: {reasons or 'commands go unanswered'}"
            )
        if unready or now - self._asked_s < _RETRY_S:
            return []
        self._asked_s = now
        return [(None, p.Arm())]
