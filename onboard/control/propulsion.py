"""From a wanted wrench to valve outputs, with an account of the fuel spent."""

import math
from collections.abc import Sequence

from onboard.config.authority import Reach, missing_authority
from onboard.config.model import Model
from onboard.control.allocation import Allocator, Levels
from onboard.control.modulation import Modulator
from onboard.control.spin_allocation import SpinAllocator
from onboard.estimation.learning.belief import Belief

_TOO_LITTLE = 0.2  # of the force in every direction, below which spinning does better


class Propulsion:
    """Allocation and modulation, for the thrusters that the vehicle believes it has."""

    def __init__(self, model: Model) -> None:
        self._model, self._columns = model, model.accelerations()
        self._sizes = [math.hypot(x, y) for x, y, _ in self._columns]
        self._whole = Allocator(self._columns)
        self.allocator: Allocator | SpinAllocator = self._whole
        self._flows = [(0.0, 1.0)] * len(self._columns)
        self._retired: list[int] = []
        self.modulator = Modulator(model.actuator, len(self._columns))
        self.shut: Levels = (0.0,) * len(self._columns)
        self.levels = self.outputs = self.shut  # before and after modulation
        self.delta_v_m_s = 0.0
        self._spending, self._spent_s = 0.0, 0.0

    @property
    def fuel(self) -> float | None:
        """The share of a full supply that is left, counted from this program's start."""
        capacity = self._model.supply.impulse_n_s
        if capacity is None:
            return None
        return max(1 - self.delta_v_m_s * self._model.mass_kg / capacity, 0.0)

    def force_of(self, thruster: int) -> complex:
        """Its acceleration at full output, in body axes."""
        return complex(*self._columns[thruster][:2])

    def command(self, force: complex, torque: float) -> None:
        """Ask for body-axis accelerations."""
        levels = self.allocator.allocate(*self.allocator.saturate(force, torque))
        for k in self._retired:
            levels = (*levels[:k], 0.0, *levels[k:])
        self.apply(levels)

    def apply(self, levels: Levels) -> None:
        """Give the modulator these levels."""
        self.levels = levels

    def wrench_of(self, levels: Levels) -> tuple[complex, float]:
        """The body-axis accelerations that `levels` give, with the believed faults."""
        force, torque = 0j, 0.0
        for level, (shut, span), (x, y, yaw) in zip(
            levels, self._flows, self._columns, strict=True
        ):
            flow = shut + span * level
            force, torque = force + flow * complex(x, y), torque + flow * yaw
        return force, torque

    def stop(self) -> None:
        self.levels = self.shut
        self.modulator.reset()

    def believe(self, belief: Belief) -> None:
        """Work round the believed faults."""
        self.modulator.allow_for(belief.dead_time_s)
        if (flows := belief.flows()) == self._flows:
            return
        self._flows, self._retired = flows, [k for k, (_, span) in enumerate(flows) if not span]
        pairs = list(zip(flows, self._columns, strict=True))
        rest = [(x * span, y * span, yaw * span) for (_, span), (x, y, yaw) in pairs if span]
        x, y, yaw = (sum(shut * column[i] for (shut, _), column in pairs) for i in range(3))
        if belief.sound or not any(torque for _, _, torque in rest):
            self.allocator, self._retired = self._whole, []
        elif missing_authority(rest) or (
            Reach(rest, (x, y, yaw)).force_radius() < _TOO_LITTLE * self._whole.max_force
        ):
            self.allocator = SpinAllocator(rest, (x, y, yaw))
        else:
            self.allocator = Allocator(rest, (x, y, yaw))

    def output(self, now: float, outputs: Levels, flowing: Sequence[float]) -> None:
        """Note what the valves are given from `now` on, and which of them are open yet."""
        self.delta_v_m_s += self._spending * (now - self._spent_s)
        self._spending = sum(
            [level * size for level, size in zip(flowing, self._sizes, strict=True)]
        )
        self.outputs, self._spent_s = outputs, now
