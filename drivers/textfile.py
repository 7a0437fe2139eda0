"""Read a user's text file, whichever editor or shell saved it.

UTF-8 and UTF-16 show what they are. A legacy code page does not, so other bytes are read as
Windows-1252 only where that gives something like a Western word.
"""

import codecs
import functools
import io
import logging
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from drivers.errors import InputError

UNREADABLE = "\ufffd"
OTHER_CODE_PAGE = "is not UTF-8, UTF-16 or Windows-1252 text; save the file as UTF-8"
_LONGEST_LINE = 5_000_000

# Control characters that text does not contain. Tab, line ends, form feed and escape may occur.
_BINARY = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_STRAY = re.compile("[\udc80-\udcff]")  # how Python keeps a byte that is not UTF-8
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
# A letter and a closing quote in Windows-1252, such as ß“, can be UTF-8 by chance.
_BY_CHANCE = re.compile("[\u0240-\u02af\u0700-\u07ff]")
_LETTER, _SIGN = "À-ÖØ-öø-ÿŠšŒœŽžŸ", "\u00a0\u00ad¡¢£¥§©ª«®°±²³µ·¹º»¼½¾¿×÷€‚„…‘’“”•–—™"
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_NOT_WESTERN = re.compile(
    rf"[^A-Za-z{_LETTER}{_SIGN}]|[{_LETTER}]{{4}}|^[^A-Za-z]{{4,}}$"
    rf"|^[^A-Za-z]*[{_LETTER}][^A-Za-z]*[{_LETTER}][^A-Za-z]*$"
    rf"|[A-Za-z{_LETTER}][¡¢£¥§©ª®¹³¼½¾¿][a-z{_LETTER}]"
)
# What the Central European code page spells differently, and signs that stand beside no letter.
_DOUBTFUL = re.compile(
    "[ÀÃÅÆÈÊÌÏÐÑÒÕØÙÛÝÞàãåæèêìïðñòõøùûýþÿŒœŸ¡£¥ª¹¼¾¿]|(?<![mM])³|º[a-z]|[a-z]º|^[^A-Za-z]{2,}$"
)
_BEFORE_COMMENT = re.compile(r"""(?:[^#"']+|"(?:[^"\\]|\\.)*"?|'[^']*'?)*""")


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with LF line ends. Raises InputError rather than garble any of it, unless
    that is a comment from #. Where Windows-1252 is only the likeliest reading, it warns."""
    lines = list(_decoded(path, max_bytes))
    for number, (line, guessed) in enumerate(lines, 1):
        if guessed and (code := _BEFORE_COMMENT.match(line)):
            if UNREADABLE in code[0]:
                raise InputError(f"{path}, line {number}: {OTHER_CODE_PAGE}")
            warn_if_doubtful(path, code[0])
    return "".join(line for line, _ in lines)


def read_lines(path: Path, max_bytes: int) -> Iterator[tuple[str, bool]]:
    """One line at a time, without its end, and whether its code page had to be guessed.

    Text in another code page comes as UNREADABLE, for the caller to refuse where it matters.
    """
    for line, guessed in _decoded(path, max_bytes):
        yield line.removesuffix("\n"), guessed


def warn_if_doubtful(path: Path, guessed: str) -> None:
    """Show the user a word that another code page would spell differently."""
    for word in _WORD.findall(guessed):
        if _DOUBTFUL.search(word):
            _warn_once(
                f"warning: {path} is not UTF-8, and was read as Windows-1252; "
                f"if {word[:40]!r} is misspelt, save the file as UTF-8"
            )
            return


def read_bytes(path: Path, max_bytes: int) -> bytes:
    with opened(path, max_bytes) as file:
        data = file.read(max_bytes + 1)  # it may be growing
    if len(data) > max_bytes:
        raise _too_large(path, max_bytes)
    return data


@contextmanager
def opened(path: Path, max_bytes: float) -> Iterator[BinaryIO]:
    """A regular file of at most that size. A failure to read it becomes an InputError."""
    try:
        try:
            status = path.stat()
        except ValueError as error:
            raise InputError(f"{str(path)!r}: is not a valid path: {error}") from None
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: is a directory, not a file")
        if not stat.S_ISREG(status.st_mode):  # opening a pipe or a device could wait for ever
            raise InputError(f"{path}: is not a regular file")
        if status.st_size > max_bytes:
            raise _too_large(path, max_bytes)
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def _too_large(path: Path, max_bytes: float) -> InputError:
    return InputError(f"{path}: is too large; the limit is {max_bytes:,} bytes")


@functools.cache
def _warn_once(text: str) -> None:
    logging.getLogger(__name__).warning(text)


def _decoded(path: Path, max_bytes: int) -> Iterator[tuple[str, bool]]:
    binary = InputError(f"{path}: is binary or damaged, not UTF-8, UTF-16 or Windows-1252 text")
    with opened(path, max_bytes) as file:
        encoding = _encoding(file.read(65536))
        file.seek(0)
        errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
        foreign, size = False, 0
        with io.TextIOWrapper(file, encoding, errors) as text:
            try:
                while line := text.readline(_LONGEST_LINE):
                    if (size := size + len(line)) > max_bytes:  # it may be growing
                        raise _too_large(path, max_bytes)
                    # A saved device message may keep its terminating NUL.
                    if _BINARY.search(line := line.removesuffix("\0")):
                        raise binary
                    if len(line) == _LONGEST_LINE:
                        raise InputError(f"{path}: a line is over {_LONGEST_LINE:,} characters")
                    if line.isascii() or not _STRAY.search(line):
                        yield line, False
                        continue
                    western = None if foreign else _as_western(line)
                    foreign = western is None
                    yield western or re.sub(r"[^\x00-\x7f]", UNREADABLE, line), True
            except UnicodeError:
                raise binary from None


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Unmarked UTF-16 shows in the zero high bytes of its ASCII characters.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if len(start) % 2 == 0 and max(even, odd) > len(start) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8-sig"


def _as_western(line: str) -> str | None:
    """Byte by byte, so that one pasted from another editor does not garble its neighbours."""
    line = _BY_CHANCE.sub(lambda m: m[0].encode().decode("ascii", "surrogateescape"), line)
    words = (word.translate(_WINDOWS_1252) for word in _WORD.findall(line) if _STRAY.search(word))
    return None if any(map(_NOT_WESTERN.search, words)) else line.translate(_WINDOWS_1252)
