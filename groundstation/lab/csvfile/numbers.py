"""Numbers with a decimal point or a decimal comma. One file must keep to one of them."""

import math
import re
import unicodedata
from collections.abc import Iterable

_TIDY = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None})
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"}
_FLAGS = {"true": 1.0, "on": 1.0, "open": 1.0, "false": 0.0, "off": 0.0, "closed": 0.0}
_PLAIN = {
    mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?") for mark in (".", ",")
}
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(([ '’]\d{{3}})+([{mark}]\d*)?|([{other}]\d{{3}})+[{mark}]\d*)"
    )
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand times apart


def tidy(cell: str) -> str:
    """Without padding, or the wrappers that make a spreadsheet keep a number as text."""
    text = (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_TIDY)).strip()
    return text.removeprefix("=").strip("'\"").strip()


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that the first unambiguous number uses. `cells` are (line, text).

    Raises ValueError if there is none, and the delimiter leaves it open.
    """
    doubtful = None
    for line, text in cells:
        mark = "," if text.rfind(",") > text.rfind(".") else "."
        if mark not in text:
            continue
        if _EITHER.fullmatch(text):
            if mark == "," or delimiter == ";":
                doubtful = doubtful or (line, text, mark)
        elif _PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text):
            return mark
    if doubtful:
        line, text, mark = doubtful
        raise ValueError(
            f"line {line}: in {text!r}, {mark!r} may mark decimals or thousands, and no other "
            "number shows which; save the file with decimal points and commas between columns"
        )
    return "."


def number(text: str, mark: str, flags: bool) -> float:
    """NaN for an empty cell. With `flags`, true and false are 1 and 0. Raises ValueError."""
    if _PLAIN[mark].fullmatch(text):
        value = float(text.replace(",", "."))
    elif _GROUPED[mark].fullmatch(text):
        value = float(re.sub(rf"[^\d+\-{mark}]", "", text).replace(",", "."))
    elif text.lower() in _MISSING:
        return math.nan
    elif flags and text.lower() in _FLAGS:
        return _FLAGS[text.lower()]
    elif _PLAIN["." if mark == "," else ","].fullmatch(text):
        usual = "comma" if mark == "," else "point"
        raise ValueError(f"{text!r} is ambiguous, since other numbers here have a decimal {usual}")
    else:
        raise ValueError(f"expected a number, got {text[:40]!r}")
    if not abs(value) < 1e30:
        raise ValueError(f"{text[:40]!r} is too large")
    return value
