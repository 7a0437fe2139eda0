"""Turn parsed TOML into typed values, with errors that name the key and the cause."""

import difflib
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, TypeVar, get_origin

import msgspec
import numpy as np
from msgspec import inspect

from drivers.errors import InputError
from onboard.config.facility import Setting

T = TypeVar("T")

_WORDS = {
    "`bool | int | float | str | array`": "a number, text, a list, true or false",
    "`float | null`": "a number",
    "`int | null`": "a whole number",
    "`str | null`": "text in quotes",
    "`array | null`": "a list",
    "`object | null`": "a table",
    "`bool | null`": "true or false",
    "`float`": "a number",
    "`int`": "a whole number",
    "`str`": "text in quotes",
    "`array`": "a list",
    "`object`": "a table",
    "`bool`": "true or false",
    ">= 1e-09": "above 0",
    "Object missing required field": "missing key",
    "Expected": "expected",
}


class KeyProblem(InputError):
    """A problem with one key. Whoever knows the file adds its name."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}" if key else cause)
        self.key, self.cause = key, cause

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return KeyProblem, (self.key, self.cause)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest of `choices`, and all of them when none is close, as the end of a message."""
    names = {name.lower(): name for name in choices}
    if not names:
        return "there is none to choose from"
    word = word[:100].strip().lower()
    # A key without its unit is the commonest slip.
    close = [name for name in names if name.startswith(word + "_")]
    close += difflib.get_close_matches(word, names, n=1, cutoff=0.6)
    if close:
        return f"did you mean {names[close[0]]!r}?"
    return "choose from " + ", ".join(sorted(names.values()))


def convert(raw: Any, kind: type[T], key: str = "") -> T:
    """Build `kind` from plain data, or raise KeyProblem."""
    _inspect(raw, inspect.type_info(kind), key)
    return _build(raw, kind, key)


def _build(raw: Any, kind: type[T], key: str) -> T:
    try:
        return msgspec.convert(raw, kind, dec_hook=_custom)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at `$")
        for term, plain in _WORDS.items():
            cause = cause.replace(term, plain)
        cause = re.sub(r"(\d)\.0\b", r"\1", cause)
        raise KeyProblem((key + place.rstrip("`")).lstrip("."), cause) from None


def _custom(kind: Any, raw: Any) -> Any:
    """The types that a law's parameters may have, beyond those that msgspec knows."""
    if kind is complex:
        parts = raw if isinstance(raw, list) else [raw, 0]
        if len(parts) != 2 or not all(type(part) in (int, float) for part in parts):
            raise ValueError("expected a number, or a vector [x, y]")
        return complex(*parts)
    if (get_origin(kind) or kind) is np.ndarray:
        with suppress(ValueError):
            if (array := np.array(raw)).dtype.kind in "iuf":
                return array.astype(float)
        raise ValueError("expected a list of numbers, or rows of them of one length")
    raise TypeError(f"a file cannot give a value of the type {getattr(kind, '__name__', kind)}")


def _inspect(raw: Any, kind: inspect.Type, key: str) -> None:
    """Find what msgspec would pass or explain badly: NaN, unknown keys and unknown choices."""
    if isinstance(raw, float) and not math.isfinite(raw):
        raise KeyProblem(key, f"must be a finite number, not {raw}")
    # Neither of these could be written to a log.
    if isinstance(raw, int) and not -(2**63) <= raw < 2**63:
        raise KeyProblem(key, "the number is too large")
    if isinstance(raw, str) and re.search("[\ud800-\udfff]", raw):
        raise KeyProblem(key, "is not valid Unicode text")
    match kind:
        case inspect.Metadata():
            _inspect(raw, kind.type, key)
        case inspect.UnionType():
            for option in kind.types:
                _inspect(raw, option, key)
        case inspect.LiteralType() if isinstance(raw, str) and raw not in kind.values:
            hint = suggestion(raw, map(str, kind.values))
            raise KeyProblem(key, f"unknown value {raw[:100]!r}; {hint}")
        case inspect.StructType() if isinstance(raw, dict):
            fields = {field.encode_name: field.type for field in kind.fields}
            for name, value in raw.items():
                inner = f"{key}.{name[:100]}".lstrip(".")
                if name not in fields:
                    raise KeyProblem(inner, f"unknown key; {suggestion(name, fields)}")
                _inspect(value, fields[name], inner)
        case inspect.DictType() if isinstance(raw, dict):
            for name, value in raw.items():
                _inspect(value, kind.value_type, f"{key}.{name}")
                # msgspec's own message would not say which entry is wrong.
                _build(value, _outline(kind.value_type), f"{key}.{name}")
        case inspect.VarTupleType() if isinstance(raw, list | tuple):
            if kind.max_length is not None and len(raw) > kind.max_length:
                raise KeyProblem(key, f"{len(raw)} entries; the limit is {kind.max_length}")
            for i, value in enumerate(raw):
                _inspect(value, kind.item_type, f"{key}[{i}]")
        case inspect.AnyType() if isinstance(raw, dict) and key.startswith("gains."):
            raise KeyProblem(key, "expected a number, text, a list, true or false")
        case inspect.ListType() | inspect.AnyType() if isinstance(raw, list):
            for i, value in enumerate(raw):
                _inspect(value, getattr(kind, "item_type", kind), f"{key}[{i}]")
        case inspect.TupleType() if isinstance(raw, list | tuple):
            for i, (value, item) in enumerate(zip(raw, kind.item_types, strict=False)):
                _inspect(value, item, f"{key}[{i}]")


def _outline(kind: inspect.Type) -> Any:
    """A Python type that stands for the values of a table with free keys."""
    match kind:
        case inspect.StructType():
            return kind.cls
        case inspect.DictType():
            return dict
        case inspect.LiteralType() if all(isinstance(value, str) for value in kind.values):
            return str
        case inspect.UnionType() if kind == inspect.type_info(Setting):
            return Setting
    return Any
