"""Values in the order of their times, and where in the file each came from."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from groundstation.lab.posefile.rotation import Floats

_LATE_S = 5.0  # a row may be this far out of order; more looks like a second run


@dataclass(frozen=True)
class Samples:
    """Row i of `values` was recorded at `origin_s + t[i]`."""

    path: Path
    clock: str  # where the times come from, in words
    origin_s: float
    t: Floats
    values: Floats
    lines: NDArray[np.int64]
    unit: str = "line"  # what `lines` counts
    # In ROS, what to add to a sender's stamps to put them on the recorder's clock.
    to_recorder_s: float | None = None

    def where(self, row: int) -> str:
        return f"{self.path}, {self.unit} {self.lines[row]}"

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp] | slice) -> Self:
        return replace(self, t=self.t[rows], values=self.values[rows], lines=self.lines[rows])

    def in_order(self) -> Self:
        """Raises InputError if the times are those of several runs."""
        steps, found = np.diff(self.t), self
        if (steps < 0).sum() > (steps > 0).sum():  # newest first
            found = self.take(slice(None, None, -1))
        behind_s = np.maximum.accumulate(found.t) - found.t
        for row in np.flatnonzero(behind_s > _LATE_S).tolist():
            raise InputError(
                f"{found.where(row)}: time goes back by {behind_s[row]:.1f} s; "
                "give one run at a time, in order"
            )
        return found.take(np.argsort(found.t, kind="stable"))
