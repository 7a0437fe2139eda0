"""One colour for each vehicle, the same in reports, on the console and in viewers."""

import colorsys
from collections.abc import Sequence

_PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6a3d9a", "#8c6d31")
# A vehicle called "red" drawn in blue would mislead.
_NAMED = {"blue": 0, "orange": 1, "green": 2, "pink": 3, "red": 5, "purple": 6, "brown": 7}


def vehicle_colors(names: Sequence[str]) -> dict[str, str]:
    if len(names) > len(_PALETTE):
        # Round the hues, alternately dark and light so that neighbours differ in both.
        return {
            name: _hex(*colorsys.hls_to_rgb(i / len(names), 0.52 if i % 2 else 0.36, 0.7))
            for i, name in enumerate(names)
        }
    named = {name: _PALETTE[_NAMED[name]] for name in names if name in _NAMED}
    free = (color for color in _PALETTE if color not in named.values())
    return {name: named.get(name) or next(free) for name in names}


def _hex(*shares: float) -> str:
    return "#" + "".join(f"{round(255 * share):02x}" for share in shares)
