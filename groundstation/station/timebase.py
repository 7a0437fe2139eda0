"""Put another device's time stamps on the station's clock."""

import math
import statistics
from collections import deque

_DRIFT = 2e-4  # how fast two clocks may part
_STEP_BACK_S = 0.1
_GAPS = 9


class Timebase:
    """The quickest arrival so far shows the offset: delays only ever add to it. Stamps mapped this
    way keep their true spacing, however bunched the datagrams were.

    Frames that are held up keep that spacing too, and must go on looking old. A clock that is set
    back shows differently: one gap between stamps falls short, by the size of the step.
    """

    def __init__(self) -> None:
        self._offset_s, self._stamp_s, self._arrival_s = math.inf, -math.inf, -math.inf
        self._number: int | None = None
        self._gaps: deque[float] = deque(maxlen=_GAPS)  # for each frame

    def sent_s(self, stamp_s: float, arrival_s: float, number: int | None = None) -> float:
        """When frame `number`, stamped `stamp_s`, would have arrived with the least delay."""
        if stamp_s < self._stamp_s - _STEP_BACK_S:
            self._offset_s = math.inf  # the other clock was set back, or the device restarted
        allowed_s = self._offset_s + _DRIFT * (arrival_s - self._arrival_s)
        if number is not None and self._number is not None and number > self._number:
            allowed_s += self._shortfall_s(stamp_s - self._stamp_s, number - self._number)
        self._offset_s = min(arrival_s - stamp_s, allowed_s)
        self._stamp_s, self._arrival_s, self._number = stamp_s, arrival_s, number
        return stamp_s + self._offset_s

    def _shortfall_s(self, gap_s: float, frames: int) -> float:
        usual_s = statistics.median(self._gaps) if len(self._gaps) == _GAPS else 0.0
        self._gaps.append(gap_s / frames)
        short_s = frames * usual_s - gap_s
        return short_s if short_s > usual_s / 10 else 0.0
