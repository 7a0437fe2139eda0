"""Compare a run under orbit emulation with the analytic solution of Hill's equations.

With c = cos ωt and s = sin ωt, from offset (x, y) and velocity (ẋ, ẏ) at the start:

    x(t) = (4 − 3c)·x + s·ẋ/ω + 2(1 − c)·ẏ/ω
    y(t) = y + 6(s − ωt)·x − 2(1 − c)·ẋ/ω + (4s − 3ωt)·ẏ/ω

Nothing is fitted: the start is the first position in the log, and the scenario's release.
"""

import math

from drivers.errors import InputError
from groundstation.logs.reader import Log
from groundstation.logs.records import Poses, Truth
from onboard.control.orbit_emulation import release_velocity


def free_offset(rate_rad_s: float, offset: complex, velocity: complex, t_s: float) -> complex:
    angle, reach = rate_rad_s * t_s, velocity / rate_rad_s
    c, s = math.cos(angle), math.sin(angle)
    x = (4 - 3 * c) * offset.real + s * reach.real + 2 * (1 - c) * reach.imag
    y = 6 * (s - angle) * offset.real - 2 * (1 - c) * reach.real + (4 * s - 3 * angle) * reach.imag
    return complex(x, offset.imag + y)


def deviations_m(log: Log) -> tuple[float, dict[str, float]]:
    """The time compared, and each controlled vehicle's greatest distance from its free orbit.
    Uses truth in simulation, and tracker poses otherwise. Raises InputError."""
    scenario, start_s = log.info.scenario, log.start_s
    if (orbit := scenario.orbit) is None:
        raise InputError(f"{scenario.name} was flown without orbit emulation: it has no [orbit]")
    kind = Truth if next(log.records(Truth), None) else Poses
    center, span_s = complex(*orbit.center_m), 0.0
    names = [scenario.names[i] for i in scenario.controlled]
    starts: dict[str, complex] = {}
    worst: dict[str, float] = {}
    for record in log.records(kind):
        assert isinstance(record, Truth | Poses)
        if record.t_s < start_s:
            continue
        span_s = record.t_s - start_s
        for name in names:
            if pose := record.vehicles.get(name):
                place = complex(pose.x_m, pose.y_m)
                first = starts.setdefault(name, place)
                velocity = release_velocity(orbit, first)
                free = center + free_offset(orbit.rate_rad_s, first - center, velocity, span_s)
                worst[name] = max(worst.get(name, 0.0), abs(place - free))
    if not worst:
        raise InputError(f"the log of {scenario.name} has no positions after its start")
    return span_s, worst
