"""Records to the JSON of a log, and back.

The forms say what is stored, but walking them for every message would slow a run. A twin of the
record's struct lets msgspec do the usual case alone, and the forms take whatever it cannot.
"""

from functools import cache
from typing import Any

import msgspec
from msgspec import NODEFAULT, UNSET, Raw, inspect
from msgspec.structs import FieldInfo, astuple

from groundstation.logs.forms import UNKNOWN, StructForm, to_json
from groundstation.logs.records import Record

_UNKNOWN_KEY = to_json(UNKNOWN) + b":"


class Codec:
    """Encodes and decodes one kind of record. It decodes every log format so far."""

    def __init__(self, kind: type[msgspec.Struct]) -> None:
        shape = inspect.type_info(kind)
        assert isinstance(shape, inspect.StructType)
        self.form, self._kind = StructForm(shape), kind
        fields, forms = msgspec.structs.fields(kind), self.form.fields
        self._reshaped = [
            (place, forms[field.name], field.type)
            for place, field in enumerate(fields)
            if forms[field.name].reshapes
        ]
        # A twin leaves out what equals its default, so only None may be that default.
        written = [
            (field.name, Any, UNSET if field.name in self.form.defaulted else None)
            for field in fields
        ]
        read = [self._read_as(field) for field in fields]
        tag: dict[str, Any] = {"tag": shape.tag, "tag_field": shape.tag_field}
        self._twin = msgspec.defstruct("Written", written, omit_defaults=True, **tag)
        self._decode_twin = msgspec.json.Decoder(
            msgspec.defstruct("Read", read, kw_only=True, **tag)
        ).decode

    def encode(self, record: Any) -> bytes:
        values: Any = astuple(record)
        if self._reshaped:
            values = list(values)
            for place, form, _ in self._reshaped:
                if values[place] is not None:
                    values[place] = form.pack(_plain(values[place]))
        payload = to_json(self._twin(*values))
        # Nearly always a number that is not finite; where it is only text, the result is the same.
        if payload.find(b"null") >= 0:
            return to_json(self.form.pack(_plain(record)))
        return payload

    def decode(self, payload: bytes) -> Any:
        """Raises msgspec.DecodeError."""
        if payload.find(_UNKNOWN_KEY) >= 0:
            return self._decode_by_form(payload)
        try:
            values: Any = astuple(self._decode_twin(payload))
            if self._reshaped:
                values = list(values)
                for place, form, annotation in self._reshaped:
                    if isinstance(values[place], Raw):
                        plain = form.unpack(msgspec.json.decode(values[place]))
                        values[place] = msgspec.convert(plain, annotation)
        except msgspec.ValidationError:
            return self._decode_by_form(payload)
        return self._kind(*values)

    def _read_as(self, field: FieldInfo) -> tuple[str, Any, Any]:
        """The name, type and default of a field in the twin that decodes."""
        annotation = Raw if self.form.fields[field.name].reshapes else field.type
        if field.default_factory is not NODEFAULT:
            return field.name, annotation, msgspec.field(default_factory=field.default_factory)
        absent = None if field.required and field.name in self.form.optional else field.default
        return field.name, annotation, absent

    def _decode_by_form(self, payload: bytes) -> Any:
        return msgspec.convert(self.form.unpack(msgspec.json.decode(payload)), self._kind)


@cache
def codec_of(kind: type[Record]) -> Codec:
    return Codec(kind)


def _plain(value: Any) -> Any:
    return msgspec.json.decode(to_json(value))
