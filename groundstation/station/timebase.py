"""Put another device's time stamps on the station's clock."""

import math

_DRIFT = 2e-4  # how fast two clocks may part
_STEP_BACK_S = 0.1


class Timebase:
    """The quickest arrival so far shows the offset: delays only ever add to it. Stamps mapped this
    way keep their true spacing, however bunched the datagrams were."""

    def __init__(self) -> None:
        self._offset_s, self._stamp_s, self._arrival_s = math.inf, -math.inf, -math.inf

    def sent_s(self, stamp_s: float, arrival_s: float) -> float:
        """When something stamped `stamp_s` would have arrived with the least delay."""
        if stamp_s < self._stamp_s - _STEP_BACK_S:
            self._offset_s = math.inf  # the other clock was set back, or the device restarted
        allowed_s = self._offset_s + _DRIFT * (arrival_s - self._arrival_s)
        self._offset_s = min(arrival_s - stamp_s, allowed_s)
        self._stamp_s, self._arrival_s = stamp_s, arrival_s
        return stamp_s + self._offset_s
