"""Find a law by name, file or entry point, and give it its parameters."""

import zlib
from collections.abc import Mapping

import msgspec

from onboard.config.convert import KeyProblem, convert, suggestion
from onboard.config.facility import Gain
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


def make_law(spec: str, gains: Mapping[str, Mapping[str, Gain]]) -> Law:
    """A fresh law with its parameters from `gains`. Raises KeyProblem."""
    name = law_name(spec)
    with loading(spec, "law"):
        return convert(dict(gains.get(name, {})), _law_class(spec), f"gains.{name}")


def check_gains(gains: Mapping[str, Mapping[str, Gain]], spec: str | None = None) -> None:
    """Check the bundled laws' tables, and refuse one that looks like a slip for a known law."""
    known = [*BUNDLED, *([law_name(spec)] if spec else [])]
    for name in gains:
        if name in BUNDLED:
            make_law(name, gains)
        elif name not in known and (hint := suggestion(name, known)).startswith("did you"):
            raise KeyProblem(f"gains.{name}", f"no such law; {hint}")


def parameters(law: Law) -> dict[str, Gain]:
    return msgspec.structs.asdict(law)


def parameter_code(name: str) -> int:
    """How a command names a parameter."""
    return zlib.crc32(name.encode())


def set_parameter(law: Law, name: str, value: Gain) -> None:
    """Change one parameter of a running law, if the value is valid. Raises KeyProblem."""
    checked = convert({**parameters(law), name: value}, type(law))
    setattr(law, name, getattr(checked, name))


def _law_class(spec: str) -> type[Law]:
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
