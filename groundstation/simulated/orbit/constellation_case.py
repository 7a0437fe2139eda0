"""A constellation case: satellites on the geostationary ring, and the longitudes to cover."""

from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta

from drivers.errors import InputError
from onboard.config.convert import KeyProblem, convert, suggestion
from onboard.config.files import locate, read_toml
from onboard.config.values import FORMAT, MAX_TARGETS, MAX_VEHICLES, Section
from sim.orbit.geostationary import GEO_RATE_RAD_S

Longitude = Annotated[float, Meta(ge=-360, le=360)]
Name = Annotated[str, Meta(min_length=1, max_length=64)]


class Satellite(Section, frozen=True):
    """A `[[satellite]]` of a case: where it starts, and of which type it is."""

    name: Name | None = None  # by default its place in the file, from 1
    longitude_deg: Longitude | None = None  # by default evenly spaced, from 0°
    type: Annotated[int, Meta(ge=1, le=2)] = 1


class Target(Section, frozen=True):
    """A `[[target]]` of a case: a longitude, and how many satellites it needs."""

    longitude_deg: Longitude
    satellites: Annotated[int, Meta(ge=1, le=MAX_VEHICLES)] = 1  # of each type


class Failure(Section, frozen=True):
    """A `[[failure]]` of a case: which satellite is lost, and when."""

    satellite: Name | int
    at_s: Annotated[float, Meta(ge=0, le=365 * 86_400)]


class SelectionSettings(Section, frozen=True):
    """How the satellites choose their targets.

    One unit of the selection equations' time is one second.
    """

    mode: Literal["central", "distributed"] = "central"
    delay_s: Annotated[float, Meta(ge=0, le=10)] = 0.0
    loss: Annotated[float, Meta(ge=0, le=0.95)] = 0.0


class Manoeuvre(Section, frozen=True):
    """How a satellite thrusts and drifts to reach its longitude."""

    accel_m_s2: Annotated[float, Meta(ge=1e-6, le=0.01)] = 1e-4
    drift_offset_m: Annotated[float, Meta(ge=20_000, le=5e6)] = 1e6
    dead_band_m: Annotated[float, Meta(ge=10, le=10_000)] = 1000.0
    aim_deg: Annotated[float, Meta(ge=0.001, le=5)] = 0.05
    step_s: Annotated[float, Meta(ge=1, le=600)] = 60.0


class Case(Section, frozen=True, kw_only=True):
    """A whole constellation file: the satellites, their targets and the failures to simulate."""

    format: int = FORMAT
    name: str = "constellation"
    description: str = ""
    satellite: Annotated[tuple[Satellite, ...], Meta(min_length=1, max_length=MAX_VEHICLES)]
    target: Annotated[tuple[Target, ...], Meta(min_length=1, max_length=MAX_TARGETS)]
    failure: Annotated[tuple[Failure, ...], Meta(max_length=MAX_VEHICLES)] = ()
    selection: SelectionSettings = SelectionSettings()
    manoeuvre: Manoeuvre = Manoeuvre()
    tolerance_deg: Annotated[float, Meta(ge=0.001, le=10)] = 0.1
    max_days: Annotated[float, Meta(gt=0, le=365)] = 90.0

    @property
    def names(self) -> list[str]:
        return [entry.name or str(i) for i, entry in enumerate(self.satellite, 1)]

    @property
    def starts_deg(self) -> list[float]:
        even = 360 / len(self.satellite)
        given = [entry.longitude_deg for entry in self.satellite]
        return [i * even if value is None else value for i, value in enumerate(given)]

    @property
    def groups(self) -> list[list[int]]:
        """The satellites of each type that is present."""
        types = sorted({entry.type for entry in self.satellite})
        return [[i for i, entry in enumerate(self.satellite) if entry.type == t] for t in types]

    @property
    def demand(self) -> list[int]:
        return [target.satellites for target in self.target]


def load_case(source: str | Path, selection: dict[str, Any] | None = None) -> Case:
    """A bundled case by name, or a file by path. `selection` replaces keys of that table.
    Raises InputError."""
    path = locate("constellation", str(source))
    raw = {"name": path.stem, **read_toml(path)}
    if selection and isinstance(table := raw.get("selection", {}), dict):
        # The file's link belongs to the file's mode.
        raw["selection"] = ({} if selection.get("mode") == "central" else table) | selection
    try:
        case = convert(raw, Case)
        _check(case)
    except KeyProblem as problem:
        raise InputError(f"{path}{' (with options)' if selection else ''}: {problem}") from None
    return case


def _check(case: Case) -> None:
    names = case.names
    for i, name in enumerate(names):
        if not name.strip() or not name.isprintable():
            raise KeyProblem(f"satellite[{i}].name", "must be visible text on one line")
        if (first := names.index(name)) != i:
            raise KeyProblem(f"satellite[{i}].name", f"{name!r} is taken by satellite[{first}]")
    for group in case.groups:
        if len(group) < sum(case.demand):
            kind = f" of type {case.satellite[group[0]].type}" if len(case.groups) > 1 else ""
            cause = f"the targets need {sum(case.demand)} satellites{kind}; found {len(group)}"
            raise KeyProblem("target", cause)
    failing = [str(failure.satellite) for failure in case.failure]
    for i, name in enumerate(failing):
        key = f"failure[{i}].satellite"
        if name not in names:
            raise KeyProblem(key, f"no satellite is named {name!r}; {suggestion(name, names)}")
        if failing.index(name) != i:
            raise KeyProblem(key, f"{name!r} already fails in failure[{failing.index(name)}]")
        if case.failure[i].at_s >= case.max_days * 86_400:
            raise KeyProblem(f"failure[{i}].at_s", f"is after max_days, {case.max_days:g}")
    if case.selection.mode == "central" and (case.selection.delay_s or case.selection.loss):
        raise KeyProblem("selection.mode", 'delay and loss apply only to "distributed"')
    if case.manoeuvre.aim_deg >= case.tolerance_deg:
        raise KeyProblem(
            "manoeuvre.aim_deg", f"must be below tolerance_deg, {case.tolerance_deg:g}"
        )
    # A step that can jump the dead band would thrust to and fro for ever.
    manoeuvre = case.manoeuvre
    if (jump_m := 2 * manoeuvre.accel_m_s2 * manoeuvre.step_s / GEO_RATE_RAD_S) >= (
        manoeuvre.dead_band_m
    ):
        cause = f"one step moves the radius {jump_m:.0f} m, more than dead_band_m; shorten it"
        raise KeyProblem("manoeuvre.step_s", cause)
