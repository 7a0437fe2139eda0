"""Find and parse configuration files: bundled presets by name, all others by path."""

import re
import tomllib
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.textfile import read_text
from onboard.config.convert import suggestion
from onboard.config.values import FORMAT, MAX_FILE_BYTES

_FOLDERS = {
    "scenario": "scenarios",
    "facility": "facilities",
    "vehicle": "vehicles",
    "constellation": "constellations",
}
KINDS = tuple(_FOLDERS)

# Parsing a dotted key takes time that grows with the square of its length.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*[\w"'-]+[ \t]*){100}""")
_SLIPS = {
    "[“”„‘’]": 'use straight quotes (")',
    "[\u00a0\u202f\u200b\u3000]": "it has a no-break or invisible space; retype the spaces",
    "[−–—] ?\\d": "use a plain minus sign (-)",
    "^```": "remove the Markdown fence",
    r"= *-?\d+,\d": "write decimals with a point",
    r'"[^"]*\\': "write a path with / or in single quotes",
}


def bundled_folder() -> Path:
    root = Path(__file__).resolve().parents[2]
    installed = root / "hoverfleet_presets"
    return installed if installed.is_dir() else root / "config"


def presets(kind: str) -> dict[str, Path]:
    """The bundled files of one kind, by name."""
    folder = bundled_folder() / _FOLDERS[kind]
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def locate(kind: str, name: str, beside: Path = Path()) -> Path:
    """The preset of that name, or else the file at that path, taken relative to `beside`."""
    bundled = presets(kind)
    if name in bundled:
        return bundled[name]
    try:
        path = beside / Path(name).expanduser()
        if name and path.exists():
            return path
    except (OSError, ValueError, RuntimeError):
        pass  # not a usable path either
    if name.lower().endswith(".toml"):
        raise InputError(f"{beside / name}: no such file")
    raise InputError(f"no {kind} file or preset named {name!r}; {suggestion(name, bundled)}")


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a file of a format version that this release understands."""
    text = read_text(path, MAX_FILE_BYTES)
    if _ENDLESS_KEY.search(text):
        raise InputError(f"{path}: not valid TOML: nested too deeply")
    try:
        raw = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_slip(text, str(error))}") from None
    except ValueError:
        raise InputError(f"{path}: not valid TOML: a number has too many digits") from None
    version = raw.get("format", 1)
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: format: expected a whole number from 1, got {version!r}")
    if version > FORMAT:
        raise InputError(
            f"{path}: format: version {version} is newer than this release reads ({FORMAT}); "
            "upgrade Hoverfleet"
        )
    return raw


def _slip(text: str, error: str) -> str:
    """What a word processor or a habit did to the line that `error` names, if that shows."""
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1][:1000] if place else ""
    return next((f"; {fix}" for pattern, fix in _SLIPS.items() if re.search(pattern, line)), "")
