"""The ranges over which gains are searched."""

import math
from collections.abc import Collection, Iterable

from msgspec import Struct

from drivers.errors import InputError
from onboard.config.convert import suggestion


class Range(Struct, frozen=True):
    """The values between which one gain is searched.

    Searched on a logarithmic scale if it is all positive.
    """

    low: float
    high: float

    def value(self, share: float) -> float:
        low, high = self.low, self.high
        exact = low * (high / low) ** share if low > 0 else low + share * (high - low)
        # Rounded before it is scored, so that the printed gain is the one that was flown.
        return min(max(float(f"{exact:.4g}"), low), high)

    def share(self, value: float) -> float:
        low, high = self.low, self.high
        value = min(max(value, low), high)
        return math.log(value / low, high / low) if low > 0 else (value - low) / (high - low)


def parse_ranges(options: Iterable[str], names: Collection[str]) -> dict[str, Range]:
    """Read NAME=LOW:HIGH options. Raises InputError."""
    ranges = {}
    for option in options:
        name, _, bounds = (part.strip() for part in option.partition("="))
        if name not in names:
            raise InputError(f"--gain {option!r}: no such number; {suggestion(name, names)}")
        try:
            low, high = map(float, bounds.split(":"))
        except ValueError:
            low = high = math.nan
        if not -math.inf < low < high < math.inf:
            raise InputError(f"--gain {option!r}: expected {name}=LOW:HIGH with LOW below HIGH")
        ranges[name] = Range(low, high)
    return ranges
