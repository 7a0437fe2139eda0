"""How a value of each type is stored, so that viewers can read it.

Viewers allow one type a field, no arrays of arrays, only objects whose keys the schema names, and
integers of 32 bits. The forms follow from the types, so a record's new field needs nothing here.

Unpacking goes by what it finds. It therefore also takes the plain JSON of log format 1, and leaves
what it does not recognise for msgspec to refuse.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
from msgspec import inspect

from onboard.config.scenario import Scenario

Schema = dict[str, Any]

UNKNOWN = "unknown"  # lists the fields that are left out, but do not have their default
_BY_VEHICLE = "vehicles"  # the one kind of dictionary whose keys are known when a log begins


def _from_numpy(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a log cannot hold a {type(value).__name__}")


to_json = msgspec.json.Encoder(enc_hook=_from_numpy).encode


class Form:
    """Turns a value's plain JSON, as Python objects, into what is stored, and back."""

    reshapes = False  # whether the two differ even when every number is known

    def schema(self, names: Sequence[str]) -> Schema:
        """The JSON schema of what is stored, in a log of the vehicles with these names."""
        raise NotImplementedError

    def pack(self, plain: Any) -> Any:
        return plain

    def unpack(self, stored: Any) -> Any:
        return stored


@dataclass
class _Scalar(Form):
    """A number, a string or a truth value."""

    rules: Schema
    unknown: float | None = None  # what a missing one reads as

    def schema(self, names: Sequence[str]) -> Schema:
        return self.rules

    def unpack(self, stored: Any) -> Any:
        return self.unknown if stored is None else stored


_FLOAT = _Scalar({"type": "number"}, math.nan)


@dataclass
class _Optional(Form):
    """A value that may be None."""

    inner: Form

    def __post_init__(self) -> None:
        self.reshapes = self.inner.reshapes

    def schema(self, names: Sequence[str]) -> Schema:
        return self.inner.schema(names)

    def pack(self, plain: Any) -> Any:
        return None if plain is None else self.inner.pack(plain)

    def unpack(self, stored: Any) -> Any:
        return None if stored is None else self.inner.unpack(stored)


@dataclass
class _Text(Form):
    """A value with no single type, as JSON in a string. A word that is not JSON stays as it is."""

    shape: inspect.Type
    reshapes = True

    def schema(self, names: Sequence[str]) -> Schema:
        return {"type": "string"}

    def pack(self, plain: Any) -> Any:
        if isinstance(plain, str) and _parsed(plain) is plain:
            return plain
        return to_json(plain).decode()

    def unpack(self, stored: Any) -> Any:
        return _conform(_parsed(stored) if isinstance(stored, str) else stored, self.shape)


@dataclass
class _Array(Form):
    """A list or a tuple whose items have one type."""

    item: Form

    def __post_init__(self) -> None:
        self.reshapes = self.item.reshapes

    def schema(self, names: Sequence[str]) -> Schema:
        return {"type": "array", "items": self.item.schema(names)}

    def pack(self, plain: Any) -> Any:
        return [self.item.pack(item) for item in plain]

    def unpack(self, stored: Any) -> Any:
        return [self.item.unpack(item) for item in stored] if isinstance(stored, list) else stored


class _Point(Form):
    """Two numbers within an array, as `{x, y}`."""

    reshapes = True

    def schema(self, names: Sequence[str]) -> Schema:
        return _object({"x": {"type": "number"}, "y": {"type": "number"}})

    def pack(self, plain: Any) -> Any:
        x, y = plain
        return {"x": x, "y": y} if x is not None and y is not None else _known(x=x, y=y)

    def unpack(self, stored: Any) -> Any:
        if isinstance(stored, dict):
            return stored.get("x", math.nan), stored.get("y", math.nan)
        return (
            [math.nan if v is None else v for v in stored] if isinstance(stored, list) else stored
        )


@dataclass
class _Boxed(Form):
    """Any other item that an array cannot hold directly, as `{value}`."""

    inner: Form
    reshapes = True

    def schema(self, names: Sequence[str]) -> Schema:
        return _object({"value": self.inner.schema(names)})

    def pack(self, plain: Any) -> Any:
        return _known(value=self.inner.pack(plain))

    def unpack(self, stored: Any) -> Any:
        return self.inner.unpack(stored.get("value") if isinstance(stored, dict) else stored)


@dataclass
class _ByVehicle(Form):
    """A dictionary by vehicle name, as an object."""

    value: Form

    def __post_init__(self) -> None:
        self.reshapes = self.value.reshapes

    def schema(self, names: Sequence[str]) -> Schema:
        return _object(dict.fromkeys(names, self.value.schema(names)))

    def pack(self, plain: Any) -> Any:
        return {name: self.value.pack(value) for name, value in plain.items()}

    def unpack(self, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        return {name: self.value.unpack(value) for name, value in stored.items()}


@dataclass
class _Named(Form):
    """A dictionary with any keys, as an array of `{name, value}`."""

    value: Form
    reshapes = True

    def schema(self, names: Sequence[str]) -> Schema:
        entry = _object({"name": {"type": "string"}, "value": self.value.schema(names)})
        return {"type": "array", "items": entry}

    def pack(self, plain: Any) -> Any:
        return [_known(name=name, value=self.value.pack(value)) for name, value in plain.items()]

    def unpack(self, stored: Any) -> Any:
        try:
            return {entry["name"]: self.value.unpack(entry.get("value")) for entry in stored}
        except (TypeError, KeyError):
            return stored


class StructForm(Form):
    """A struct, as an object without the fields that are None or not finite."""

    def __init__(self, shape: inspect.StructType) -> None:
        self._tag = {shape.tag_field: shape.tag} if shape.tag_field else {}
        self.fields = {f.encode_name: form_of(f.type, f.encode_name) for f in shape.fields}
        # A log from before a field existed lacks it too, and then it must take its default.
        self.defaulted = {
            f.encode_name for f in shape.fields if not f.required and f.default is not None
        }
        self.optional = {key for key, form in self.fields.items() if isinstance(form, _Optional)}
        self._numbers = {key for key, form in self.fields.items() if form is _FLOAT}
        self.reshapes = any(form.reshapes for form in self.fields.values())

    def schema(self, names: Sequence[str]) -> Schema:
        properties: Schema = {key: {"type": "string"} for key in self._tag}
        properties |= {key: form.schema(names) for key, form in self.fields.items()}
        if self.defaulted & (self.optional | self._numbers):
            properties[UNKNOWN] = {"type": "array", "items": {"type": "string"}}
        return _object(properties)

    def pack(self, plain: Any) -> Any:
        stored: dict[str, Any] = dict(self._tag)
        for key, form in self.fields.items():
            if plain.get(key) is not None:
                stored[key] = form.pack(plain[key])
            elif key in plain and key in self.defaulted:
                stored.setdefault(UNKNOWN, []).append(key)
        return stored

    def unpack(self, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        unknown = stored.get(UNKNOWN)
        defaulted = self.defaulted - set(map(str, unknown if isinstance(unknown, list) else ()))
        return {
            key: form.unpack(stored.get(key))
            for key, form in self.fields.items()
            if key in stored or key not in defaulted
        }


def form_of(shape: inspect.Type, field: str = "") -> Form:
    """The form for values of this type, in a field of this name."""
    options, optional = options_of(shape)
    form = _single(options[0], field) if len(options) == 1 else None
    form = form or _Text(shape)
    return _Optional(form) if optional else form


def _single(shape: inspect.Type, field: str) -> Form | None:
    match shape:
        case inspect.FloatType():
            return _FLOAT
        case inspect.IntType(ge=int(low), le=int(high)) if low >= 0 and high < 2**32:
            return _Scalar({"type": "integer"})
        case inspect.IntType():
            return _Scalar({"type": "number"})
        case inspect.BoolType():
            return _Scalar({"type": "boolean"})
        case inspect.StrType():
            return _Scalar({"type": "string"})
        case inspect.BytesType():
            return _Scalar({"type": "string", "contentEncoding": "base64"})
        case inspect.LiteralType(values=words) if all(isinstance(word, str) for word in words):
            return _Scalar({"type": "string", "enum": list(words)})
        # A scenario stays plain JSON, so that its keys can grow without changing the log format.
        case inspect.StructType() if shape.cls is not Scenario:
            return StructForm(shape)
        case inspect.DictType(key_type=inspect.StrType(), value_type=value):
            return (_ByVehicle if field == _BY_VEHICLE else _Named)(form_of(value))
        case inspect.CollectionType(item_type=item):
            return _array(item)
        case inspect.TupleType(item_types=items) if len({type(item) for item in items}) == 1:
            same = isinstance(items[0], inspect.FloatType) or items.count(items[0]) == len(items)
            return _array(items[0]) if same else None
    return None


def _array(item: inspect.Type) -> Form:
    match item:
        case inspect.TupleType(item_types=(inspect.FloatType(), inspect.FloatType())):
            return _Array(_Point())
    form = form_of(item)
    return _Array(_Boxed(form) if isinstance(form, _Array | _Named | _Optional) else form)


def options_of(shape: inspect.Type) -> tuple[list[inspect.Type], bool]:
    """The types that a value may have besides None, and whether it may be None."""
    if isinstance(shape, inspect.Metadata):
        return options_of(shape.type)
    if not isinstance(shape, inspect.UnionType):
        return [shape], isinstance(shape, inspect.AnyType)
    options = [option for option in shape.types if not isinstance(option, inspect.NoneType)]
    return options, shape.includes_none


def _object(properties: Schema) -> Schema:
    return {"type": "object", "properties": properties}


def _known(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _parsed(text: str) -> Any:
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError):
        return text


def _conform(raw: Any, shape: inspect.Type) -> Any:
    """Drop the fields of later versions, which configuration types refuse, and turn back into
    NaN the nulls that JSON made of numbers that were not finite."""
    match shape, raw:
        case inspect.FloatType(), None:
            return math.nan
        case inspect.StructType(fields=fields), dict():
            known = {field.encode_name: field.type for field in fields}
            return {key: _conform(value, known[key]) for key, value in raw.items() if key in known}
        case inspect.DictType(value_type=inner), dict():
            return {key: _conform(value, inner) for key, value in raw.items()}
        case inspect.CollectionType(item_type=inner), list():
            return [_conform(value, inner) for value in raw]
        case inspect.TupleType(item_types=inners), list() if len(raw) == len(inners):
            return [_conform(value, inner) for value, inner in zip(raw, inners, strict=True)]
        case inspect.UnionType(types=options), dict() | list():
            for option in options:
                raw = _conform(raw, option)
    return raw
