"""Turn whatever a law records into named numbers."""

import itertools
from typing import Any

import numpy as np

MAX_VALUES = 64  # in one step


class Recorded(dict[str, float]):
    """One step's values. `refused` says why the first that could not be kept was left out."""

    refused: str | None = None

    def __hash__(self) -> int:  # type: ignore[override]
        return 0  # a law may keep views in a set or a cache

    def add(self, name: str, value: object) -> None:
        """A complex number becomes NAME_x and NAME_y, and a sequence NAME_0, NAME_1 and so on."""
        try:
            numbers = _named(name, value, 2)
        except Exception:  # the value is the user's, and its methods may raise anything
            self._refuse(f"{name} is not a number, a vector or a short sequence of them")
            return
        if len(self.keys() | numbers.keys()) > MAX_VALUES:
            self._refuse(f"{name} does not fit among the {MAX_VALUES} values of one step")
        else:
            self.update(numbers)

    def _refuse(self, why: str) -> None:
        self.refused = self.refused or why


def _named(name: str, value: Any, depth: int) -> dict[str, float]:
    if isinstance(value, np.ndarray | np.generic) and value.size <= MAX_VALUES:
        value = value.tolist()
    if isinstance(value, list | tuple) and depth:
        numbers: dict[str, float] = {}
        for i, part in enumerate(itertools.islice(value, MAX_VALUES + 1)):
            numbers |= _named(f"{name}_{i}", part, depth - 1)
        return numbers
    if isinstance(value, str | bytes):
        raise TypeError(name)
    if isinstance(value, complex):
        return {f"{name}_x": value.real, f"{name}_y": value.imag}
    return {name: float(value)}
