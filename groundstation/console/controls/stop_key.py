"""The emergency stop's key.

A shortcut would be dead while a menu, a list or a dialog is open, so this sees every key first.
"""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent

STOP_KEY = Qt.Key.Key_F12
_KEY_PRESS = QEvent.Type.KeyPress


class StopKey(QObject):
    """Catches the emergency-stop key, whichever widget has the focus.

    Install it as an event filter on the application.
    """

    def __init__(self, stop: Callable[[], None], parent: QObject) -> None:
        super().__init__(parent)
        self._stop = stop

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == _KEY_PRESS and event.key() == STOP_KEY:
            if not event.isAutoRepeat():
                self._stop()
            return True
        return False
