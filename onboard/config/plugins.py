"""Find a user's class, named as "file.py:Class", "module:Class" or by an entry point."""

import functools
import importlib
import sys
import traceback
import types
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.textfile import read_text
from onboard.config.convert import KeyProblem, suggestion
from onboard.config.values import MAX_FILE_BYTES

LAWS, TRACKERS, BOARDS = "hoverfleet.laws", "hoverfleet.trackers", "hoverfleet.boards"
_OPTIONAL = {"problem": None}
_pinned: dict[str, str | None] = {}  # sources that stand in for their files


def anchor(spec: str, beside: Path) -> str:
    """Make the path in "file.py:Class" absolute, so that it holds in any working folder."""
    file, colon, name = spec.rpartition(":")
    return f"{(beside / file).absolute()}:{name}" if colon and file.endswith(".py") else spec


@contextmanager
def loading(spec: str, key: str) -> Iterator[None]:
    """Blame `key` for whatever a user's code does when it is imported or built."""
    try:
        yield
    except KeyProblem:
        raise
    except InputError as error:
        raise KeyProblem(key, str(error)) from None
    except (Exception, SystemExit) as error:
        file, frames = spec.rpartition(":")[0], traceback.extract_tb(error.__traceback__)
        lines = [f" (line {frame.lineno})" for frame in frames if frame.filename == file]
        cause = f"{type(error).__name__}: {error}{''.join(lines[-1:])}"
        raise KeyProblem(key, f"loading {spec} failed with {cause}") from None


def entry_point(name: str, group: str, bundled: Iterable[str]) -> str:
    """The "module:Class" that an installed package has registered. Raises InputError."""
    from importlib.metadata import entry_points  # slow to load, and seldom needed

    points = {point.name: f"{point.module}:{point.attr}" for point in entry_points(group=group)}
    if name not in points:
        noun, hint = group.split(".")[1].removesuffix("s"), suggestion(name, [*bundled, *points])
        raise InputError(f'unknown {noun} {name!r}; {hint} (or name one as "file.py:Class")')
    return points[name]


def find(spec: str, group: str, bundled: Iterable[str] = ()) -> Any:
    """Call it within `loading`."""
    place, _, name = (spec if ":" in spec else entry_point(spec, group, bundled)).rpartition(":")
    if place.endswith(".py"):
        module = _run_file(place, source_of(spec))
    else:
        module = importlib.import_module(place)
    if not hasattr(module, name):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise InputError(f"{place} has no {name!r}; {suggestion(name, classes)}")
    return getattr(module, name)


def source_of(spec: str) -> str | None:
    """The text of the file in "file.py:Class"; None for any other kind of name."""
    place = spec.rpartition(":")[0]
    if not place.endswith(".py"):
        return None
    return _pinned.get(place) or read_text(Path(place), MAX_FILE_BYTES)


def pin_source(spec: str, source: str | None) -> None:
    """Make this process run `source`, although the file may have been edited since."""
    _pinned[spec.rpartition(":")[0]] = source


def open_driver(spec: str, group: str, key: str, needs: Iterable[str], /, **arguments: Any) -> Any:
    """Build a user's driver, and make sure that it has all that it `needs`."""
    with loading(spec, key):
        driver = find(spec, group)(**arguments)
    if missing := [name for name in needs if not hasattr(driver, name)]:
        if hasattr(driver, "close"):
            driver.close()
        raise KeyProblem(key, f"{spec} lacks {', '.join(missing)}")
    return _PlugIn(driver)


class _PlugIn:
    """A user's driver, with defaults for the optional parts of its interface."""

    def __init__(self, driver: Any) -> None:
        self._driver = driver

    def __getattr__(self, name: str) -> Any:
        if name in _OPTIONAL:
            return getattr(self._driver, name, _OPTIONAL[name])
        return getattr(self._driver, name)


@functools.lru_cache(maxsize=32)
def _run_file(path: str, source: str) -> types.ModuleType:
    module = types.ModuleType(f"hoverfleet_plugin_{zlib.crc32(path.encode()):08x}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # postponed annotations are looked up there
    exec(compile(source, path, "exec"), module.__dict__)
    return module


def law_name(spec: str) -> str:
    """The name of its `[gains.NAME]` table: for "file.py:Class", the class's."""
    return spec.rpartition(":")[2]
