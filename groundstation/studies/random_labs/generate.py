"""Draw a random lab from a seed. Geometry and physics decide beforehand that it can be flown.

- Every model has the thrust for the table's tilt and speed limit, and suits its control rate.
- Every gap that is needed takes the widest hull, its margin and the tracker's noise.
- Every start is connected to every target, and each target stays so with the others taken.
- A stranger moves only where a vehicle can step aside, slowly enough for the weakest to do so,
  and not while a fault may have left one blind or lame.
"""

import cmath
import functools
import itertools
import json
import math
import random
from collections.abc import Callable, Mapping
from typing import Any

from groundstation.studies.random_labs.faults import draw_fault, needs_spare_thruster
from groundstation.studies.random_labs.floor import Floor
from onboard.config.authority import guaranteed_acceleration
from onboard.config.convert import convert
from onboard.config.facility import Facility
from onboard.config.files import locate, read_toml
from onboard.config.model import Model
from onboard.config.scenario import Scenario, VehicleEntry
from onboard.validation.load import load_model

FACILITIES = ("dssl", "teams", "atmos", "spot", "stanford-free-flyer")
MODELS = ("dssl", "teams-3d", "teams-5d", "atmos", "spot", "stanford-free-flyer")
STRANGER = "marker"
_MAX_OBSTACLES = 64
_SPARE_M = 0.03  # beyond the margin and the noise, on each side of a hull

Raw = dict[str, Any]
Walls = tuple[Callable[[Floor, random.Random], None], ...]

_WALLS: list[Walls] = [(), *[(Floor.add_wall,)] * 3, (Floor.add_pocket,), (Floor.add_wall,) * 2]


def lab_file(seed: int, fault: bool = True) -> str:
    """The scenario file of lab `seed`. Without `fault`, it is the same lab with nothing failing."""
    name, rng = FACILITIES[seed % len(FACILITIES)], random.Random(f"lab {seed}")
    facility = convert(read_toml(locate("facility", name)), Facility)
    suited = [model for model in MODELS if suits(_model(model), facility)]
    models = [rng.choice(suited) for _ in range(rng.randint(2, 8))]
    fleet = Scenario(
        table=facility.table,
        control=facility.control,
        vehicle=tuple(VehicleEntry(f"v{i}", model) for i, model in enumerate(models)),
        model={model: _model(model) for model in models},
    )
    crossing_s = max(_crossing_s(_model(model), facility) for model in models)
    trouble = draw_fault(rng, fleet, crossing_s / 2)
    # Drawn once, or floors that are easy to fit would crowd out the rest. One that is too small
    # for this fleet gives up its walls one by one.
    walls = rng.choice(_WALLS)
    draws = (_layout(rng, facility, models, walls[k // 200 :], trouble) for k in itertools.count())
    layout = next(filter(None, draws))
    # Time for them all to cross one at a time, twice over, after the last thing has happened.
    last_s = max(trouble["at_s"], *(v["path"][-1][0] for v in layout["vehicle"] if "path" in v), 0)
    lab: Raw = {
        "name": f"random-lab-{seed}",
        "facility": name,
        "duration_s": math.ceil(last_s + 2 * (len(models) + 2) * crossing_s),
        **layout,
    }
    if fault:
        lab["fault"] = [trouble]
        if needs_spare_thruster(trouble):
            lab["safety"] = {"one_thruster_out": True}
    lines = [f"{key} = {_toml(value, top=True)}" for key, value in lab.items()]
    return "\n".join([f"# Fly it with --seed {seed}.", *lines, ""])


def suits(model: Model, facility: Facility) -> bool:
    """Whether a model can be flown on a table that was set up for another."""
    thrust, control = _thrust(model), facility.control
    braking = facility.safety.braking_share * thrust
    return (
        thrust > 16 * facility.table.disturbance_m_s2
        and control.max_speed_m_s**2 / (2 * braking) < min(facility.table.size_m) / 2
        and math.sqrt(braking / control.tolerance_m) < control.rate_hz / 5
    )


def _layout(
    rng: random.Random, facility: Facility, models: list[str], walls: Walls, fault: Raw
) -> Raw | None:
    """Obstacles, vehicles and targets, or None if this draw cannot be flown."""
    radius = max(_model(model).radius_m for model in models)
    hull = radius + facility.safety.margin_m + 6 * facility.tracker.position_noise_m + _SPARE_M
    floor = Floor(facility.table.size_m, hull)
    for add in walls:
        add(floor, rng)
    for _ in range(rng.choice([0, 0, 1, 3])):
        floor.add_pillar(rng)
    obstacles = [{"center_m": _pair(at), "radius_m": size} for at, size in floor.discs]
    strangers: list[Raw] = []
    if not fault["kind"].startswith("thruster") and rng.random() < 0.5:
        weakest = min(_thrust(_model(model)) for model in models)
        after_s = fault["at_s"] + fault.get("duration_s", 0) + 3
        if path := _stroll(rng, floor, facility, weakest, after_s):
            strangers.append({"name": "walker", "model": STRANGER, "role": "driven", "path": path})
    boxes = 0 if strangers else rng.choice([0, 1, 2])  # a walker could trap a vehicle against one
    for k, place in enumerate(floor.places(rng, boxes, 2 * hull) or []):
        floor.discs.append((place, _model(STRANGER).radius_m))
        start = [*_pair(place), 0]
        strangers.append({"name": f"box{k}", "model": STRANGER, "role": "passive", "start": start})
    starts = floor.places(rng, len(models), 2 * hull)
    formation, targets = _formation(rng, floor, len(models))
    if len(obstacles) > _MAX_OBSTACLES or starts is None or not targets:
        return None
    if not floor.connects([*starts, *targets]):
        return None
    # Whoever is last must still get in, from the start that is farthest from any target.
    outside = max(starts, key=lambda start: min(abs(start - target) for target in targets))
    for target in targets:
        taken = [(other, radius) for other in targets if other != target]
        if not floor.connects([target, outside], taken):
            return None
    vehicles = [
        {"name": f"v{i}", "model": model, "start": [*_pair(start), round(rng.uniform(-3, 3), 2)]}
        for i, (model, start) in enumerate(zip(models, starts, strict=True))
    ]
    phases = [{"at_s": 0, "formation": formation}]
    return {"vehicle": vehicles + strangers, "phase": phases, "obstacle": obstacles}


def _formation(rng: random.Random, floor: Floor, count: int) -> tuple[Raw, list[complex]]:
    """Mostly points in a fixed order, which sends vehicles through gaps from both sides."""
    spacing = 2 * floor.hull_m
    if rng.random() < 0.2:
        center = floor.anywhere(rng, 0.4)
        radius = round(rng.uniform(1, 1.6) * spacing / (2 * math.sin(math.pi / count)), 3)
        ring = [center + cmath.rect(radius, math.tau * k / count) for k in range(count)]
        fits = all(floor.room(point) > floor.hull_m for point in ring)
        return {"shape": "ring", "radius_m": radius, "center_m": _pair(center)}, ring * fits
    points = floor.places(rng, count, spacing) or []
    assign = rng.choice(["listed", "listed", "auto"])
    return {"shape": "points", "points_m": [_pair(p) for p in points], "assign": assign}, points


def _stroll(
    rng: random.Random, floor: Floor, facility: Facility, thrust: float, after_s: float
) -> list[list[float]] | None:
    """A straight walk with room for a vehicle all round it. Its ends are added to `floor`."""
    size = _model(STRANGER).radius_m
    # A vehicle can reach this speed within a quarter of its own width.
    speed = min(facility.control.max_speed_m_s / 4, math.sqrt(thrust * floor.hull_m) / 2)
    for _ in range(200):
        start, end = floor.anywhere(rng), floor.anywhere(rng)
        along = [start + (end - start) * k / 20 for k in range(21)]
        if 0.6 < abs(end - start) < 1.5 and min(map(floor.room, along)) > size + 2.5 * floor.hull_m:
            floor.discs += [(start, size), (end, size)]
            end_s = after_s + abs(end - start) / speed
            return [[round(after_s, 2), *_pair(start)], [round(end_s, 2), *_pair(end)]]
    return None


def _crossing_s(model: Model, facility: Facility) -> float:
    top = facility.control.max_speed_m_s
    return math.hypot(*facility.table.size_m) / top + top / _thrust(model)


def _thrust(model: Model) -> float:
    return guaranteed_acceleration(tuple(model.accelerations()))


_model = functools.cache(load_model)


def _pair(point: complex) -> list[float]:
    return [point.real, point.imag]


def _toml(value: object, top: bool = False) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list) and top and value:
        return "[\n" + "".join(f"    {_toml(item)},\n" for item in value) + "]"
    return json.dumps(value)  # its numbers, lists and plain strings are also TOML's
