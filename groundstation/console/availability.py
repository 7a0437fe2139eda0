"""Whether the console can open on this computer and, if not, what to install. Imports no Qt."""

import ctypes
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

_PACKAGES = Path(__file__).with_name("debian-packages.txt")
_PROBE = "from PySide6.QtWidgets import QApplication; QApplication([])"
_PROBE_S = 60.0


def missing_packages(*uses: str) -> list[str]:
    """The Debian packages for these uses whose files are absent. Only Linux needs any."""
    if not sys.platform.startswith("linux"):
        return []
    rows = [line.split() for line in _PACKAGES.read_text().splitlines() if line[0] != "#"]
    return [package for use, package, file in rows if use in uses and not _present(file)]


def install_line(packages: list[str]) -> str:
    return "sudo apt-get install " + " ".join(packages)


def why_unavailable(window: bool = True) -> str | None:
    """Why the console cannot open, with the remedy. Without a `window` it needs no display."""
    if not all(importlib.util.find_spec(name) for name in ("PySide6", "pyqtgraph")):
        return "Qt is not installed. Install it with: pip install 'hoverfleet[console]'"
    platform = os.environ.get("QT_QPA_PLATFORM", "") if window else "offscreen"
    displayed = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    missing = missing_packages("draw", *(["window"] if platform in ("", "xcb") else []))
    remedy = f"Qt's system libraries are missing. Install them with: {install_line(missing)}"
    if sys.platform.startswith("linux") and not platform and not displayed:
        cause = "there is no display (neither DISPLAY nor WAYLAND_DISPLAY is set)"
        return f"{cause}, and {remedy}" if missing else cause
    if failure := _probe(platform):
        if missing:
            return remedy
        # Qt blames xcb-cursor whatever went wrong, so its own words come last.
        where = f" on display {os.environ['DISPLAY']}" if window and "DISPLAY" in os.environ else ""
        return f"Qt cannot start{where}: {failure}"
    return None


def _present(file: str) -> bool:
    if "*" in file:
        return any(Path("/usr/share/fonts").rglob(file))
    if ".so" not in file:
        return shutil.which(file) is not None
    try:
        ctypes.CDLL(file)
    except OSError:
        return False
    return True


def _probe(platform: str) -> str | None:
    """Try in another process, because Qt aborts when it cannot load a platform."""
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE],
            env={**os.environ, "QT_QPA_PLATFORM": platform} if platform else None,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_S,
        )
    except subprocess.TimeoutExpired:
        return "the display does not answer"
    if not done.returncode:
        return None
    lines = done.stderr.strip().splitlines() or [f"exit code {done.returncode}"]
    return lines[-1] if lines[0].startswith("Traceback") else lines[0]
