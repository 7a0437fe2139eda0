"""One scrolling plot of one quantity, with a line for each vehicle."""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QLabel, QSizePolicy, QToolButton, QVBoxLayout

from groundstation.console.controls.lines import Curves, polylines
from groundstation.console.controls.session import Panel, Session
from groundstation.console.controls.widgets import choice, row
from groundstation.console.feed.history import envelope, recorded_name, widen_lone
from groundstation.console.feed.run_state import RunState
from groundstation.console.plots.quantities import Quantity, quantities

_BUCKET_PX = 2


class Plot(Panel):
    """One scrolling plot, with the menu that chooses its quantity."""

    def __init__(self, session: Session, key: str) -> None:
        super().__init__(session)
        self.key, self.span_s, self.only = key, 60.0, False
        self._quantities: dict[str, Quantity] = {}
        self._recorded = 0  # how many of the laws' names the menu lists
        self.quantity, self.remove, self.dropped = choice(), QToolButton(), QLabel()
        self.dropped.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.dropped.hide()
        self.quantity.setMaxVisibleItems(24)
        self.quantity.activated.connect(self._choose)
        self.remove.setText("×")
        self.remove.setToolTip("Remove this plot")
        self.remove.setAutoRaise(True)
        self._widget = pg.PlotWidget(enableMenu=False)
        self._widget.setMinimumSize(120, 70)
        self._widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._item = self._widget.getPlotItem()
        self._item.hideButtons()
        self._item.setMouseEnabled(False, False)
        self._item.disableAutoRange()
        self._item.setContentsMargins(0, 6, 8, 0)
        self._limit = pg.InfiniteLine(angle=0)
        self._item.addItem(self._limit, ignoreBounds=True)
        self.curves = Curves()
        self._item.addItem(self.curves, ignoreBounds=True)
        self._range = (0.0, 0.0)
        self._drawn: object = None
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.addWidget(row(self.quantity, self.remove))
        layout.addWidget(self._widget, 1)
        layout.addWidget(self.dropped)

    def rebuild(self, run: RunState) -> None:
        names = list(run.history.recorded)
        self._recorded = len(names)
        # A law records nothing before it flies, and the choice must outlast that.
        if (chosen := recorded_name(self.key)) is not None:
            names.append(chosen)
        self._quantities = quantities(run.scenario, names)
        self.quantity.clear()
        for key, quantity in self._quantities.items():
            self.quantity.addItem(quantity.title, key)
        self.quantity.setCurrentIndex(max(self.quantity.findData(self.key), 0))
        self._choose()

    def restyle(self, run: RunState) -> None:
        theme, font = self.session.theme, self.font()
        font.setPointSizeF(max(0.85 * font.pointSizeF(), 7))
        self._widget.setBackground(theme.base)
        for side in ("left", "bottom"):
            axis = self._item.getAxis(side)
            axis.setPen(theme.faint)
            axis.setTextPen(theme.faint)
            axis.setStyle(tickFont=font, maxTickLevel=1, maxTextLevel=1, tickLength=-3)
        self._limit.setPen(pg.mkPen(theme.danger, style=Qt.PenStyle.DashLine))
        self._drawn = None

    def refresh(self, run: RunState) -> None:
        if len(run.history.recorded) != self._recorded and not self.quantity.view().isVisible():
            self.rebuild(run)
        now, selected = run.status.t_s, self.session.selected
        alone = selected if self.only else None
        state = (run, now, self.key, self.span_s, alone, self.width())
        if state == self._drawn:
            return
        self._drawn, quantity = state, self._quantities[self.key]
        recorded = recorded_name(self.key) is not None
        shown = [seen for name, seen in run.telemetry.items() if recorded and alone in (None, name)]
        dropped = sum(seen.recorded_dropped or 0 for seen in shown)
        self.dropped.setText(f"Dropped, of all names: {dropped:,}")
        self.dropped.setVisible(dropped > 0)
        bucket_s = self.span_s * _BUCKET_PX / max(self._widget.width() - 40, 50)
        low, high, lines = math.inf, -math.inf, []
        fleet: tuple[str | None, QColor] = (None, QColor(self.session.theme.ink))
        for name, color in [fleet, *self.session.colors.items()]:
            t, values = run.history.series(name, self.key, now - self.span_s)
            if len(t) and alone in (None, name):
                t, values = envelope(t, values, bucket_s)
                if recorded:
                    t, values = widen_lone(t, values, 2 * bucket_s)
                values = values * quantity.scale
                low = np.fmin.reduce(values, initial=low)
                high = np.fmax.reduce(values, initial=high)
                # Time counts back from now, so that the axis need not be laid out anew each frame.
                lines.append((color, polylines(t - now, values)))
        if self._item.viewRange()[0][0] != -self.span_s:
            self._item.setXRange(-self.span_s, 0, padding=0)
            ticks = [(-self.span_s * k / 3, f"−{self.span_s * k / 3:g} s") for k in (1, 2)]
            self._item.getAxis("bottom").setTicks([[(0, "0"), *ticks]])
        self._scale(quantity, float(low), float(high))
        self.curves.show_lines(lines, self._item.viewRect())

    def _scale(self, quantity: Quantity, low: float, high: float) -> None:
        if quantity.states:
            low, high = 0, len(quantity.states) - 1
        elif not math.isfinite(high - low):
            low, high = 0.0, 1.0
        if quantity.from_zero:
            low = min(low, 0.0)
        if quantity.limit is not None:
            high = max(high, quantity.limit * quantity.scale)
        size = max(high - low, 1e-3 * abs(high)) or 1.0
        bottom, top = self._range
        # An axis that moves with every sample cannot be read.
        if low < bottom or high > top or size < 0.6 * (top - bottom):
            self._range = (low - 0.08 * size, high + 0.15 * size)
            self._item.setYRange(*self._range, padding=0)

    def _choose(self) -> None:
        self.key, self._range, self._drawn = self.quantity.currentData(), (0.0, 0.0), None
        quantity, axis = self._quantities[self.key], self._item.getAxis("left")
        axis.setTicks([list(enumerate(quantity.states))] if quantity.states else None)
        axis.setWidth(60 if quantity.states or recorded_name(self.key) is not None else 38)
        self._limit.setVisible(quantity.limit is not None)
        self._limit.setValue((quantity.limit or 0.0) * quantity.scale)
