"""A folder of CURVE keys: NAME.key is public and NAME.key_secret is not.

The public keys in the station's folder are its allow-list.
"""

import os
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from drivers.errors import InputError

STATION_KEY, OPERATOR_KEY = "station", "operator"


def vehicle_key(name: str) -> str:
    return "vehicle-" + quote(name, safe="")


class KeyFolder:
    """Reads and makes the keys that encrypt a link and say who may use it."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)

    def public(self, name: str) -> bytes:
        return self._load(f"{name}.key")[0]

    def pair(self, name: str) -> tuple[bytes, bytes]:
        """The public and the secret key."""
        public, secret = self._load(f"{name}.key_secret")
        if secret is None:
            raise InputError(f"{self.folder / name}.key_secret: holds no secret key")
        return public, secret

    def present(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if (self.folder / f"{name}.key").is_file()]

    def operators(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob(f"{OPERATOR_KEY}*.key"))

    def make(self, names: Iterable[str]) -> list[str]:
        """Make a pair for each name that has none, and return those names."""
        from zmq.auth import create_certificates

        taken = self.present(names := list(names))
        taken += [name for name in names if (self.folder / f"{name}.key_secret").exists()]
        made = [name for name in names if name not in taken]
        before = os.umask(0o077)  # a secret must never be readable, even for a moment
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            for name in made:
                create_certificates(self.folder, name)
        except OSError as error:
            raise InputError(f"cannot write keys in {self.folder}: {error.strerror}") from None
        finally:
            os.umask(before)
        return made

    def _load(self, file: str) -> tuple[bytes, bytes | None]:
        # Imported late: it loads asyncio, which a vehicle without keys does not need.
        from zmq.auth import load_certificate
        from zmq.utils import z85

        path = self.folder / file
        if not path.is_file():
            raise InputError(
                f"{path}: no such key; make it with `hoverfleet keys`, and copy it here"
            )
        try:
            public, secret = load_certificate(path)
            if any(len(z85.decode(key)) != 32 for key in (public, secret) if key is not None):
                raise ValueError
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except (ValueError, LookupError):
            raise InputError(f"{path}: is not a ZeroMQ key file") from None
        return public, secret
