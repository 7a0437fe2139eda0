"""Read, show and change a law's parameters."""

import math
import numbers
import zlib
from typing import Any

import msgspec

from onboard.config.convert import KeyProblem, convert, suggestion
from onboard.config.facility import Gain
from onboard.guidance.law import Law

_SHOWN = 200  # characters


def parameters(law: Law) -> dict[str, Any]:
    return msgspec.structs.asdict(law)


def shown(value: object) -> Gain:
    """A parameter as a Status can carry it: as text, unless it is a flag or a finite number."""
    if isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value) if abs(int(value)) < 2**63 else str(value)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    text = value if type(value) is str else " ".join(str(value).split())[:_SHOWN]
    return text.encode(errors="replace").decode()


def parameter_code(name: str) -> int:
    """How a command names a parameter."""
    return zlib.crc32(name.encode())


def checked_parameter(kind: type[Law], name: str, value: Gain) -> Any:
    """`value` as the parameter's annotation wants it. Runs none of the law's own code.

    Raises KeyProblem.
    """
    annotations = {field.name: field.type for field in msgspec.structs.fields(kind)}
    if name not in annotations:
        raise KeyProblem(name[:100], f"unknown key; {suggestion(name, annotations)}")
    checked = convert(value, annotations[name], name)
    if not isinstance(checked, numbers.Real | str):
        raise KeyProblem(name, "only numbers and flags can be changed in flight")
    return checked


def set_parameter(law: Law, name: str, value: Gain) -> None:
    """Change one parameter of a running law, if the value is valid. Raises KeyProblem."""
    changed = {**parameters(law), name: checked_parameter(type(law), name, value)}
    try:
        checked = type(law)(**changed)  # which runs the law's own `__post_init__`
    except (ValueError, TypeError) as error:
        raise KeyProblem("", str(error)) from None
    setattr(law, name, getattr(checked, name))
