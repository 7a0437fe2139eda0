"""A vehicle's outputs, from a log or from a rerun, and where the two differ."""

import math
from array import array
from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from groundstation.logs.records import GuardName, Telemetry
from onboard.config.scenario import ModeName, Scenario
from onboard.protocol.messages import Report

Rows = NDArray[np.float64]

_WORDS: dict[str, tuple[str, ...]] = {"mode": get_args(ModeName), "safety": get_args(GuardName)}
# Each output's columns. The first column is the station's time.
_COLUMNS = {
    "mode": slice(1, 2),
    "safety": slice(2, 3),
    "target": slice(3, 4),
    "position_m": slice(4, 6),
    "yaw_rad": slice(6, 7),
    "velocity_m_s": slice(7, 9),
    "rate_rad_s": slice(9, 10),
    "thrust": slice(10, None),
}
_CHOICES = ("mode", "safety", "target")
# When each message arrived is not logged, so with approximate inputs a change may come late.
LASTING_S = 0.3


def tolerances(scenario: Scenario) -> dict[str, float]:
    """For approximate inputs. The safety flag flickers at its threshold, and a gyro's readings
    are not logged, so neither that flag nor what a gyro gives is compared."""
    gyros = any(scenario.model_of(i).gyro for i in scenario.controlled)
    return {
        "mode": 0,
        "position_m": scenario.control.tolerance_m / 10,
        **({} if gyros else {"yaw_rad": 0.05}),
        "velocity_m_s": scenario.control.max_speed_m_s / 10,
        "thrust": 0.1,
    }


class Outputs:
    """What a vehicle or its replica estimated and commanded, kept for comparison.

    It has one row for each control step.
    """

    def __init__(self, thrusters: int) -> None:
        self._thrusters, self._values = thrusters, array("d")
        self.problems: dict[str, None] = {}  # such as why a law failed, each once and in order

    def add_logged(self, t: Telemetry) -> None:
        choices = (_WORDS["mode"].index(t.mode), _WORDS["safety"].index(t.safety), t.target)
        estimate = (t.x_m, t.y_m, t.yaw_rad, t.vx_m_s, t.vy_m_s, t.rate_rad_s)
        known = t.pose_age_s is not None
        self._add((t.t_s, *choices, *(x if known else math.nan for x in estimate)), t.thrust)

    def add_step(self, r: Report | None, problem: str | None) -> None:
        if problem and len(self.problems) < 10:
            self.problems[problem] = None
        if r:
            p, v = r.position, r.velocity
            estimate = (p.real, p.imag, r.yaw_rad, v.real, v.imag, r.rate_rad_s)
            self._add((r.t_s, r.mode, r.guard, r.target, *estimate), r.levels)

    def rows(self) -> Rows:
        rows = np.array(self._values).reshape(-1, _COLUMNS["thrust"].start + self._thrusters)
        return rows[np.argsort(rows[:, 0], kind="stable")]

    def _add(self, values: Sequence[float | None], levels: Sequence[float]) -> None:
        self._values.extend([-1 if value is None else value for value in values])
        self._values.extend([*levels, *[0.0] * self._thrusters][: self._thrusters])


def nearest(rows: Rows, times_s: Rows) -> Rows:
    """The row closest to each time."""
    middles_s = (rows[1:, 0] + rows[:-1, 0]) / 2
    return np.take(rows, np.searchsorted(middles_s, times_s), axis=0)


def compare(
    logged: Rows, again: Rows, exact: int, allowed: Mapping[str, float], start_s: float
) -> dict[str, Any]:
    """Row by row: the first `exact` rows must be equal, and the rest within `allowed`."""
    outputs, anywhere = {}, np.zeros(len(logged), bool)
    for name, columns in _COLUMNS.items():
        sizes = _sizes(name, logged[:, columns] - again[:, columns])
        beyond = sizes[exact:] > allowed.get(name, math.inf)
        differs = np.concatenate([sizes[:exact] > 0, _lasting(beyond, logged[exact:, 0])])
        anywhere |= differs
        if not differs.any():
            continue
        first, largest = (
            {
                "t_s": round(float(logged[i, 0]) - start_s, 3),
                "logged": _shown(name, logged[i, columns]),
                "rerun": _shown(name, again[i, columns]),
                "size": None if name in _CHOICES else float(sizes[i]),
            }
            for i in (differs.argmax(), np.where(differs, sizes, 0).argmax())
        )
        outputs[name] = {"differing": int(differs.sum()), "first": first, "largest": largest}
    first_s = round(float(logged[anywhere.argmax(), 0]) - start_s, 3) if outputs else None
    counts = {"steps": len(logged), "exact_steps": exact, "differing": int(anywhere.sum())}
    return {**counts, "first_s": first_s, "outputs": outputs}


def _sizes(name: str, change: Rows) -> Rows:
    sizes: Rows = np.abs(change).max(axis=1) if name == "thrust" else np.linalg.norm(change, axis=1)
    if name == "yaw_rad":
        return np.minimum(sizes, np.abs(math.tau - sizes))
    return np.sign(sizes) if name in _CHOICES else sizes


def _lasting(flags: NDArray[np.bool_], times_s: Rows) -> NDArray[np.bool_]:
    """Only the flags that stay up for `LASTING_S`."""
    kept = np.zeros_like(flags)
    for begin, end in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2):
        kept[begin:end] = times_s[end - 1] - times_s[begin] >= LASTING_S
    return kept


def _shown(name: str, values: Rows) -> Any:
    if name in _WORDS:
        return _WORDS[name][int(values[0])]
    if name == "target":
        return None if values[0] < 0 else int(values[0])
    numbers = [
        round(float(value), 3 if name == "thrust" else 6) if math.isfinite(value) else None
        for value in values
    ]
    return numbers if len(numbers) > 1 or name == "thrust" else numbers[0]
