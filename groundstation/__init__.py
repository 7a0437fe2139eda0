"""The ground side: station, recording, analysis and the command line.

The names in `__all__` are the public API. They load on first use, to keep the commands quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from drivers.errors import InputError
    from groundstation.analysis.arrays import LogArrays, load_log
    from groundstation.script.entry import assert_flies, connect
    from groundstation.script.fleet import Fleet
    from groundstation.script.session import FleetError, FleetTimeout

_HOMES = {
    "Fleet": "groundstation.script.fleet",
    "FleetError": "groundstation.script.session",
    "FleetTimeout": "groundstation.script.session",
    "InputError": "drivers.errors",
    "LogArrays": "groundstation.analysis.arrays",
    "assert_flies": "groundstation.script.entry",
    "connect": "groundstation.script.entry",
    "load_log": "groundstation.analysis.arrays",
}
__all__ = [
    "Fleet",
    "FleetError",
    "FleetTimeout",
    "InputError",
    "LogArrays",
    "assert_flies",
    "connect",
    "load_log",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
