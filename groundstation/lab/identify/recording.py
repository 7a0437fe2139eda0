"""One vehicle's poses and valve commands, and which of them a fit may use."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from onboard.config.model import Model

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Span = tuple[float, float]

LEAST_S, MOST_S = 8.0, 1200.0
_PARTS, _LEAST_PART_S = 20, 2.5
_LEFT_OUT_EVERY = 4


@dataclass(frozen=True)
class Recording:
    """Times are sorted and on one clock. Row i of `levels` holds from `command_s[i]` on."""

    name: str
    model_name: str
    model: Model
    source: str
    pose_s: Floats
    position: Complexes
    yaw_rad: Floats
    command_s: Floats
    levels: Floats
    spans: list[Span]  # when it was afloat under known commands
    # Commands that had to be guessed: when, and the σ of each valve's open time in seconds.
    guessed_s: Floats = field(default_factory=lambda: np.zeros(0))
    guess_sigma_s: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    # The dead time that its modulator made up for from each command on, if not the file's.
    allowed_s: Floats | None = None
    simulated: bool = False
    lag_caveat: str = ""  # why the lag in this recording is not the valves' own
    warnings: tuple[str, ...] = ()
    marker: tuple[float, float, float] = (0.0, 0.0, 0.0)  # already taken out of the poses

    @cached_property
    def duties(self) -> bool:
        """Whether the levels are what a modulator was asked for, and not the valves' states."""
        pulsed = self.model.actuator.modulator in ("pwm", "pwpf")
        return pulsed and bool(np.any((self.levels > 0) & (self.levels < 1)))

    def allowed_at(self, t: Floats) -> Floats:
        """By how much the modulator lengthened a pulse that began at each of `t`."""
        if not self.duties:
            return np.zeros_like(t)
        if self.allowed_s is None:
            return np.full_like(t, self.model.actuator.dead_time_s)
        return self.allowed_s[np.searchsorted(self.command_s, t, "right") - 1]

    @cached_property
    def open_s(self) -> Floats:
        """Each valve's open time up to each command."""
        steps = self.levels[:-1] * np.diff(self.command_s)[:, None]
        return np.vstack([np.zeros_like(self.levels[:1]), np.cumsum(steps, axis=0)])


@dataclass(frozen=True)
class Split:
    """The spans of a flight that are fitted, and those left out to test the fit on."""

    whole: list[Span]
    fitted: list[Span]
    left_out: list[Span]
    cut_short: bool


def length_s(spans: list[Span]) -> float:
    return sum(end - start for start, end in spans)


def split(recording: Recording, window: Span = (-np.inf, np.inf)) -> Split:
    """Cut the flight within `window` into equal parts, and leave out every fourth.

    The cuts depend on times alone, so that no pose has a say in where it goes.
    """
    if len(recording.pose_s):
        window = (max(window[0], recording.pose_s[0]), min(window[1], recording.pose_s[-1]))
    usable = _within(recording.spans, window) if len(recording.pose_s) else []
    total_s = length_s(usable)
    if total_s < LEAST_S:
        raise InputError(
            f"only {total_s:.1f} s of flight has both poses and commands; a fit needs {LEAST_S:g} s"
        )
    used_s = min(total_s, MOST_S)
    edges = np.linspace(0, used_s, min(_PARTS, int(used_s / _LEAST_PART_S)) + 1)
    left_out = np.column_stack([edges[:-1], edges[1:]])[2::_LEFT_OUT_EVERY]
    fitted = np.concatenate([[0], left_out.ravel(), [used_s]]).reshape(-1, 2)
    return Split(
        _by_flight_time(usable, np.array([[0, used_s]])),
        _by_flight_time(usable, fitted),
        _by_flight_time(usable, left_out),
        total_s > MOST_S,
    )


def _within(spans: list[Span], window: Span) -> list[Span]:
    clipped = [(max(start, window[0]), min(end, window[1])) for start, end in spans]
    return [(float(start), float(end)) for start, end in clipped if end - start > 1e-6]


def _by_flight_time(spans: list[Span], parts: Floats) -> list[Span]:
    """`parts` count only the time inside `spans`; the result is on the recording's clock."""
    found, flown_s = [], 0.0
    for start, end in spans:
        shifted = [(a + start - flown_s, b + start - flown_s) for a, b in parts.tolist()]
        found += _within(shifted, (start, end))
        flown_s += end - start
    return found
