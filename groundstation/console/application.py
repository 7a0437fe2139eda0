"""Run the console as a program."""

import gc
import sys
import time
from pathlib import Path

from PySide6.QtCore import QBuffer, QSettings, QTimer, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from drivers.errors import InputError
from drivers.stopping import Stop
from groundstation.console.controls.session import Session
from groundstation.console.controls.theme import LIGHT, THEMES
from groundstation.console.feed.live import Live
from groundstation.console.feed.replay import Replay
from groundstation.console.window import SIZE, Window


def start_qt(offscreen: bool = False) -> QApplication:
    if offscreen:
        qInstallMessageHandler(_unless_offscreen_chatter)
    application = QApplication(["hoverfleet", *(["-platform", "offscreen"] if offscreen else [])])
    application.setStyle("Fusion")  # the one style that follows a palette on every system
    return application


def run(feed: Live | Replay, law: str | None, theme: str | None, stop: Stop) -> None:
    """Show the window until it is closed, or until `stop`."""
    application = start_qt()
    settings = QSettings(
        QSettings.Format.IniFormat, QSettings.Scope.UserScope, "hoverfleet", "console"
    )
    window = Window(Session(feed, law), settings)
    if theme:
        window.set_theme(THEMES[theme])
    room = window.screen().availableSize()
    if room.width() <= SIZE[0] or room.height() <= SIZE[1]:
        window.resize(window.size().boundedTo(room))
        window.showMaximized()
    else:
        window.show()
    watch = QTimer(window)
    watch.timeout.connect(lambda: application.quit() if stop or not window.isVisible() else None)
    watch.start(100)
    gc.freeze()  # start-up's objects would make every full collection drop frames
    application.exec()
    window.close()


def screenshot(replay: Replay, law: str | None, theme: str | None, path: Path) -> None:
    """Save the window as it is at the log's end. Needs no display. Raises InputError."""
    application = start_qt(offscreen=True)
    window = Window(Session(replay, law))
    window.set_theme(THEMES[theme] if theme else LIGHT)
    replay.seek(replay.end_s)
    window.show()
    # The layout settles over a few frames, and the velocity field takes several.
    began_s, field = time.monotonic(), window.table.field
    while (spent_s := time.monotonic() - began_s) < 10:
        application.processEvents()
        window.tick()
        if spent_s > 0.4 and (field.arrows or field.why_none):
            break
    image = QBuffer()
    window.grab().save(image, "PNG")
    window.close()
    try:
        with path.open("xb") as file:
            file.write(image.data().data())
    except FileExistsError:
        raise InputError(f"{path} already exists, and is never overwritten") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _unless_offscreen_chatter(kind: object, context: object, text: str) -> None:
    if not text.startswith("This plugin does not support"):
        print(text, file=sys.stderr)
