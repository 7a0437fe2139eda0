"""`[truth]`: the lab that the simulator builds, where it differs from the files."""

from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from onboard.config.convert import KeyProblem, convert, suggestion
from onboard.config.model import Actuator, Model
from onboard.config.scenario import Scenario, Tally
from onboard.config.values import Pose, Section

ALL = "all"
# The keys of each table that the simulator models.
MODELLED = {
    "tracker": (
        *("rate_hz", "position_noise_m", "yaw_noise_rad", "latency_s"),
        *("up_axis", "mirrored", "origin_m", "rotation_rad"),
    ),
    "link": ("delay_s", "jitter_s", "loss"),
    "table": ("size_m", "disturbance_m_s2", "drag_per_s"),
}

_Table = TypeVar("_Table", bound=Section)


class _Assembly(Section, frozen=True):
    """How one vehicle was put together: the keys of `[truth.vehicle.NAME]` that no model has."""

    thrust_scale: Annotated[float, Meta(ge=0, le=10)] = 1.0
    wiring: tuple[Tally, ...] | None = None
    marker: Pose = (0.0, 0.0, 0.0)


class TrueLab(Struct, frozen=True):
    """The simulated lab as it really is. Only the simulator may look at it."""

    scenario: Scenario  # in which each vehicle has a model of its own
    wiring: tuple[tuple[int, ...], ...]  # for each vehicle, the thruster that each output opens


def true_lab(scenario: Scenario) -> TrueLab:
    """Raises KeyProblem."""
    truth = scenario.truth
    for name in truth.vehicle:
        if name != ALL and name not in scenario.names:
            hint = suggestion(name, [ALL, *scenario.names])
            raise KeyProblem(f"truth.vehicle.{name}", f"no vehicle is named {name!r}; {hint}")
    for table, keys in MODELLED.items():
        for key in getattr(truth, table):
            if key not in keys:
                cause = f"not a key that the simulator models; {suggestion(key, keys)}"
                raise KeyProblem(f"truth.{table}.{key}", cause)
    built = [_vehicle(scenario, i) for i in range(len(scenario.vehicle))]
    real = replace(
        scenario.believed(),
        tracker=_changed(scenario.tracker, truth.tracker, "truth.tracker"),
        link=_changed(scenario.link, truth.link, "truth.link"),
        table=_changed(scenario.table, truth.table, "truth.table"),
        model={name: model for name, (model, _, _) in zip(scenario.names, built, strict=True)},
        vehicle=tuple(
            replace(entry, model=entry.name, marker=marker)
            for entry, (_, marker, _) in zip(scenario.vehicle, built, strict=True)
        ),
    )
    return TrueLab(real, tuple(wiring for _, _, wiring in built))


def _vehicle(scenario: Scenario, index: int) -> tuple[Model, Pose, tuple[int, ...]]:
    entry, model = scenario.vehicle[index], scenario.model_of(index)
    assembly, outputs = _Assembly(marker=entry.marker), len(model.thruster)
    own, key = _Assembly.__struct_fields__, f"truth.vehicle.{ALL}"
    for name in (ALL, entry.name):
        if changes := scenario.truth.vehicle.get(name):
            key = f"truth.vehicle.{name}"
            for part in changes:
                if part in Actuator.__struct_fields__:
                    raise KeyProblem(
                        f"{key}.{part}", f"unknown key; did you mean 'actuator.{part}'?"
                    )
                if part not in (known := (*own, *Model.__struct_fields__)):
                    raise KeyProblem(f"{key}.{part}", f"unknown key; {suggestion(part, known)}")
            assembly = _changed(assembly, {k: v for k, v in changes.items() if k in own}, key)
            model = _changed(model, {k: v for k, v in changes.items() if k not in own}, key)
    wiring = tuple(range(outputs)) if assembly.wiring is None else assembly.wiring
    count = len(model.thruster)
    if entry.controlled and (len(wiring) != outputs or max(wiring) >= count):
        raise KeyProblem(
            f"{key}.wiring",
            f"{entry.name!r} has {outputs} outputs and {count} thrusters: give, for each output, "
            "the number of the thruster that it opens, counting from 0",
        )
    for k, thruster in enumerate(model.thruster):
        if not any(thruster.direction):
            raise KeyProblem(f"{key}.thruster[{k}].direction", "must not be zero")
    scaled = tuple(replace(t, force_n=t.force_n * assembly.thrust_scale) for t in model.thruster)
    return replace(model, thruster=scaled), assembly.marker, wiring


def _changed(table: _Table, changes: dict[str, Any], key: str) -> _Table:
    if not changes:
        return table
    return convert(_overlay(msgspec.to_builtins(table), changes, key), type(table), key)


def _overlay(base: Any, top: Any, key: str) -> Any:
    """Tables merge. So does a list with a table of places, which `--set …thruster[1]…` makes."""
    if isinstance(top, dict) and isinstance(base, dict):
        return base | {k: _overlay(base.get(k), v, f"{key}.{k}") for k, v in top.items()}
    if isinstance(top, dict) and isinstance(base, list | tuple):
        places = [str(i) for i in range(len(base))]
        for place in top:
            if place not in places:
                cause = f"there is no such entry: the list has {len(base)}, counted from 0"
                raise KeyProblem(f"{key}[{place}]", cause)
        return [
            _overlay(item, top[i], f"{key}[{i}]") if i in top else item
            for i, item in zip(places, base, strict=True)
        ]
    return top
