"""Turn continuous thruster levels into what the valves can do."""

import math
from collections.abc import Sequence

from onboard.config.model import Actuator


class Modulator:
    """Call `step` once every `period_s`, which is the actuator's for on/off valves."""

    def __init__(self, actuator: Actuator, count: int) -> None:
        self._actuator, self._count = actuator, count
        self.pulsed = actuator.modulator != "proportional"
        self.period_s = 1 / actuator.rate_hz
        self._decay = math.exp(-self.period_s / actuator.pwpf_time_s)
        self.allow_for(actuator.dead_time_s)
        self._pwm_ticks = max(round(actuator.pwm_period_s * actuator.rate_hz), 1)
        self._decide = {"pwpf": self._pwpf, "pwm": self._pwm}.get(actuator.modulator, _bang_bang)
        self.reset()

    def allow_for(self, dead_time_s: float) -> None:
        """Lengthen every pulse by the time that its valve takes to open."""
        actuator = self._actuator
        self._dead_ticks = dead_time_s * actuator.rate_hz
        # The ticks for which a valve must stay as it is after closing, and after opening.
        self._dwell = [
            math.ceil(seconds * actuator.rate_hz - 1e-9)
            for seconds in (actuator.min_off_s, actuator.min_on_s + dead_time_s)
        ]
        self._least_ticks = max(self._dwell[1] - self._dead_ticks, 1)

    def reset(self) -> None:
        """Shut everything and forget it, so that nothing fires when outputs are enabled again."""
        self._tick = 0
        self._open = [0.0] * self._count
        self._free_at = [0] * self._count
        self._memory = [0.0] * self._count
        self._opened_at = [0] * self._count

    def step(self, levels: Sequence[float]) -> tuple[float, ...]:
        if not self.pulsed:
            steps = 2**self._actuator.resolution_bits - 1
            return tuple([round(level * steps) / steps for level in levels])
        wanted, tick = self._decide(levels), self._tick
        if wanted != self._open:
            for k, state in enumerate(wanted):
                if state != self._open[k] and tick >= self._free_at[k]:
                    self._open[k], self._opened_at[k] = state, tick
                    self._free_at[k] = tick + self._dwell[int(state)]
        self._tick += 1
        return tuple(self._open)

    def _flowing(self) -> list[float]:
        """For what share of the last tick each valve was really open."""
        if not self._dead_ticks:
            return self._open
        ticks = self._tick - self._dead_ticks
        return [
            state and min(max(ticks - opened, 0.0), 1.0)
            for state, opened in zip(self._open, self._opened_at, strict=True)
        ]

    def _pwpf(self, levels: Sequence[float]) -> list[float]:
        """T·ḟ = K·(level − output) − f; the valve opens at f ≥ on and shuts at f < off."""
        decay, on, off = self._decay, self._actuator.pwpf_on, self._actuator.pwpf_off
        gain, memory, wanted = self._actuator.pwpf_gain * (1 - decay), self._memory, []
        flowing = self._flowing()
        for k, state in enumerate(self._open):
            memory[k] = f = memory[k] * decay + gain * (levels[k] - flowing[k])
            wanted.append(1.0 if f >= (off if state else on) else 0.0)
        return wanted

    def _pwm(self, levels: Sequence[float]) -> list[float]:
        """One pulse a period. Ticks owed but too few for a pulse carry over to the next."""
        starting, wanted = self._tick % self._pwm_ticks == 0, []
        flowing = self._flowing()
        for k, state in enumerate(self._open):
            owed = self._memory[k] - flowing[k]
            if starting:
                owed = min(owed, sum(self._dwell)) + levels[k] * self._pwm_ticks
            self._memory[k] = owed
            # A valve that shut late in the last period must rest first: its pulse waits for it.
            late = self._tick == self._free_at[k] and not state
            begin = (starting or late) and owed >= self._least_ticks - 1e-9
            wanted.append(1.0 if begin or (state and owed > 0.5) else 0.0)
        return wanted


def _bang_bang(levels: Sequence[float]) -> list[float]:
    return [1.0 if level >= 0.5 else 0.0 for level in levels]
