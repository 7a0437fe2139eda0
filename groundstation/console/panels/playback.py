"""Play, pause, scrub and speed of a replay."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QKeySequence, QMouseEvent, QPainter, QPaintEvent, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QSlider

from groundstation.console.controls.session import Panel, Session
from groundstation.console.controls.widgets import Label, button, choice
from groundstation.console.feed.replay import Replay
from groundstation.console.feed.run_state import RunState, minutes
from groundstation.logs.records import AlarmState, Event, PhaseStart

_SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
_STEPS_PER_S, _INSET_PX = 20, 8


class Scrubber(QSlider):
    """The slider that chooses the instant of a replay.

    It goes straight to a click, and marks the phases, notes, alarms and stops.
    """

    def __init__(self, session: Session) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._session = session
        self.marks: dict[int, str] = {}  # position, and the name of a theme's colour
        self.setSingleStep(_STEPS_PER_S)
        self.setPageStep(10 * _STEPS_PER_S)
        self.setMinimumHeight(28)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(True)
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        share = (event.position().x() - _INSET_PX) / (self.width() - 2 * _INSET_PX)
        self.setValue(round(min(max(share, 0), 1) * self.maximum()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        scale = (self.width() - 2 * _INSET_PX) / max(self.maximum(), 1)
        with QPainter(self) as painter:
            for x, color in {round(at * scale): color for at, color in self.marks.items()}.items():
                painter.fillRect(
                    _INSET_PX + x - 1, 0, 2, 7, QColor(getattr(self._session.theme, color))
                )


class PlaybackPanel(Panel):
    """The bar that plays, pauses and moves through a replay."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.play = button("Play", "Space", self._toggle)
        QShortcut(QKeySequence(Qt.Key.Key_Space), self).activated.connect(self._toggle)
        self.scrubber, self.clock = Scrubber(session), Label(wrap=False)
        self.scrubber.valueChanged.connect(self._want)
        self.scrubber.sliderReleased.connect(self._want)
        self.speed = choice([f"{speed:g}×" for speed in _SPEEDS])
        self.speed.setCurrentIndex(_SPEEDS.index(1.0))
        self._wanted = False
        self.clock.setMinimumWidth(self.fontMetrics().horizontalAdvance("−88:88.8 / 88:88.8"))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 0, 4, 0)
        for widget in (self.play, self.scrubber, self.clock, self.speed):
            layout.addWidget(widget, widget is self.scrubber)

    def rebuild(self, run: RunState) -> None:
        if not (replay := self.session.replay):
            return
        self.scrubber.blockSignals(True)
        self.scrubber.setMaximum(_position(replay, replay.end_s) + 1)
        self.scrubber.blockSignals(False)
        self.scrubber.marks, self._wanted = {}, False
        for record in replay.log.rare:
            match record:
                case PhaseStart() | Event(kind="note"):
                    color = "faint"
                case AlarmState(active=True, acknowledged=False):
                    color = "warning"
                case Event(kind="estop"):
                    color = "danger"
                case _:
                    continue
            self.scrubber.marks[_position(replay, record.t_s)] = color

    def steer(self, replay: Replay) -> None:
        """Carry out the newest wish, once a frame however fast the slider moves."""
        dragging = self.scrubber.isSliderDown()
        replay.speed = 0.0 if dragging else _SPEEDS[self.speed.currentIndex()]
        if self._wanted:
            self._wanted = False
            replay.seek(replay.begin_s + self.scrubber.value() / _STEPS_PER_S, glimpse=dragging)
        elif not dragging:
            self.scrubber.blockSignals(True)
            self.scrubber.setValue(_position(replay, replay.t_s) + (replay.t_s >= replay.end_s))
            self.scrubber.blockSignals(False)
        self.play.setText("Pause" if replay.playing else "Play")
        zero_s = replay.begin_s if replay.start_s is None else replay.start_s
        self.clock.setText(f"{minutes(replay.t_s - zero_s)} / {minutes(replay.end_s - zero_s)}")

    def _want(self) -> None:
        self._wanted = True

    def _toggle(self) -> None:
        if replay := self.session.replay:
            if not replay.playing and replay.t_s >= replay.end_s:
                replay.seek(replay.begin_s)
            replay.playing = not replay.playing


def _position(replay: Replay, t_s: float) -> int:
    return int(min(max((t_s - replay.begin_s) * _STEPS_PER_S, 0), 2**30))
