"""Where the vehicles stand before a run."""

import math
import random

from drivers.errors import InputError
from onboard.config.scenario import Scenario

CLEARANCE_M = 0.15

Pose = tuple[float, float, float]


def starting_poses(scenario: Scenario, rng: random.Random) -> list[Pose]:
    """The given starts, and for the rest uniform ones that are clear of the edge and all hulls."""
    poses: dict[int, Pose] = {}
    for i, entry in enumerate(scenario.vehicle):
        if entry.start:
            poses[i] = entry.start
        elif entry.path:
            poses[i] = (entry.path[0][1], entry.path[0][2], 0.0)
    taken = [(disc.center_m, disc.radius_m) for disc in scenario.obstacle]
    taken += [(pose[:2], scenario.model_of(i).radius_m) for i, pose in poses.items()]
    for i in range(len(scenario.vehicle)):
        if i in poses:
            continue
        radius = scenario.model_of(i).radius_m
        x_max, y_max = (side / 2 - radius - CLEARANCE_M for side in scenario.table.size_m)
        for _ in range(5000 if min(x_max, y_max) >= 0 else 0):
            point = (rng.uniform(-x_max, x_max), rng.uniform(-y_max, y_max))
            if all(math.dist(point, at) >= radius + size + CLEARANCE_M for at, size in taken):
                break
        else:
            raise InputError(
                f"{scenario.name}: vehicle[{i}].start: the table has no room for a random start "
                f"{CLEARANCE_M} m clear of everything else; give the starts or use a larger table"
            )
        poses[i] = (*point, rng.uniform(-math.pi, math.pi))
        taken.append((point, radius))
    return [poses[i] for i in range(len(poses))]
