"""Frames from Qualisys Track Manager (QTM), through the vendor's `qtm-rt`. Runs in the worker.

A frame lists poses without names, in the order of QTM's list of bodies, which an operator can
edit at any time. Frames, events and replies share one TCP stream, so their order is known: after
any sign of a change, no frame is labelled until the list has been read again.
"""

import asyncio
import logging
import math
import struct
from collections import Counter
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import qtm_rt  # type: ignore[import-untyped, unused-ignore]

from drivers.trackers.motioncapture.output import Output, Poses

_VERSIONS = ("1.24", "1.19")  # of the protocol; an older QTM refuses the first
_REREAD_S = 0.25  # in case QTM announces no change
_PAUSE_S = 0.02  # between readings of the list, at least


def stream(options: dict[str, str], out: Output) -> None:
    out.wind()
    # The base port speaks only an old protocol. The next one is for little-endian clients.
    asyncio.run(_Session(out).run(options["hostname"], int(options["port"]) + 1))


def body_names(xml: bytes) -> list[str | None]:
    """By their place in a frame. A name that two bodies share is None."""
    try:
        text = xml.decode()
    except UnicodeDecodeError:
        text = xml.decode("cp1252", "replace")  # QTM is a Windows program
    try:
        bodies = ElementTree.fromstring(text).findall("The_6D/Body")
    except ElementTree.ParseError as error:
        raise ValueError(f"its list of bodies is not XML: {error}") from None
    names = [body.findtext("Name", "").strip() for body in bodies]
    uses = Counter(names)
    return [name if name and uses[name] == 1 else None for name in names]


class _LastError(logging.Handler):
    """Keeps the reason for a failed connection, which the package only logs."""

    error: object = None

    def emit(self, record: logging.LogRecord) -> None:
        self.error = record.msg


class _Session:
    """One connection to QTM."""

    def __init__(self, out: Output) -> None:
        self._out, self._doubt = out, asyncio.Event()
        self._names: list[str | None] | None = None
        self._following: asyncio.Task[None] | None = None

    async def run(self, host: str, port: int) -> None:
        self._qtm = await self._connect(host, port)
        self._following = asyncio.create_task(self._follow(self._qtm))
        with suppress(asyncio.CancelledError):
            await self._following
        raise ConnectionError("the connection ended")

    async def _follow(self, qtm: Any) -> None:
        try:
            await self._read_names(qtm)
            await qtm.stream_frames(components=["6d"], on_packet=self._take)
            while True:
                await asyncio.sleep(_PAUSE_S)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._doubt.wait(), _REREAD_S)
                await self._read_names(qtm)
        except qtm_rt.QRTCommandException as error:
            raise ConnectionError(f"QTM refused a request: {_words(error)}") from None

    async def _connect(self, host: str, port: int) -> Any:
        log = _LastError(logging.ERROR)
        logging.getLogger("qtm_rt").addHandler(log)
        for version in _VERSIONS:
            # No timeout: the output's timer ends the process, with the right reason.
            qtm = await qtm_rt.connect(
                host, port, version, on_event=self._forget, on_disconnect=self._lost, timeout=None
            )
            if qtm is not None:
                return qtm
            if not isinstance(log.error, qtm_rt.QRTCommandException):
                break
        raise ConnectionError(
            f"cannot connect to port {port}: {_words(log.error)}; check that QTM is running, and "
            "that tracker.motioncapture.server gives its base port"
        )

    async def _read_names(self, qtm: Any) -> None:
        self._doubt.clear()
        xml = await qtm.get_parameters(["6d"])
        if not self._doubt.is_set():  # or else the reply may be older than the change
            self._names = body_names(xml)

    def _forget(self, event: object = None) -> None:
        self._names = None
        self._doubt.set()

    def _lost(self, error: object) -> None:
        # A connection whose version was refused may end later, and is not the one in use.
        if self._following is not None and not self._qtm.has_transport():
            self._following.cancel()

    def _take(self, packet: Any) -> None:
        if self._names is None:
            return
        try:
            component = packet.get_6d()
            bodies = component[1] if component else []
            if len(bodies) == len(self._names):
                self._out.frame(packet.timestamp / 1e6, _poses(self._names, bodies))
                return
        except (ValueError, struct.error):
            self._out.malformed()
            return
        self._out.problem(
            f"it lists {len(self._names)} bodies but streams {len(bodies)}, so none can be named; "
            "check that its real-time processing calculates 6DOF"
        )
        self._forget()


def _poses(names: list[str | None], bodies: list[Any]) -> Poses:
    poses: Poses = {}
    for name, ((x, y, z), rotation) in zip(names, bodies, strict=True):
        a, b, c = rotation.matrix[:3]  # column-major, so this is the body's x axis
        if name is None or not math.isfinite(x + y + z + a + b + c) or not any((a, b, c)):
            continue
        if abs(math.hypot(a, b, c) - 1) > 0.02:
            raise ValueError("a body's matrix is not a rotation")
        poses[name] = (x / 1000, y / 1000, z / 1000), (a, b, c)
    return poses


def _words(error: object) -> str:
    value = getattr(error, "value", error)
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
