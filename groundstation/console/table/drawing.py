"""Draw the table to scale, with x to the right and y up. Points are complex, in metres."""

import cmath
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPen

from groundstation.console.controls.lines import polylines
from groundstation.console.controls.session import Session
from groundstation.console.feed.formation_edits import middle
from groundstation.console.feed.run_state import RunState
from groundstation.console.table.velocity_field import VelocityField
from onboard.config.formation import Formation

_TRAIL_S = 20.0
_DASHED, _DOTTED = Qt.PenStyle.DashLine, Qt.PenStyle.DotLine
_FLAME = "#ff8c1a"
_QUIET_MODES = ("active", None)


@dataclass(frozen=True)
class Viewport:
    """Converts between places on the table and pixels, at the present zoom and pan."""

    origin: complex  # the table's centre, in pixels
    scale: float  # pixels a metre

    def pixel(self, place: complex) -> QPointF:
        origin, scale = self.origin, self.scale
        return QPointF(origin.real + scale * place.real, origin.imag - scale * place.imag)

    def place(self, pixel: QPointF) -> complex:
        return ((complex(pixel.x(), pixel.y()) - self.origin) / self.scale).conjugate()


def _faded(color: QColor | str, alpha: int) -> QColor:
    faded = QColor(color)
    faded.setAlpha(alpha)
    return faded


class Drawing:
    """Paints the table and all that is on it, once."""

    def __init__(
        self, painter: QPainter, camera: Viewport, session: Session, run: RunState
    ) -> None:
        self._painter, self._camera, self._session = painter, camera, session
        self._run_state, self._scenario, self._theme = run, run.scenario, session.theme

    def table(self) -> None:
        painter, theme, pixel = self._painter, self._theme, self._camera.pixel
        half, margin = complex(*self._scenario.table.size_m) / 2, self._scenario.safety.margin_m
        painter.fillRect(self._box(half), QColor(theme.base))
        step = next((s for s in (0.1, 0.25, 0.5, 1, 2) if s * self._camera.scale > 36), 5)
        self._pen(theme.grid)
        xs, ys = (
            [k * step for k in range(-int(side / step), int(side / step) + 1)]
            for side in (half.real, half.imag)
        )
        painter.drawLines(
            [self._line(complex(x, -half.imag), complex(x, half.imag)) for x in xs]
            + [self._line(complex(-half.real, y), complex(half.real, y)) for y in ys]
        )
        self._pen(theme.faint)
        painter.drawRect(self._box(half))
        for x in xs:
            self._text(pixel(complex(x, -half.imag)) + QPointF(0, 9), f"{x:g}")
        for y in ys:
            self._text(pixel(complex(-half.real, y)) - QPointF(15, 0), f"{y:g}")
        self._pen(_faded(theme.warning, 150), style=_DASHED)
        painter.drawRect(self._box(half - complex(margin, margin)))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for disc in self._scenario.obstacle:
            self._pen(theme.faint, fill=_faded(theme.faint, 130))
            self._circle(complex(*disc.center_m), disc.radius_m)
            self._pen(theme.warning, style=_DASHED)
            self._circle(complex(*disc.center_m), disc.radius_m + margin)

    def field(self, field: VelocityField) -> None:
        lines = []
        for at, velocity in field.arrows:
            if share := abs(velocity):
                # The square root keeps the slow arrows near a target readable.
                half = 0.36 * field.spacing_m * velocity / share**0.5
                tip = at + half
                lines += [
                    self._line(tip, end)
                    for end in (at - half, tip - half * (0.6 + 0.35j), tip - half * (0.6 - 0.35j))
                ]
        self._pen(_faded(self._theme.faint, 125))
        if lines:
            self._painter.drawLines(lines)

    def trails(self) -> None:
        since_s, camera = self._run_state.status.t_s - _TRAIL_S, self._camera
        for name, color in self._session.colors.items():
            _, x = self._run_state.history.series(name, "tracked_x_m", since_s)
            _, y = self._run_state.history.series(name, "tracked_y_m", since_s)
            x, y = camera.origin.real + camera.scale * x, camera.origin.imag - camera.scale * y
            # A vehicle at rest adds only noise, which is costly to draw.
            cell, moved = np.floor(x / 4) + 1e5 * np.floor(y / 4), np.ones(len(x), bool)
            moved[:-1] = cell[:-1] != cell[1:]
            self._pen(color)
            for run in polylines(x[moved], y[moved]):
                self._painter.drawPolyline(run)

    def targets(self, formation: Formation, t_s: float, color: str, draft: bool = False) -> None:
        hulls = [self._scenario.model_of(i).radius_m for i in self._scenario.members]
        radius = max(hulls, default=0.0) if draft else self._scenario.control.tolerance_m
        arm = 5 / self._camera.scale
        for place in formation.positions(t_s):
            self._pen(color if draft else _faded(color, 130), style=_DASHED if draft else _DOTTED)
            self._circle(place, radius)
            self._pen(color, 1.5)
            self._painter.drawLines(
                [self._line(place - d, place + d) for d in (arm * (1 + 1j), arm * (1 - 1j))]
            )
        center = middle(formation, t_s)
        self._pen(color, fill=_faded(color, 50))
        self._polygon(*(center + 1.4 * arm * 1j**k for k in range(4)))

    def vehicles(self) -> None:
        run, formation = self._run_state, self._run_state.formation
        for name, (_, pose) in run.poses.items():
            place, seen = complex(pose.x_m, pose.y_m), run.fresh(name)
            if formation and seen and seen.target in range(len(formation.points_m)):
                self._pen(self._session.colors[name], style=_DOTTED)
                goal = formation.position(seen.target or 0, run.status.t_s)
                self._painter.drawLine(self._line(place, goal))
            self._hull(name, place, cmath.rect(1.0, pose.yaw_rad))

    def names(self) -> None:
        run, metrics = self._run_state, self._painter.fontMetrics()
        for name, (_, pose) in run.poses.items():
            state, notes = run.status.vehicles.get(name), []
            if state and not state.connected:
                notes.append("silent")
            elif state and state.mode not in _QUIET_MODES:
                notes.append("E-STOP" if state.mode == "estop" else str(state.mode))
            if stale := run.stale(name):
                notes.append(f"unseen {run.pose_age_s(name):.0f} s")
            radius = self._scenario.model_of(run.indices[name]).radius_m
            reach = QPointF(0, (radius + self._scenario.safety.margin_m) * self._camera.scale + 9)
            at = self._camera.pixel(complex(pose.x_m, pose.y_m))
            self._pen(self._theme.ink)
            self._text(at - reach, metrics.elidedText(name, Qt.TextElideMode.ElideRight, 110))
            calm = not stale and notes in (["hold"], ["disarmed"], ["test"])
            self._pen(self._theme.faint if calm else self._theme.danger)
            self._text(at + reach, ", ".join(notes))

    def ghost(self, name: str, place: complex, color: str) -> None:
        self._pen(color, 1.5, _DASHED)
        self._circle(place, self._scenario.model_of(self._run_state.indices[name]).radius_m)

    def _hull(self, name: str, place: complex, facing: complex) -> None:
        run, theme, session = self._run_state, self._theme, self._session
        model, seen = self._scenario.model_of(run.indices[name]), run.fresh(name)
        radius, stale = model.radius_m, run.stale(name)
        color = QColor(theme.faint) if stale else session.colors[name]
        selected = name == session.selected
        if seen and seen.safety != "idle":
            self._pen(theme.warning, 2)
        else:
            self._pen(_faded(theme.warning, 150), style=_DASHED)
        self._circle(place, radius + self._scenario.safety.margin_m)
        if stale:
            self._pen(color, 1.5, _DASHED, QBrush(color, Qt.BrushStyle.BDiagPattern))
        else:
            self._pen(color, 3.5 if selected else 1.5, fill=_faded(color, 120 if selected else 60))
        self._circle(place, radius)
        self._pen(theme.ink, fill=QColor(theme.ink))
        self._polygon(*(place + radius * facing * z for z in (1, 0.6 + 0.2j, 0.6 - 0.2j)))
        levels = seen.thrust if seen and not stale else ()
        for k, thruster in enumerate(model.thruster):
            # The jet is drawn from where its line leaves the hull, so that it hides nothing.
            way = -cmath.rect(1.0, cmath.phase(complex(*thruster.direction)))
            at = complex(*thruster.position_m) / way
            rim = max(max(radius**2 - at.imag**2, 0.0) ** 0.5, at.real)
            nozzle, exhaust = place + facing * way * complex(rim, at.imag), facing * way * radius
            if k < len(levels) and 0.03 < levels[k] <= 1:
                end = nozzle + exhaust * (0.25 + 1.1 * levels[k])
                self._pen(_FLAME, fill=_faded(_FLAME, 200))
                self._polygon(nozzle + 0.16j * exhaust, end, nozzle - 0.16j * exhaust)
            if selected and session.numbering:
                end = nozzle + exhaust * (0.5 + 8 / (radius * self._camera.scale))
                self._pen(theme.faint)
                self._painter.drawLine(self._line(nozzle, nozzle + exhaust / 2))
                self._pen(theme.ink)
                self._text(self._camera.pixel(end), str(k))

    def _pen(
        self,
        color: QColor | str,
        width: float = 1.0,
        style: Qt.PenStyle = Qt.PenStyle.SolidLine,
        fill: QColor | QBrush | None = None,
    ) -> None:
        pen = QPen(QColor(color), width, style)
        pen.setCosmetic(width == 1)  # Qt's fast path, also on a high-density screen
        self._painter.setPen(pen)
        self._painter.setBrush(Qt.BrushStyle.NoBrush if fill is None else fill)

    def _box(self, half: complex) -> QRectF:
        return QRectF(self._camera.pixel(-half), self._camera.pixel(half)).normalized()

    def _line(self, start: complex, end: complex) -> QLineF:
        return QLineF(self._camera.pixel(start), self._camera.pixel(end))

    def _circle(self, center: complex, radius_m: float) -> None:
        radius = radius_m * self._camera.scale
        self._painter.drawEllipse(self._camera.pixel(center), radius, radius)

    def _polygon(self, *corners: complex) -> None:
        self._painter.drawPolygon([self._camera.pixel(corner) for corner in corners])

    def _text(self, center: QPointF, text: str) -> None:
        box = QRectF(center.x() - 150, center.y() - 15, 300, 30)
        self._painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
