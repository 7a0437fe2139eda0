"""The open time that valves lose to a dead time: each opens that late, and shuts at once.

Where the commands are the valves' own states, every pulse is known. Where they are duties, the
vehicle file's modulator is run on them, which gives pulses of the right number and lengths. That
modulator already makes up for a dead time, the file's or a learnt one, so only the rest is lost.
"""

import numpy as np

from groundstation.lab.identify.recording import Floats, Recording, Span
from onboard.control.modulation import Modulator


class Pulses:
    """Each valve's pulses round a span of time."""

    def __init__(self, recording: Recording, span: Span) -> None:
        first, last = np.searchsorted(recording.command_s, span)
        rows = slice(max(first - 1, 0), last + 1)
        t, levels = recording.command_s[rows], recording.levels[rows]
        if recording.duties:
            t, levels = _modulated(recording, (max(span[0], t[0]), min(span[1], t[-1])))
        self._pulses = []
        for level in levels.T:
            changes = np.flatnonzero(np.diff(level > 0, prepend=False, append=False))
            opened, shut = changes[::2], np.minimum(changes[1::2], len(t) - 1)
            self._pulses.append((t[opened], t[shut], level[opened]))
        self._allowed_s = [recording.allowed_at(opened) for opened, _, _ in self._pulses]

    def lost_s(self, dead_time_s: float, t: Floats) -> Floats:
        """The open time lost until each of `t`, with a row for each valve."""
        each = [np.array(dead_time_s)] * len(self._pulses)
        return self._lost_s(each, t) - self._lost_s(self._allowed_s, t)

    def _lost_s(self, dead_times_s: list[Floats], t: Floats) -> Floats:
        lost = np.zeros((len(self._pulses), len(t)))
        for k, (opened, shut, level) in enumerate(self._pulses):
            if dead_times_s[k].any() and len(opened):
                # A fit may try a negative dead time, which opens early.
                flows = np.clip(opened + dead_times_s[k], np.append(-np.inf, shut[:-1]), shut)
                each = (flows - opened) * level
                total = np.cumsum(each)
                times = np.sort(np.column_stack([opened, flows]), axis=1).ravel()
                lost[k] = np.interp(t, times, np.column_stack([total - each, total]).ravel())
        return lost


def _modulated(recording: Recording, span: Span) -> tuple[Floats, Floats]:
    modulator = Modulator(recording.model.actuator, recording.levels.shape[1])
    t = np.arange(span[0], span[1] + modulator.period_s, modulator.period_s)
    asked = recording.levels[np.searchsorted(recording.command_s, t, "right") - 1]
    outputs, allowed_s = [], None
    for levels, dead_time_s in zip(asked.tolist(), recording.allowed_at(t).tolist(), strict=True):
        if dead_time_s != allowed_s:
            modulator.allow_for(allowed_s := dead_time_s)
        outputs.append(modulator.step(levels))
    return t, np.array(outputs)
