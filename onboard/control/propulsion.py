"""From a wanted wrench to valve outputs, with an account of the fuel spent."""

import math

from onboard.config.authority import missing_authority
from onboard.config.model import Model
from onboard.control.allocation import Allocator, Levels
from onboard.control.modulation import Modulator


class Propulsion:
    def __init__(self, model: Model) -> None:
        self._model, self._columns = model, model.accelerations()
        self._sizes = [math.hypot(x, y) for x, y, _ in self._columns]
        self._whole = self.allocator = Allocator(self._columns)
        self._retired: int | None = None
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
        if (k := self._retired) is not None:
            levels = (*levels[:k], 0.0, *levels[k:])
        self.levels = levels

    def stop(self) -> None:
        self.levels = self.shut
        self.modulator.reset()

    def retire(self, thruster: int | None) -> None:
        """Do without one thruster if the others can control all axes; None restores them all."""
        rest = [column for k, column in enumerate(self._columns) if k != thruster]
        if thruster is None or missing_authority(rest):
            self.allocator, self._retired = self._whole, None
        else:
            self.allocator, self._retired = Allocator(rest), thruster

    def output(self, now: float, outputs: Levels) -> None:
        """Note what the valves are given from `now` on."""
        self.delta_v_m_s += self._spending * (now - self._spent_s)
        self._spending = sum(
            [level * size for level, size in zip(outputs, self._sizes, strict=True)]
        )
        self.outputs, self._spent_s = outputs, now
