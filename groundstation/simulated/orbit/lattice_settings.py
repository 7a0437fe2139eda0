"""The settings of an orbital lattice study. Symbols are those of Pinciroli et al."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from drivers.errors import InputError
from onboard.config.convert import KeyProblem, convert
from onboard.config.values import Fraction, NonNegative, Positive, Section

Orbit = Literal["leo", "geo", "amalthea", "metis", "io"]
Start = Literal["cube", "shell", "offset-cube", "offset-shell"]
Outline = Literal["circle", "ellipse", "triangle", "square", "hexagon", "butterfly"]
Weak = Annotated[float, Meta(ge=0, le=1)]

RATES_RAD_S: dict[Orbit, float] = {
    "leo": 1e-3,
    "geo": 7.3e-5,
    "amalthea": 1.5e-4,
    "metis": 2.5e-4,
    "io": 4.1e-5,
}
PAPER_THRUST_N = 0.05
# In LEO the tide outpulls the paper's thruster from 167 m out: less than one spacing.
LEO_THRUST_N = 1.0


class Gains(Section, frozen=True):
    """The parameters of the law that draws a swarm into a lattice."""

    eta_xy: Weak = 1e-8  # 1/(m·s²)
    eta_z: Weak = 1.6e-5  # 1/s²
    epsilon: NonNegative = 1.5  # m²/s²
    xi: Annotated[float, Meta(ge=1e-6, le=10)] = 0.025  # 1/s
    align: Annotated[float, Meta(ge=0, le=2)] = 0.3  # a share of ε; 0 is the paper's law
    max_speed_m_s: Positive = 0.3
    # η_xy falls by this factor between these shares of the run.
    relax_by: Annotated[float, Meta(ge=1, le=1e6)] = 1500.0
    relax_from: Fraction = 0.2
    relax_to: Fraction = 0.92
    # The paper's T, as a share of the run, then its K and D.
    stabilise_from: Fraction = 0.95
    stabilise_rate: Weak = 1e-5
    xi_final: Annotated[float, Meta(ge=0, le=10)] = 0.05


class Study(Section, frozen=True):
    """What a lattice study simulates: the swarm, its orbit, its start and for how long."""

    count: Annotated[int, Meta(ge=2, le=20_000)] = 100
    orbit: Orbit = "geo"
    start: Start = "cube"
    outline: Outline = "circle"
    steps: Annotated[int, Meta(ge=1, le=1_000_000)] = 9000
    step_s: Annotated[float, Meta(ge=0.01, le=100)] = 12.5
    spacing_m: Annotated[float, Meta(ge=1, le=10_000)] = 300.0
    start_width_m: Annotated[float, Meta(ge=1, le=100_000)] = 6000.0
    neighbours: Annotated[int, Meta(ge=1, le=32)] = 6
    mass_kg: Positive = 100.0
    thrust_n: Positive | None = None
    gains: Gains = Gains()

    @property
    def rate_rad_s(self) -> float:
        return RATES_RAD_S[self.orbit]

    @property
    def duration_s(self) -> float:
        return self.steps * self.step_s

    @property
    def max_thrust_n(self) -> float:
        return self.thrust_n or (LEO_THRUST_N if self.orbit == "leo" else PAPER_THRUST_N)

    @property
    def max_accel_m_s2(self) -> float:
        return self.max_thrust_n / self.mass_kg


def make_study(settings: dict[str, Any]) -> Study:
    """A checked study from keys such as "count" and "gains.xi". Raises InputError."""
    raw = {key: value for key, value in settings.items() if not key.startswith("gains.")}
    if gains := {k.removeprefix("gains."): v for k, v in settings.items() if k not in raw}:
        if not isinstance(table := raw.get("gains", {}), dict):
            raise InputError("gains: expected a table")
        raw["gains"] = table | gains
    study = convert(raw, Study)
    if study.gains.relax_to <= study.gains.relax_from:
        raise KeyProblem("gains.relax_to", "must be above gains.relax_from")
    for key in ("xi", "xi_final"):
        if getattr(study.gains, key) * study.step_s >= 2:
            cause = f"thrust is held for {study.step_s:g} s, so damping from {2 / study.step_s:g}/s"
            raise KeyProblem(f"gains.{key}", f"{cause} is unstable; lower it, or step_s")
    return study
