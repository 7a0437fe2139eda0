"""Find a law by name, file or entry point, and give it its parameters."""

from collections.abc import Iterable, Mapping

from onboard.config.convert import KeyProblem, convert, suggestion
from onboard.config.facility import Setting
from onboard.config.plugins import LAWS, find, law_name, loading
from onboard.guidance.law import Law, PoseLaw, ThrustLaw

BUNDLED = {
    "fast": "onboard.guidance.fast:FastLaw",
    "paper": "onboard.guidance.paper:PaperLaw",
    "mpc": "onboard.guidance.mpc:MpcLaw",
    "lattice": "onboard.guidance.lattice:LatticeLaw",
    "coast": "onboard.guidance.coast:CoastLaw",
    "excite": "onboard.guidance.excite:ExciteLaw",
}


def make_law(spec: str, gains: Mapping[str, Mapping[str, Setting]]) -> Law:
    """A fresh law with its parameters from `gains`. Raises KeyProblem."""
    name = law_name(spec)
    with loading(spec, "law"):
        return convert(dict(gains.get(name, {})), law_class(spec), f"gains.{name}")


def check_gains(gains: Mapping[str, Mapping[str, Setting]], specs: Iterable[str] = ()) -> None:
    """Check the bundled laws' tables, and refuse one that looks like a slip for a known law."""
    known = [*BUNDLED, *map(law_name, specs)]
    for name in gains:
        if name in BUNDLED:
            make_law(name, gains)
        elif name not in known and (hint := suggestion(name, known)).startswith("did you"):
            raise KeyProblem(f"gains.{name}", f"no such law; {hint}")


def is_guest(spec: str) -> bool:
    """Whether the law is a user's code, which nothing in real time may wait for."""
    return spec not in BUNDLED


def is_timed(spec: str) -> bool:
    """Whether a summary gives the law's time. That of a bundled formula would be only noise."""
    return is_guest(spec) or spec == "mpc"


def law_class(spec: str) -> type[Law]:
    """Call it within `loading`."""
    found = find(BUNDLED.get(spec, spec), LAWS, BUNDLED)
    if not (isinstance(found, type) and issubclass(found, Law)):
        raise KeyProblem("law", f"{spec} is not a subclass of onboard.Law")
    if issubclass(found, ThrustLaw):
        if found.thrust is ThrustLaw.thrust:
            raise KeyProblem("law", f"{spec} must define thrust(self, view)")
        return found
    if issubclass(found, PoseLaw) and (found.heading, found.angular_acceleration) == (
        PoseLaw.heading,
        PoseLaw.angular_acceleration,
    ):
        raise KeyProblem(
            "law", f"{spec} must define heading(self, view) or angular_acceleration(self, view)"
        )
    if found.velocity is Law.velocity and found.acceleration is Law.acceleration:
        raise KeyProblem("law", f"{spec} must define velocity(self, view)")
    return found
