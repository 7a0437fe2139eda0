"""What the table, the hulls, the targets and the thrust look like in a viewer's 3D panel.

The table's surface is z = 0. A model has no height, so a hull is drawn as tall as its radius.
"""

import cmath
import math
from collections.abc import Iterable

from groundstation.logs import foxglove as f
from groundstation.logs.colors import vehicle_colors
from onboard.config.model import Model, Thruster
from onboard.config.scenario import Scenario

TABLE = "table"  # the frame that all others are placed in

_SLAB_M = 0.02
_SURFACE, _EDGE = f.Color(0.78, 0.8, 0.82), f.Color(0.35, 0.37, 0.4)
_WHITE, _TARGET, _PLUME = f.Color(1, 1, 1), f.Color(0.8, 0.1, 0.6), f.Color(1, 0.9, 0)


def frame_of(name: str) -> str:
    """The prefix keeps a vehicle that is called "table" apart from the table."""
    return f"vehicle/{name}"


def turned(yaw_rad: float) -> f.Quaternion:
    return f.Quaternion(0, 0, math.sin(yaw_rad / 2), math.cos(yaw_rad / 2))


def table(scenario: Scenario, stamp: f.Time) -> f.Entity:
    """The surface, its edge and the obstacles."""
    width, depth = scenario.table.size_m
    # Sunk a little, or it would flicker against a viewer's grid.
    slab = f.Solid(_at(0, 0, -0.6 * _SLAB_M), f.Vector3(width, depth, _SLAB_M), _SURFACE)
    signs = ((1, 1), (-1, 1), (-1, -1), (1, -1))
    corners = tuple(f.Vector3(x * width / 2, y * depth / 2) for x, y in signs)
    edge = f.Line(f.LINE_LOOP, f.Pose(), 2, True, corners, _EDGE)
    height = 1.5 * _largest_radius(scenario)
    obstacles = tuple(_upright(*o.center_m, o.radius_m, height, _EDGE) for o in scenario.obstacle)
    return f.Entity(stamp, TABLE, TABLE, cubes=(slab,), lines=(edge,), cylinders=obstacles)


def hulls(scenario: Scenario, stamp: f.Time) -> list[f.Entity]:
    """Each vehicle in its own frame, with its name and an arrow along its x axis."""
    entities = []
    for index, (name, code) in enumerate(_colors(scenario)):
        radius = scenario.model_of(index).radius_m
        color = f.Color(*(round(part / 255, 3) for part in bytes.fromhex(code[1:])))
        entities.append(
            f.Entity(
                stamp,
                frame_of(name),
                name,
                arrows=(_arrow(_at(0, 0, radius), radius, 0.12 * radius, _WHITE),),
                cylinders=(_upright(0, 0, radius, radius, color),),
                texts=(f.Text(_at(0, 0, 3 * radius), True, 14, True, _WHITE, name),),
            )
        )
    return entities


class TargetPins:
    """Each target as a thin pin, tall enough to stand out of a hull that has reached it."""

    def __init__(self, scenario: Scenario) -> None:
        radius = _largest_radius(scenario)
        self._size = f.Vector3(round(radius / 5, 4), round(radius / 5, 4), 2 * radius)

    def at(self, points_m: Iterable[tuple[float, float]], stamp: f.Time) -> f.Entity:
        size = self._size
        pins = [
            f.Cylinder(f.Pose(f.Vector3(x, y, size.z / 2)), size, _TARGET)
            for x, y in points_m
            if math.isfinite(x + y)
        ]
        return f.Entity(stamp, TABLE, "targets", cylinders=tuple(pins))


def plume(model: Model, thruster: Thruster, level: float) -> f.Arrow:
    """An arrow the way that the exhaust leaves, against the force. At full thrust it reaches two
    radii beyond the hull."""
    radius, start = model.radius_m, complex(*thruster.position_m)
    angle = cmath.phase(-complex(*thruster.direction))
    # A nozzle within the hull would hide a short arrow, so it begins where its line comes out.
    local = start * cmath.rect(1, -angle)
    if abs(start) < radius:
        start += cmath.rect(math.sqrt(radius**2 - local.imag**2) - local.real, angle)
    pose = f.Pose(f.Vector3(round(start.real, 4), round(start.imag, 4), radius / 2), turned(angle))
    return _arrow(pose, 2 * radius * level, 0.15 * radius, _PLUME)


def _colors(scenario: Scenario) -> list[tuple[str, str]]:
    colors = vehicle_colors(scenario.names)
    return [(name, colors[name]) for name in scenario.names]


def _largest_radius(scenario: Scenario) -> float:
    return max(scenario.model_of(i).radius_m for i in range(len(scenario.vehicle)))


def _at(x: float, y: float, z: float) -> f.Pose:
    return f.Pose(f.Vector3(x, y, z))


def _upright(x: float, y: float, radius: float, height: float, color: f.Color) -> f.Cylinder:
    return f.Cylinder(_at(x, y, height / 2), f.Vector3(2 * radius, 2 * radius, height), color)


def _arrow(pose: f.Pose, length: float, width: float, color: f.Color) -> f.Arrow:
    head = min(length / 2, 2.5 * width)
    sizes = (length - head, width, head, 2 * width)
    shaft_length, shaft_width, head_length, head_width = (round(size, 4) for size in sizes)
    return f.Arrow(pose, shaft_length, shaft_width, head_length, head_width, color)
