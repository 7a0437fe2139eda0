"""Find a law by name, file or entry point, and give it its parameters."""

import functools
import importlib
import importlib.metadata
import sys
import traceback
import types
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import msgspec

from drivers.errors import InputError
from drivers.textfile import read_text
from onboard.config.convert import KeyProblem, convert, suggestion
from onboard.config.facility import Gain
from onboard.config.values import MAX_FILE_BYTES
from onboard.guidance.law import Law

BUNDLED = {
    "fast": "onboard.guidance.fast:FastLaw",
    "paper": "onboard.guidance.paper:PaperLaw",
    "lattice": "onboard.guidance.lattice:LatticeLaw",
    "coast": "onboard.guidance.coast:CoastLaw",
}
ENTRY_POINTS = "hoverfleet.laws"


def law_name(spec: str) -> str:
    """The name of its `[gains.NAME]` table: for "file.py:Class", the class's."""
    return spec.rpartition(":")[2]


def anchor_law(spec: str, beside: Path) -> str:
    """Make the path in "file.py:Class" absolute, so that it holds in any working folder."""
    file, colon, name = spec.rpartition(":")
    return f"{(beside / file).absolute()}:{name}" if colon and file.endswith(".py") else spec


def make_law(spec: str, gains: Mapping[str, Mapping[str, Gain]]) -> Law:
    """A fresh law with its parameters from `gains`. Raises KeyProblem."""
    name = law_name(spec)
    with _loading(spec):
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


@contextmanager
def _loading(spec: str) -> Iterator[None]:
    """A user's code runs on import, when its annotations are read, and when the law is built."""
    try:
        yield
    except KeyProblem:
        raise
    except InputError as error:
        raise KeyProblem("law", str(error)) from None
    except (Exception, SystemExit) as error:
        file, frames = spec.rpartition(":")[0], traceback.extract_tb(error.__traceback__)
        lines = [f" (line {frame.lineno})" for frame in frames if frame.filename == file]
        cause = f"{type(error).__name__}: {error}{''.join(lines[-1:])}"
        raise KeyProblem("law", f"loading {spec} failed with {cause}") from None


def _law_class(spec: str) -> type[Law]:
    found = _find(spec)
    if not (isinstance(found, type) and issubclass(found, Law)):
        raise KeyProblem("law", f"{spec} is not a subclass of onboard.Law")
    if found.velocity is Law.velocity and found.acceleration is Law.acceleration:
        raise KeyProblem("law", f"{spec} must define velocity(self, view)")
    return found


def _find(spec: str) -> object:
    place, colon, name = BUNDLED.get(spec, spec).rpartition(":")
    if not colon:
        points = {
            point.name: point for point in importlib.metadata.entry_points(group=ENTRY_POINTS)
        }
        if spec in points:
            return points[spec].load()
        hint = suggestion(spec, [*BUNDLED, *points])
        raise KeyProblem("law", f'unknown law {spec!r}; {hint} (or name one as "file.py:Class")')
    if place.endswith(".py"):
        module = _run_file(place, read_text(Path(place), MAX_FILE_BYTES))
    else:
        module = importlib.import_module(place)
    if not hasattr(module, name):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise KeyProblem("law", f"{place} has no {name!r}; {suggestion(name, classes)}")
    return getattr(module, name)


@functools.lru_cache(maxsize=32)
def _run_file(path: str, source: str) -> types.ModuleType:
    module = types.ModuleType(f"hoverfleet_law_{zlib.crc32(path.encode()):08x}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # postponed annotations are looked up there
    exec(compile(source, path, "exec"), module.__dict__)
    return module
