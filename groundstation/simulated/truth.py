"""The simulator's state as a log record."""

import math
from collections.abc import Sequence

from groundstation.logs.records import TrueState, Truth
from sim.lab import Lab


def truth_of(lab: Lab, names: Sequence[str]) -> Truth:
    referee = lab.referee
    states = {
        name: TrueState(
            body.position.real,
            body.position.imag,
            math.remainder(body.yaw_rad, math.tau),
            body.delta_v_m_s,
        )
        for name, body in zip(names, lab.bodies, strict=True)
    }
    clearance_m = referee.min_clearance_m if referee.min_clearance_m < math.inf else None
    counts = (referee.contacts, referee.edge_violations)
    return Truth(lab.now, states, *counts, clearance_m, referee.min_edge_clearance_m)
