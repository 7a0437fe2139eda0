"""The table from above, and what the mouse and the driving keys do on it."""

from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRect, Qt
from PySide6.QtGui import (
    QColor,
    QFocusEvent,
    QFont,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
    QWheelEvent,
)

from groundstation.console.controls.driving import KeyboardDriver
from groundstation.console.controls.session import Panel, Session
from groundstation.console.controls.theme import PURPLE, RED
from groundstation.console.controls.widgets import one_line
from groundstation.console.feed.formation_edits import as_spec, middle, moved, objection
from groundstation.console.feed.run_state import RunState
from groundstation.console.table.drawing import Drawing, Viewport
from groundstation.console.table.velocity_field import VelocityField
from groundstation.station import protocol as p
from onboard.config.formation import Formation

_GRAB_PX, _DRAG_PX = 12, 5
_HINT = "Drag × to move a target, ◇ to move them all. Shift-click sends a vehicle."


@dataclass
class _Press:
    """A mouse button that is being held, and what it grabbed."""

    at: QPointF
    formation: Formation | None = None  # None: nothing was grabbed, so the view pans
    target: int | None = None  # None: the whole formation
    offset: complex = 0j  # from the pointer to what it holds
    epoch: int = 0
    dragged: bool = False


class TableView(Panel):
    """The map of the table, on which the operator selects vehicles and drags targets."""

    def __init__(self, session: Session, driver: KeyboardDriver) -> None:
        super().__init__(session)
        self._driver = driver
        self.field, self.shows_field = VelocityField(session.allowed_law), True
        self._zoom, self._pan = 1.0, 0j
        self._press: _Press | None = None
        self._pointer: QPointF | None = None
        self._drawn: object = None
        self._backdrop, self._backdrop_of = QPixmap(), tuple[object, ...]()
        self.setMinimumSize(260, 220)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    @property
    def camera(self) -> Viewport:
        run = self.session.run
        width, height = run.scenario.table.size_m if run else (1.0, 1.0)
        scale = min((self.width() - 48) / width, (self.height() - 54) / height)
        origin = complex(self.width() / 2 + 10, self.height() / 2 - 14)
        return Viewport(origin + self._pan, scale * self._zoom)

    def fit(self) -> None:
        self._zoom, self._pan = 1.0, 0j
        self.update()

    def rebuild(self, run: RunState) -> None:
        self._press = None
        self.fit()

    def refresh(self, run: RunState) -> None:
        session, press = self.session, self._press
        # A drag must not outlive the station, nor undo a formation that has changed meanwhile.
        if press and press.formation and (not session.commandable or press.epoch != self._epoch):
            self._press = None
            session.said.emit("✖ Drag cancelled: the formation or the station changed", True)
        session.sending &= session.selected_in("hold", "active")
        swept = self.field.step(run, session.selected if self.shows_field else None)
        state = (run, run.now, session.selected, session.theme, self.shows_field)
        if swept or state != self._drawn:
            self._drawn = state
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        session, run = self.session, self.session.run
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(session.theme.window))
            painter.setPen(QColor(session.theme.faint))
            if run is None or run.indices.keys() != session.colors.keys():
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "No station yet")
                return
            font = painter.font()
            font.setPointSizeF(max(0.9 * font.pointSizeF(), 7))
            painter.setFont(font)
            painter.drawPixmap(0, 0, self._still_parts(run, font))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            problem = self._draw(Drawing(painter, self.camera, session, run), run)
            self._caption(painter, problem)
            if not session.commandable:
                self._frame(painter, *(("REPLAY", PURPLE) if session.replay else ("NOT LIVE", RED)))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        # Any other button cancels a drag.
        self._press = self._grab(event) if event.button() == Qt.MouseButton.LeftButton else None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        press, before, self._pointer = self._press, self._pointer, event.position()
        if press is None:
            shape = Qt.CursorShape.OpenHandCursor if self._grab(event).formation else None
            shape = Qt.CursorShape.CrossCursor if self.session.sending else shape
            self.setCursor(shape or Qt.CursorShape.ArrowCursor)
        elif press.dragged or (self._pointer - press.at).manhattanLength() > _DRAG_PX:
            if press.formation is None:
                step = self._pointer - (before if press.dragged and before else press.at)
                self._pan += complex(step.x(), step.y())
            press.dragged = True
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._pointer = event.position()
        press, formation, self._press = self._press, self._dragged(), None
        if press and formation:
            what = "Move the formation" if press.target is None else f"Move target {press.target}"
            self.session.ask(what, p.SetFormation(as_spec(formation)))
        elif press and not press.dragged:
            self._click(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.fit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        under = self.camera.place(event.position())
        self._zoom = min(max(self._zoom * 1.2 ** (event.angleDelta().y() / 120), 0.5), 12.0)
        slip = event.position() - self.camera.pixel(under)
        self._pan += complex(slip.x(), slip.y())
        self.update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._press, self.session.sending = None, False
            self._driver.disengage()
        elif not event.isAutoRepeat():
            self._driver.press(event.key())

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if not event.isAutoRepeat():
            self._driver.release(event.key())

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._driver.disengage()  # the release of a held key would go elsewhere

    @property
    def _epoch(self) -> int:
        return self.session.run.status.epoch if self.session.run else 0

    def _grab(self, event: QMouseEvent) -> _Press:
        session, run, at = self.session, self.session.run, event.position()
        formation = run.shown_formation if run else None
        if not (run and formation and session.commandable) or session.sending:
            return _Press(at)
        t_s, place = run.status.t_s, self.camera.place(at)
        handles: dict[int | None, complex] = dict(enumerate(formation.positions(t_s)))
        handles[None] = middle(formation, t_s)
        target = min(handles, key=lambda key: abs(handles[key] - place) + 1e-6 * (key is None))
        if abs(handles[target] - place) * self.camera.scale > _GRAB_PX:
            return _Press(at)
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            target = None
        return _Press(at, formation, target, handles[target] - place, self._epoch)

    def _dragged(self) -> Formation | None:
        press, run = self._press, self.session.run
        if not (press and press.formation and press.dragged and run) or self._pointer is None:
            return None
        place = self.camera.place(self._pointer) + press.offset
        return moved(press.formation, run.status.t_s, press.target, place)

    def _click(self, event: QMouseEvent) -> None:
        session, run = self.session, self.session.run
        place = self.camera.place(event.position())
        if run is None:
            return
        if session.sending or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            session.sending = False
            if session.selected:
                what = f"Send {session.selected} to ({place.real:.2f}, {place.imag:.2f}) m"
                session.ask(what, p.GoTo(session.selected, place.real, place.imag))
            return
        gaps = {
            name: abs(complex(pose.x_m, pose.y_m) - place)
            - run.scenario.model_of(run.indices[name]).radius_m
            for name, (_, pose) in run.poses.items()
        }
        nearest = min(gaps, key=gaps.__getitem__, default=None)
        session.selected = nearest if nearest and gaps[nearest] * self.camera.scale < 4 else None

    def _still_parts(self, run: RunState, font: QFont) -> QPixmap:
        """The table and the field, which change far less often than the vehicles."""
        session, ratio = self.session, self.devicePixelRatioF()
        shown = session.selected if self.shows_field else None
        state = (run.info, self.camera, self.size(), ratio, session.theme, shown)
        if (*state, self.field.arrows) != self._backdrop_of:
            self._backdrop_of = (*state, self.field.arrows)
            self._backdrop = QPixmap(self.size() * ratio)
            self._backdrop.setDevicePixelRatio(ratio)
            self._backdrop.fill(QColor(session.theme.window))
            with QPainter(self._backdrop) as painter:
                painter.setFont(font)
                drawing = Drawing(painter, self.camera, session, run)
                drawing.table()
                if shown:
                    drawing.field(self.field)
        return self._backdrop

    def _draw(self, drawing: Drawing, run: RunState) -> str | None:
        """Returns what is wrong with the formation being edited."""
        session, theme, problem = self.session, self.session.theme, None
        drawing.trails()
        drawing.vehicles()
        if formation := run.shown_formation:
            color = theme.ink if run.formation else theme.faint
            drawing.targets(formation, run.status.t_s, color)
        drawing.names()
        if draft := self._dragged() or session.draft:
            problem = objection(run.scenario, draft)
            drawing.targets(draft, draft.since_s, theme.danger if problem else theme.good, True)
        if session.sending and session.selected and self._pointer is not None:
            drawing.ghost(session.selected, self.camera.place(self._pointer), theme.good)
        return problem

    def _caption(self, painter: QPainter, problem: str | None) -> None:
        session, theme = self.session, self.session.theme
        text, color = _HINT if session.commandable else "", theme.faint
        if problem:
            text, color = problem, theme.danger
        elif self._driver.vehicle:
            text = f"DRIVING {self._driver.vehicle}: arrows or WASD move, Q and E turn, Esc ends"
            color = theme.warning
        elif session.sending:
            text, color = f"Click where {session.selected} should go. Esc cancels.", theme.good
        elif session.selected and self.shows_field and self.field.why_none:
            text = f"No velocity field: {self.field.why_none}"
        painter.setPen(QColor(color))
        box = self.rect().adjusted(6, 0, -6, -4)
        align = Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter
        painter.drawText(box, int(align) | int(Qt.TextFlag.TextWordWrap), one_line(text)[:300])

    def _frame(self, painter: QPainter, word: str, color: str) -> None:
        painter.setPen(QPen(QColor(color), 4))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(self.rect())
        font = self.font()
        font.setBold(True)
        painter.setFont(font)
        box = QRect(0, 0, painter.fontMetrics().horizontalAdvance(word) + 20, 22)
        painter.fillRect(box, QColor(color))
        painter.setPen(QColor("white"))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, word)
