"""The plots, side by side or stacked to suit the panel's shape."""

import html
import math
from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QCheckBox, QGridLayout, QHBoxLayout, QLabel, QSizePolicy, QVBoxLayout

from groundstation.console.controls.session import Panel, Session
from groundstation.console.controls.widgets import button, choice
from groundstation.console.feed.history import recorded_key
from groundstation.console.feed.run_state import RunState
from groundstation.console.plots.plot import Plot
from groundstation.console.plots.quantities import DEFAULT_PLOTS, quantities

_SPANS_S = (15, 30, 60, 120)
_MOST_PLOTS, _NARROWEST_PX = 12, 165


class PlotsPanel(Panel):
    """Holds the plots, with the legend and the time span that they share."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.plots: list[Plot] = []
        self.legend = QLabel()
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.only = QCheckBox("Selected only")
        self.span = choice([f"{span} s" for span in _SPANS_S])
        self.span.setCurrentIndex(_SPANS_S.index(60))
        self.span.currentIndexChanged.connect(self._load_span)
        self.add = button("Add plot", "", self._add_unshown)
        bar = QHBoxLayout()
        bar.addWidget(self.legend, 1)
        for widget in (self.only, self.span, self.add):
            bar.addWidget(widget)
        self._grid, self._columns = QGridLayout(), 0
        self._grid.setSpacing(4)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 0, 4, 0)
        layout.setSpacing(2)
        layout.addLayout(bar)
        layout.addLayout(self._grid, 1)
        # The grid reflows, so its present rows and columns must not set the panel's size.
        self.setMinimumSize(300, 140)
        self._run_state: RunState | None = None
        self.set_keys(DEFAULT_PLOTS)
        if session.replay:
            session.replay.span_s = self.span_s

    @property
    def span_s(self) -> float:
        return _SPANS_S[max(self.span.currentIndex(), 0)]

    @property
    def keys(self) -> list[str]:
        return [plot.key for plot in self.plots]

    def set_keys(self, keys: Sequence[str]) -> None:
        for plot in list(self.plots):
            self._remove(plot)
        for key in keys[:_MOST_PLOTS]:
            self._add(key)

    def rebuild(self, run: RunState) -> None:
        self._run_state = run
        for plot in self.plots:
            plot.rebuild(run)

    def restyle(self, run: RunState) -> None:
        entries = [(name, color.name()) for name, color in self.session.colors.items()]
        self.legend.setText(
            " &nbsp; ".join(
                f'<span style="color: {color}">■</span> {html.escape(name)}'
                for name, color in [*entries, ("formation", self.session.theme.ink)]
            )
        )
        for plot in self.plots:
            plot.restyle(run)

    def refresh(self, run: RunState) -> None:
        self._run_state = run  # a replay makes a new one at every jump
        for plot in self.plots:
            plot.span_s, plot.only = self.span_s, self.only.isChecked()
            plot.refresh(run)

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self._best_columns() != self._columns:
            self._arrange()

    def _load_span(self) -> None:
        if replay := self.session.replay:
            replay.span_s = self.span_s
            replay.seek(replay.t_s)

    def _add_unshown(self) -> None:
        known: Sequence[str] = DEFAULT_PLOTS
        if run := self._run_state:
            known = [*map(recorded_key, run.history.recorded), *quantities(run.scenario)]
        self._add(next((key for key in known if key not in self.keys), DEFAULT_PLOTS[0]))

    def _add(self, key: str) -> None:
        plot = Plot(self.session, key)
        plot.remove.clicked.connect(lambda: self._remove(plot))
        if self._run_state:
            plot.rebuild(self._run_state)
            plot.restyle(self._run_state)
        self.plots.append(plot)
        self._arrange()

    def _remove(self, plot: Plot) -> None:
        self.plots.remove(plot)
        self._grid.removeWidget(plot)
        plot.hide()
        plot.deleteLater()
        self._arrange()

    def _best_columns(self) -> int:
        """As many as keep each plot wider than it is tall."""
        count = max(len(self.plots), 1)
        rows = max(round(math.sqrt(1.5 * count * self.height() / max(self.width(), 1))), 1)
        return max(min(math.ceil(count / rows), self.width() // _NARROWEST_PX), 1)

    def _arrange(self) -> None:
        self._columns = self._best_columns()
        for plot in self.plots:
            self._grid.removeWidget(plot)
        for i, plot in enumerate(self.plots):
            self._grid.addWidget(plot, *divmod(i, self._columns))
        for column in range(self._grid.columnCount()):
            self._grid.setColumnStretch(column, column < self._columns)
        self.add.setEnabled(len(self.plots) < _MOST_PLOTS)
