"""Read a user's text file, whichever editor or shell saved it."""

import codecs
import re
import stat
from pathlib import Path

from drivers.errors import InputError

# Control characters that text does not contain. Tab, line ends, form feed and escape may occur.
_BINARY = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with LF line ends, from UTF-8, UTF-16 or Windows-1252."""
    data = read_bytes(path, max_bytes)
    try:
        # A saved device message may keep its terminating NUL.
        text = _decode(data).removesuffix("\0")
    except UnicodeDecodeError:
        text = None
    if text is None or _BINARY.search(text):
        raise InputError(f"{path}: is binary or damaged, not UTF-8, UTF-16 or Windows-1252 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    too_large = InputError(f"{path}: is too large; the limit is {max_bytes:,} bytes")
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: is a directory, not a file")
        if not stat.S_ISREG(status.st_mode):  # opening a pipe or a device could wait for ever
            raise InputError(f"{path}: is not a regular file")
        if status.st_size > max_bytes:
            raise too_large
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)  # it may be growing
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except ValueError as error:
        raise InputError(f"{str(path)!r}: is not a valid path: {error}") from None
    if len(data) > max_bytes:
        raise too_large
    return data


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    # Unmarked UTF-16 shows in the zero high bytes of its ASCII characters.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if len(data) % 2 == 0 and max(even, odd) > len(data) / 8:
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # By line, so that one pasted from another editor does not garble all the others.
        return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252")
