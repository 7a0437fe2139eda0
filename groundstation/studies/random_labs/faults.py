"""Draw one fault that docs/safety.md says is survived, within the bounds that it gives."""

import cmath
import math
import random
from typing import Any

from onboard.config.scenario import Scenario
from onboard.estimation.neighbours import braking_m_s2

_OUTAGES = ("link_loss", "tracker_dropout", "tracker_freeze", "tracker_swap")
_OTHERS = ("link_delay", "tracker_outlier", "tracker_yaw_flip", "push", "leak", "leak")
_STUCK = ("thruster_stuck_on", "thruster_stuck_off")
_LONGEST_OUTAGE_S = 2.0  # well short of the shut-off


def draw_fault(rng: random.Random, fleet: Scenario, within_s: float) -> dict[str, Any]:
    """A `[[fault]]` table for one of the controlled vehicles of `fleet`."""
    index, other = rng.sample(fleet.controlled, 2)
    thrusters = len(fleet.model_of(index).thruster)
    # Four thrusters cannot do without one.
    kind = rng.choice([*_OUTAGES, *_OTHERS, *(_STUCK if thrusters >= 8 else ())])
    fault: dict[str, Any] = {
        "at_s": round(rng.uniform(1, within_s), 2),
        "kind": "thruster_stuck_on" if kind == "leak" else kind,
        "vehicle": fleet.names[index],
    }
    if kind in _OUTAGES or kind == "link_delay":
        fault["duration_s"] = round(rng.uniform(0.3, _LONGEST_OUTAGE_S), 2)
    if kind == "tracker_swap":
        fault["other"] = fleet.names[other]
    elif kind == "link_delay":
        fault["delay_s"] = round(rng.uniform(0.2, 0.8) * fleet.safety.coast_s, 3)
    elif kind == "tracker_outlier":
        fault["duration_s"] = round(rng.uniform(0.05, 0.3), 2)
    elif kind == "tracker_yaw_flip":
        fault["angle_rad"] = round(rng.choice([-0.5, 0.5, 1]) * math.pi, 4)
    elif kind == "push":
        # It may come beside a wall, so braking from it must take a small part of the margin.
        most = math.sqrt(braking_m_s2(fleet, index) * fleet.safety.margin_m) / 3
        push = cmath.rect(most, rng.uniform(0, math.tau))
        fault["velocity_m_s"] = [round(push.real, 4), round(push.imag, 4)]
    elif kind == "leak" or kind in _STUCK:
        fault["thruster"] = rng.randrange(thrusters)
        if kind == "leak":
            # No more than the share of the thrust that braking leaves in reserve.
            fault["level"] = round(rng.uniform(0.5, 1) * (1 - fleet.safety.braking_share), 2)
    return fault


def needs_spare_thruster(fault: dict[str, Any]) -> bool:
    return fault["kind"] in _STUCK and "level" not in fault
