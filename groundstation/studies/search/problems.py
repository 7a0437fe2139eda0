"""What a search minimises: the cost of one run, for given gains and seed."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Protocol

import msgspec
from msgspec import Struct, inspect
from msgspec.structs import replace

from drivers.errors import InputError
from groundstation.simulated.orbit.lattice import fly_lattice
from groundstation.simulated.orbit.lattice_quality import GOOD_ORDER, quality
from groundstation.simulated.orbit.lattice_settings import Study, make_study
from groundstation.simulated.run import simulate
from groundstation.studies.search.ranges import Range
from onboard.config.plugins import law_name
from onboard.config.scenario import Scenario
from onboard.guidance.parameters import parameters
from onboard.guidance.registry import make_law

Gains = Mapping[str, float]

# The paper's trial. In so few steps a swarm gathers only if it flies faster and relaxes less.
PAPER_TRIAL = {"count": 10, "steps": 1000, "gains.max_speed_m_s": 0.55, "gains.relax_by": 10.0}
_SPAN = 4.0  # a table law's gains are searched this many times either way
_OBJECTIVES = {
    "time": "acquisition time, summed over phases, s",
    "fuel": "Δv, m/s a vehicle",
    "hold": "holding error, mean over phases, m RMS",
}


class Problem(Protocol):
    """Something whose gains can be searched: it gives the cost of a run with them."""

    def describe(self) -> tuple[str, str]:
        """What is tuned, and what the cost is."""

    def gains(self) -> dict[str, float]:
        """The numbers that can be searched, as they are now."""

    def ranges(self) -> dict[str, Range]:
        """What to search unless told otherwise."""

    def check(self, gains: Gains) -> None:
        """Raise InputError if these gains are not allowed."""

    def cost(self, gains: Gains, seed: int) -> float: ...

    def failed_cost(self) -> float:
        """A run that costs this much has failed."""

    def options(self, gains: Gains) -> list[str]:
        """The KEY=VALUE settings that fly these gains."""


class LatticeProblem(Struct, frozen=True):
    """The search for the gains that form the best orbital lattice."""

    study: Study

    def describe(self) -> tuple[str, str]:
        study = self.study
        title = f"lattice of {study.count} in {study.steps} steps, orbit {study.orbit}"
        return title, "worst χ, plus any shortfall in order and connection"

    def gains(self) -> dict[str, float]:
        return msgspec.structs.asdict(self.study.gains)

    def ranges(self) -> dict[str, Range]:
        return {
            "eta_xy": Range(1e-10, 1e-6),
            "eta_z": Range(1e-6, 1e-3),
            "epsilon": Range(0.03, 10),
            "xi": Range(0.04 / self.study.step_s, 1.5 / self.study.step_s),
        }

    def check(self, gains: Gains) -> None:
        self._with(gains)

    def cost(self, gains: Gains, seed: int) -> float:
        """The paper's worst χ alone would reward a chain."""
        study = self._with(gains)
        found = quality(fly_lattice(study, seed).frames_m[-1], study.spacing_m)
        shortfall = sum(max(GOOD_ORDER - x, 0.0) for x in (found.psi6, found.bond_fraction))
        return found.chi_worst + shortfall + (not found.connected)

    def failed_cost(self) -> float:
        return 1.0

    def options(self, gains: Gains) -> list[str]:
        """With whatever else differs from a default study: the gains suit only that."""
        found, usual = (msgspec.to_builtins(study) for study in (self._with(gains), Study()))
        for table in (found, usual):
            table |= {f"gains.{name}": value for name, value in table.pop("gains").items()}
        return [f"{key}={value}" for key, value in found.items() if value != usual[key]]

    def _with(self, gains: Gains) -> Study:
        return make_study({**msgspec.to_builtins(self.study), "gains": {**self.gains(), **gains}})


class TableProblem(Struct, frozen=True):
    """The search for the gains with which a law best flies a scenario."""

    scenario: Scenario
    objective: Literal["time", "fuel", "hold"] = "time"

    def describe(self) -> tuple[str, str]:
        return f"law {self._name} on {self.scenario.name}", _OBJECTIVES[self.objective]

    def gains(self) -> dict[str, float]:
        law = make_law(self.scenario.law, self.scenario.gains)
        return {name: float(parameters(law)[name]) for name in self._fields()}

    def ranges(self) -> dict[str, Range]:
        """Around each present value, within the law's own bounds. A zero gives no scale."""
        found, fields = {}, self._fields()
        for name, value in self.gains().items():
            field, (low, high) = fields[name], sorted((value / _SPAN, value * _SPAN))
            if field.gt is not None and low <= field.gt:
                low = (field.gt + value) / 2
            if field.lt is not None and high >= field.lt:
                high = (field.lt + value) / 2
            low = max(low, -math.inf if field.ge is None else field.ge)
            high = min(high, math.inf if field.le is None else field.le)
            if low < high:
                found[name] = Range(low, high)
        return found

    def check(self, gains: Gains) -> None:
        if not any(phase.at_s < self.scenario.duration_s for phase in self.scenario.phase):
            raise InputError(f"{self.scenario.name} has no phase to fly, so nothing to tune")
        make_law(self.scenario.law, self._with(gains).gains)

    def cost(self, gains: Gains, seed: int) -> float:
        """A run that fails or misses a phase costs more than any that passes. Its remaining error
        is added, to lead the search back."""
        run = simulate(self._with(gains), seed)
        phases: list[dict[str, Any]] = run["phases"]
        hold_m = sum(phase["hold_rms_m"] or 0.0 for phase in phases) / max(len(phases), 1)
        faults = len(run["unmet"]) + sum(phase["acquired_s"] is None for phase in phases)
        if faults:
            return self.failed_cost() * (faults + hold_m)
        if self.objective == "time":
            return float(sum(phase["acquired_s"] for phase in phases))
        return float(run["delta_v_m_s"] if self.objective == "fuel" else hold_m)

    def failed_cost(self) -> float:
        return max(1000.0, 10 * self.scenario.duration_s)

    def options(self, gains: Gains) -> list[str]:
        return [f"gains.{self._name}.{name}={value}" for name, value in gains.items()]

    @property
    def _name(self) -> str:
        return law_name(self.scenario.law)

    def _fields(self) -> dict[str, inspect.FloatType]:
        info = inspect.type_info(type(make_law(self.scenario.law, self.scenario.gains)))
        assert isinstance(info, inspect.StructType)
        kinds = {
            field.name: field.type.type if isinstance(field.type, inspect.Metadata) else field.type
            for field in info.fields
        }
        return {name: kind for name, kind in kinds.items() if isinstance(kind, inspect.FloatType)}

    def _with(self, gains: Gains) -> Scenario:
        tables = self.scenario.gains
        table = {**tables.get(self._name, {}), **gains}
        return replace(self.scenario, gains={**tables, self._name: table})
