"""The radios' AES key: a file of 32 hexadecimal digits. No message ever quotes its contents."""

import os
import re
import secrets
from pathlib import Path

from drivers.errors import InputError
from drivers.textfile import read_text

KEY_PATTERN = re.compile("[0-9A-Fa-f]{32}")


def read_key(path: str | Path) -> bytes:
    text = read_text(Path(path), max_bytes=1000).strip()
    if not KEY_PATTERN.fullmatch(text):
        raise InputError(f"{path}: a radio key is 32 hexadecimal digits, and nothing else")
    if not int(text, 16):
        raise InputError(f"{path}: a key of zeros is what every new radio has; make a random one")
    return bytes.fromhex(text)


def make_key(path: str | Path) -> bool:
    """Write a random key that only its owner can read. False if the file exists already."""
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(path):
            return False
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(secrets.token_hex(16) + "\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return True
