"""The last two minutes of every plotted quantity, in buffers of a fixed size."""

import cmath
import math
from collections.abc import Sequence
from operator import attrgetter, mul
from typing import get_args
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from groundstation.analysis.geometry import Layout
from groundstation.console.feed.formation_edits import middle
from groundstation.logs.records import GuardName, Poses, Telemetry
from onboard.config.formation import Formation
from onboard.config.scenario import ModeName, Scenario

Array = NDArray[np.float64]

SPAN_S = 120.0
MODES: tuple[str, ...] = get_args(ModeName)
GUARDS: tuple[str, ...] = get_args(GuardName)
_NOT_NUMBERS = ("t_s", "received_s", "vehicle", "mode", "safety", "thrust", "recorded")
REPORTED = tuple(name for name in Telemetry.__struct_fields__ if name not in _NOT_NUMBERS)
_DERIVED = ("mode", "safety", "speed_m_s", "thrust_n")
_TRACKED = ("tracked_x_m", "tracked_y_m", "radius_m", "separation_rad", "clearance_m", "edge_m")
_TELEMETRY_HZ, _TRACKER_HZ = 50.0, 20.0  # anything faster is thinned
_numbers = attrgetter(*REPORTED)
_RECORDED, _RECORDED_GAP_S = "recorded:", 2.0
_LARGEST = 1e30  # Qt cannot scale to the largest floats


def recorded_key(name: str) -> str:
    """The key of a value that a law records. Keys are saved with spaces between, so it has none."""
    return _RECORDED + quote(name)


def recorded_name(key: str) -> str | None:
    return unquote(key.removeprefix(_RECORDED)) if key.startswith(_RECORDED) else None


class RingBuffer:
    """A buffer of fixed size that keeps the newest rows.

    Rows in time order. A silence leaves a row of NaN, so that no line is drawn across it.
    """

    def __init__(self, columns: Sequence[str], rate_hz: float, gap_s: float = 0.5) -> None:
        self.columns = {name: i for i, name in enumerate(columns, 1)}
        self._slots_per_s, self._gap_s = 1.25 * rate_hz, max(gap_s, 3 / rate_hz)
        self._keep = math.ceil(SPAN_S * self._slots_per_s)
        self._rows = np.empty((self._keep * 5 // 4, 1 + len(columns)))
        self._count, self._last_s = 0, -1e9

    def wants(self, t_s: float) -> bool:
        return t_s * self._slots_per_s // 1 > self._last_s * self._slots_per_s // 1

    def add(self, t_s: float, values: Sequence[float | None]) -> None:
        if self._count > len(self._rows) - 2:
            self._rows[: self._keep] = self._rows[self._count - self._keep : self._count]
            self._count = self._keep
        if self._count and t_s - self._last_s > self._gap_s:
            self._rows[self._count] = math.nan
            self._rows[self._count, 0] = (t_s + self._last_s) / 2
            self._count += 1
        self._rows[self._count] = (t_s, *values)
        self._count, self._last_s = self._count + 1, t_s

    def since(self, t_s: float, column: str) -> tuple[Array, Array]:
        rows = self._rows[: self._count]
        rows = rows[rows[:, 0].searchsorted(t_s) :]
        return rows[:, 0], rows[:, self.columns[column]]


class History:
    """The recent values of every quantity that can be plotted, for each vehicle."""

    def __init__(self, scenario: Scenario) -> None:
        self._layout, self._tolerance_m = Layout(scenario), scenario.control.tolerance_m
        names = scenario.names
        self._members = [names[i] for i in scenario.members]
        self._forces_n = {
            names[i]: [thruster.force_n for thruster in scenario.model_of(i).thruster]
            for i in scenario.controlled
        }
        self._reported = {
            name: RingBuffer(
                [*REPORTED, *_DERIVED, *(f"thrust[{k}]" for k in range(len(forces)))],
                min(scenario.telemetry_rate_hz, _TELEMETRY_HZ),
            )
            for name, forces in self._forces_n.items()
        }
        rate_hz = min(scenario.tracker.rate_hz, _TRACKER_HZ)
        self._tracked = {name: RingBuffer(_TRACKED, rate_hz) for name in names}
        self._fleet = RingBuffer(["error_m"], rate_hz)
        self._step_hz = min(scenario.control.rate_hz, _TELEMETRY_HZ)
        self.recorded: dict[str, dict[str, RingBuffer]] = {}  # by the law's name for it, by vehicle

    def series(self, vehicle: str | None, key: str, since_s: float) -> tuple[Array, Array]:
        """Times and values, empty where there is no such series. None is the whole formation."""
        if (name := recorded_name(key)) is not None:
            ring = self.recorded.get(name, {}).get(vehicle or "")
            return ring.since(since_s, "value") if ring else (np.empty(0), np.empty(0))
        own = (self._tracked.get(vehicle or ""), self._reported.get(vehicle or ""))
        for ring in (self._fleet,) if vehicle is None else own:
            if ring and key in ring.columns:
                return ring.since(since_s, key)
        return np.empty(0), np.empty(0)

    def add_telemetry(self, seen: Telemetry) -> None:
        ring, forces = self._reported.get(seen.vehicle), self._forces_n.get(seen.vehicle, [])
        if ring and ring.wants(seen.t_s):
            levels = (seen.thrust + (0.0,) * len(forces))[: len(forces)]
            derived = (
                MODES.index(seen.mode),
                GUARDS.index(seen.safety),
                math.hypot(seen.vx_m_s, seen.vy_m_s),
                sum(map(mul, levels, forces)),
            )
            ring.add(seen.t_s, _numbers(seen) + derived + levels)
        for sample in seen.recorded or ():
            rings = self.recorded.setdefault(sample.name, {})
            if seen.vehicle not in rings:
                rings[seen.vehicle] = RingBuffer(["value"], self._step_hz, _RECORDED_GAP_S)
            if rings[seen.vehicle].wants(sample.t_s):
                value = sample.value and min(max(sample.value, -_LARGEST), _LARGEST)
                rings[seen.vehicle].add(sample.t_s, [value])

    def add_poses(self, frame: Poses, formation: Formation | None) -> None:
        t_s, poses = frame.t_s, frame.vehicles
        if not self._fleet.wants(t_s):
            return
        nearest: dict[str | int, float] = {}
        for pair, gap in self._layout.gaps(poses):
            for body in pair:
                if gap < nearest.get(body, math.inf):
                    nearest[body] = gap
        error_m, radii, separations = None, dict[str, float](), dict[str, float]()
        if formation:
            targets = [(point.real, point.imag) for point in formation.positions(t_s)]
            error_m = self._layout.error(targets, poses)
            radii, separations = self._polar(frame, middle(formation, t_s))
        self._fleet.add(t_s, [error_m])
        for name, edge_m in self._layout.edge_gaps(poses):
            pose, polar = poses[name], (radii.get(name), separations.get(name))
            self._tracked[name].add(t_s, (pose.x_m, pose.y_m, *polar, nearest.get(name), edge_m))

    def _polar(self, frame: Poses, center: complex) -> tuple[dict[str, float], dict[str, float]]:
        """Each member's distance from the centre, and its angle to the next one anticlockwise."""
        radii, bearings = {}, []
        for name in self._members:
            if pose := frame.vehicles.get(name):
                radii[name], bearing = cmath.polar(complex(pose.x_m, pose.y_m) - center)
                if radii[name] > self._tolerance_m:  # at the centre, a bearing is noise
                    bearings.append((bearing, name))
        if len(bearings) < 2 or len(radii) < len(self._members):
            return radii, {}
        bearings.sort()
        pairs = zip(bearings, bearings[1:] + bearings[:1], strict=True)
        return radii, {name: (ahead - own) % math.tau for (own, name), (ahead, _) in pairs}


def widen_lone(t: Array, values: Array, width_s: float) -> tuple[Array, Array]:
    """Turn each value that has no neighbour into a dash, since a line needs two points."""
    known = np.pad(np.isfinite(values), 1)
    lone = np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:])
    return np.insert(t, lone, t[lone] - width_s), np.insert(values, lone, values[lone])


def envelope(t: Array, values: Array, bucket_s: float) -> tuple[Array, Array]:
    """The least and greatest value in each bucket: fewer points to draw, and no peak lost."""
    if len(t) < 2 or len(t) * bucket_s < 2.5 * (t[-1] - t[0]):
        return t, values
    # Buckets are fixed in time, or the line would shimmer as it scrolls.
    bucket = (t / bucket_s).astype(np.int64)
    starts = np.concatenate(([0], (bucket[1:] != bucket[:-1]).nonzero()[0] + 1))
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    falling = values[starts] > (low + high) / 2
    times, thinned = np.empty((2, 2 * len(starts)))
    times[0::2], times[1:-1:2], times[-1] = t[starts], t[starts[1:] - 1], t[-1]
    thinned[0::2], thinned[1::2] = np.where(falling, high, low), np.where(falling, low, high)
    return times, thinned
