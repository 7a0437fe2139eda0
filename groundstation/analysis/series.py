"""Time series of any length in bounded memory."""

import math
from array import array

import numpy as np
from numpy.typing import NDArray

_SLACK = 16  # rows per bucket gathered between reductions


class Series:
    """Rows of a time and `width` values, thinned so that every peak survives.

    The time span is cut into `buckets` equal parts. Each keeps the rows that hold a column's
    least or greatest value, and one row with a NaN if there is any, so that gaps stay gaps.
    """

    def __init__(self, width: int = 1, buckets: int = 600, gap_s: float = math.inf) -> None:
        self._columns = width + 1
        self._buckets = buckets
        self._gap_s = gap_s
        self._limit = buckets * (2 * width + _SLACK) * self._columns
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values) // self._columns

    def add(self, t_s: float, *values: float) -> None:
        """Append a row. A silence longer than `gap_s` before it breaks the line."""
        stored = self._values
        if stored and t_s - stored[-self._columns] > self._gap_s:
            stored.extend([stored[-self._columns]] + [math.nan] * len(values))
        stored.append(t_s)
        stored.extend(values)
        if len(stored) >= self._limit:
            self._values = array("d", self.columns().T.tobytes())

    def columns(self) -> NDArray[np.float64]:
        """The thinned series: an array of times, then one for each value."""
        rows = np.array(self._values).reshape(-1, self._columns)
        rows[~np.isfinite(rows)] = np.nan
        if len(rows) <= 2 * self._buckets:
            return rows.T
        t = rows[:, 0] - rows[:, 0].min()
        bucket = np.minimum(t / (t.max() or 1.0) * self._buckets, self._buckets - 1).astype(int)
        firsts = np.flatnonzero(np.diff(np.sort(bucket), prepend=-1))
        keep = [np.array([0, len(rows) - 1])]
        for values in rows.T[1:]:
            # NaN sorts last, so it is never taken for an extreme.
            keep += [np.lexsort((signed, bucket))[firsts] for signed in (values, -values)]
        gaps = np.flatnonzero(np.isnan(rows).any(axis=1))
        keep.append(gaps[np.unique(bucket[gaps], return_index=True)[1]])
        return np.take(rows, np.unique(np.concatenate(keep)), axis=0).T
