"""A campaign's folder: what it belongs to, and every run that has finished."""

import errno
import hashlib
import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from drivers.errors import InputError
from groundstation.analysis.differences import differences
from groundstation.studies.campaign.flight import Run, Summary
from groundstation.studies.campaign.sweep import Point

FORMAT = 1
MANIFEST, RUNS, RESULTS, LOCK = "campaign.json", "runs.jsonl", "results.json", "campaign.lock"


class _Planned(msgspec.Struct):
    """One point of the sweep, with the scenario and the law that it flies."""

    point: dict[str, Any]
    scenario: dict[str, Any]
    law_sha256: str


class _Manifest(msgspec.Struct):
    """Says which campaign a folder belongs to, so that no other is resumed in it."""

    format: int
    version: str
    points: list[_Planned]


class _Line(msgspec.Struct):
    """One finished run, as it is saved."""

    point: int
    seed: int
    summary: Summary


class Store:
    """Saves a campaign's runs as they finish, so that it can be resumed.

    Holds `folder` for this campaign until it is closed. Raises InputError.
    """

    def __init__(self, folder: Path, points: Sequence[Point]) -> None:
        self.folder = folder
        self.finished: dict[Run, Summary] = {}
        self.damaged = 0  # records that could not be read, whose runs are flown again
        with self._explained(), ExitStack() as stack:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock(stack.enter_context((folder / LOCK).open("ab")))
            self._claim(_manifest(points))
            # Unbuffered, so that closing after a full disk does not fail a second time.
            self._runs = stack.enter_context((folder / RUNS).open("a+b", buffering=0))
            self._recover()
            self._files = stack.pop_all()

    def add(self, run: Run, summary: Summary) -> None:
        """Returns once the run is on the disk."""
        line = msgspec.json.encode(_Line(*run, summary)) + b"\n"
        with self._explained():
            while line:
                line = line[self._runs.write(line) :]
            os.fsync(self._runs.fileno())

    def conclude(self, results: dict[str, Any]) -> None:
        with self._explained():
            self._replace(RESULTS, json.dumps(results, indent=2).encode())

    def close(self) -> None:
        self._files.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = "it is not a folder" if os.path.isfile(self.folder) else error.strerror
            raise InputError(f"cannot keep the campaign in {self.folder}: {reason}") from None

    def _lock(self, file: BinaryIO) -> None:
        """The system lets go of it when the process ends, however that happens."""
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                raise
            raise InputError(
                f"another campaign is using {self.folder}; let it end, or choose another --out"
            ) from None

    def _claim(self, manifest: bytes) -> None:
        path = self.folder / MANIFEST
        if path.exists():
            reason = _mismatch(path.read_bytes(), msgspec.json.decode(manifest, type=_Manifest))
        elif taken := [name for name in (RUNS, RESULTS) if (self.folder / name).exists()]:
            reason = f"it holds {taken[0]} but no {MANIFEST}"
        else:
            self._replace(MANIFEST, msgspec.json.format(manifest))
            return
        if reason:
            raise InputError(f"cannot resume in {self.folder}: {reason}; choose another --out")

    def _recover(self) -> None:
        self._runs.seek(0)
        stored = self._runs.read()
        *lines, last = stored.split(b"\n")
        self.damaged = sum(not self._take(line) for line in lines if line.strip())
        # What a kill left of the last record must not run into the next one.
        if self._take(last):
            self._runs.write(b"\n")
        elif last:
            self._runs.truncate(len(stored) - len(last))

    def _take(self, text: bytes) -> bool:
        try:
            line = msgspec.json.decode(text, type=_Line)
        except (msgspec.DecodeError, UnicodeDecodeError):
            return False
        if line.summary.get("seed") != line.seed:
            return False
        self.finished.setdefault((line.point, line.seed), line.summary)
        return True

    def _replace(self, name: str, content: bytes) -> None:
        """Whole or not at all."""
        draft = self.folder / f"{name}.part"
        with draft.open("wb") as file:
            file.write(content + b"\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.folder / name)


def _manifest(points: Sequence[Point]) -> bytes:
    planned = [
        _Planned(
            point.values,
            msgspec.to_builtins(point.scenario),
            hashlib.sha256("".join(point.law_sources.values()).encode()).hexdigest(),
        )
        for point in points
    ]
    return msgspec.json.encode(_Manifest(FORMAT, version("hoverfleet"), planned))


def _mismatch(stored: bytes, wanted: _Manifest) -> str | None:
    """Why the stored runs are not this campaign's, if they are not."""
    try:
        raw = msgspec.json.decode(stored, type=dict[str, Any])
        if raw.get("format", FORMAT) != FORMAT:
            return f"it has campaign format {raw['format']}, and this version reads {FORMAT}"
        found = msgspec.convert(raw, _Manifest)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return f"its {MANIFEST} is damaged, or is not Hoverfleet's"
    if found.version != wanted.version:
        return f"it was flown by Hoverfleet {found.version}, and this is {wanted.version}"
    if [planned.point for planned in found.points] != [planned.point for planned in wanted.points]:
        return "it belongs to another sweep"
    for old, new in zip(found.points, wanted.points, strict=True):
        for key, before, now in differences(old.scenario, new.scenario):
            change = f"{key} was {json.dumps(before):.80}, and is now {json.dumps(now):.80}"
            return f"it belongs to another configuration ({change})"
        if old.law_sha256 != new.law_sha256:
            own = [entry["law"] for entry in new.scenario["vehicle"] if entry["law"]]
            laws = " or ".join(dict.fromkeys([new.scenario["law"], *own]))
            return f"the source of the law {laws} has changed"
    return None
