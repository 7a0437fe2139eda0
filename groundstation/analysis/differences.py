"""Which keys of two configurations differ, named as `--set` names them."""

import json
import re
from collections.abc import Iterator
from typing import Any


def differences(first: Any, second: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each key with its two values, from JSON-like data. An absent value is None."""
    if isinstance(first, dict) and isinstance(second, dict):
        for name in {**first, **second}:
            part = name if re.fullmatch(r"[\w-]+", name) else json.dumps(name, ensure_ascii=False)
            inner = f"{key}.{part}" if key else part
            yield from differences(first.get(name), second.get(name), inner)
    elif _tables(first) and _tables(second):
        for i in range(max(len(first), len(second))):
            pair = (side[i] if i < len(side) else None for side in (first, second))
            yield from differences(next(pair), next(pair), f"{key}[{i}]")
    elif first != second:
        yield key, first, second


def _tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)
