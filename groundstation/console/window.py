"""The console's window: its panels, their remembered layout, and the timer that draws them."""

import time

from PySide6.QtCore import QByteArray, QSettings, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence
from PySide6.QtWidgets import (
    QApplication,
    QDockWidget,
    QFrame,
    QMainWindow,
    QScrollArea,
    QTabWidget,
)

from groundstation.console.controls.driving import KeyboardDriver
from groundstation.console.controls.session import Panel, Session
from groundstation.console.controls.stop_key import StopKey
from groundstation.console.controls.theme import DARK, LIGHT, THEMES, Theme, system_theme
from groundstation.console.controls.widgets import Line
from groundstation.console.feed.run_state import RunState
from groundstation.console.panels.alarms import AlarmsPanel
from groundstation.console.panels.faults import FaultsPanel
from groundstation.console.panels.fleet import FleetPanel
from groundstation.console.panels.formation import FormationPanel
from groundstation.console.panels.gains import GainsPanel
from groundstation.console.panels.header import Header
from groundstation.console.panels.playback import PlaybackPanel
from groundstation.console.panels.vehicle import VehiclePanel
from groundstation.console.plots.panel import PlotsPanel
from groundstation.console.plots.quantities import DEFAULT_PLOTS
from groundstation.console.table.view import TableView

SIZE = (1366, 768)
_FRAME_MS, _TEXT_S = 30, 0.15  # numbers that change faster cannot be read
_OUTCOME_MS = 8000  # how long a success is shown; a failure stays
_LAYOUT_VERSION = 1
_Area = Qt.DockWidgetArea


class Window(QMainWindow):
    """The console's main window, which lays out the panels and refreshes them.

    Without `settings`, nothing is remembered. Closing it closes the session's feed.
    """

    def __init__(self, session: Session, settings: QSettings | None = None) -> None:
        super().__init__()
        self.session, self._settings = session, settings
        self.driver = KeyboardDriver(session)
        self.header, self.table = Header(session, self.stop), TableView(session, self.driver)
        self.fleet, self.alarms = FleetPanel(session), AlarmsPanel(session)
        self.formation, self.gains = FormationPanel(session), GainsPanel(session)
        self.vehicle = VehiclePanel(session, self.driver, self.table)
        self.faults, self.plots = FaultsPanel(session), PlotsPanel(session)
        self.transport, self.outcome = PlaybackPanel(session), Line()
        self._controls: list[Panel] = [self.formation, self.gains, self.vehicle, self.faults]
        self._texts = [*self._controls, self.fleet, self.alarms]
        self._panels = [*self._texts, self.table, self.plots, self.transport]
        self.docks: dict[Panel, QDockWidget] = {}
        self._info: object = None
        self._own_layout = False
        self._written_s, self._failed, self._closed = 0.0, False, False
        self.setMenuWidget(self.header)
        self.setCentralWidget(self.table)
        self.statusBar().addWidget(self.transport, 3)
        self.statusBar().addWidget(self.outcome, 1)
        self.transport.setVisible(session.replay is not None)
        session.said.connect(self._say)
        self._fade = QTimer(self, singleShot=True, interval=_OUTCOME_MS)
        self._fade.timeout.connect(lambda: None if self._failed else self.outcome.say(""))
        self._make_docks()
        self._make_menus()
        self.resize(*SIZE)
        self.reset_layout()
        self._restore()
        self._stop_key = StopKey(self.stop, self)
        _application().installEventFilter(self._stop_key)
        self.timer = QTimer(self)
        self.timer.setTimerType(Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.tick)
        self.timer.start(_FRAME_MS)
        self.table.setFocus()
        self.tick()

    def stop(self) -> None:
        if live := self.session.live:
            live.stop()
            self.driver.disengage()
            self.header.refresh()

    def tick(self) -> None:
        """Take in all that has arrived, and draw only the newest state."""
        session = self.session
        if session.replay:
            self.transport.steer(session.replay)
        session.feed.poll()
        run, now = session.run, time.monotonic()
        if run and run.info is not self._info:
            self._begin(run)
        self.driver.step()
        self.header.refresh()
        if run is None:
            return
        due: list[Panel] = [self.table, self.plots]
        if now - self._written_s > _TEXT_S:
            self._written_s = now
            due += self._texts
            # A panel behind another's tab counts as visible, but none of it shows.
            if self.formation.visibleRegion().isEmpty():
                session.draft = None
            session.numbering = False
        for panel in due:
            if not panel.visibleRegion().isEmpty():
                panel.refresh(run)

    def set_theme(self, theme: Theme) -> None:
        session = self.session
        session.theme = theme
        self._dark.setChecked(theme is DARK)
        theme.apply()
        # Widgets under a style sheet keep their old palette until it is applied again.
        for widget in self.findChildren(QFrame):
            if sheet := widget.styleSheet():
                widget.setStyleSheet(sheet)
        self._say(self.outcome.text(), self._failed)
        if session.run and session.run.info is self._info:
            session.colors = theme.vehicles(session.run.scenario.names)
            for panel in self._panels:
                panel.restyle(session.run)
        self.table.update()

    def reset_layout(self) -> None:
        docks = self.docks
        areas = dict.fromkeys(self._controls, _Area.LeftDockWidgetArea)
        areas |= dict.fromkeys((self.fleet, self.alarms), _Area.RightDockWidgetArea)
        for panel, area in {**areas, self.plots: _Area.BottomDockWidgetArea}.items():
            self.removeDockWidget(docks[panel])
            docks[panel].setFloating(False)
            self.addDockWidget(area, docks[panel])
            docks[panel].show()
        for panel in self._controls[1:]:
            self.tabifyDockWidget(docks[self.formation], docks[panel])
        docks[self.formation].raise_()
        self._fit_sides()
        tiers = [docks[self.fleet], docks[self.alarms], docks[self.plots]]
        self.resizeDocks(tiers, [140, 290, 205], Qt.Orientation.Vertical)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._closed:
            return
        self._closed = True
        self.timer.stop()
        self.driver.disengage()
        _application().removeEventFilter(self._stop_key)
        self.header.checklist.close()
        self.table.field.close()
        if settings := self._settings:
            settings.setValue("geometry", self.saveGeometry())
            settings.setValue("layout", self.saveState(_LAYOUT_VERSION))
            settings.setValue("theme", self.session.theme.name)
            settings.setValue("plots", " ".join(self.plots.keys))
            settings.setValue("span", self.plots.span.currentText())
            settings.sync()
        self.session.feed.close()

    def _fit_sides(self) -> None:
        sides = [self.docks[self.formation], self.docks[self.fleet]]
        fleet_px = self.fleet.rows.header().length() + 20
        self.resizeDocks(sides, [280, fleet_px], Qt.Orientation.Horizontal)

    def _begin(self, run: RunState) -> None:
        session = self.session
        self.driver.disengage()
        self._info, session.draft, session.sending = run.info, None, False
        if session.selected not in run.indices:
            session.selected = next(iter(run.status.vehicles), None)
        self.setWindowTitle(f"{run.scenario.name.replace('[*]', '[*][*]')} – Hoverfleet")
        for panel in self._panels:
            panel.rebuild(run)
        self.set_theme(session.theme)
        if not self._own_layout:
            self._own_layout = True
            self._fit_sides()
            fleet_px = min(60 + self.fleet.rows.sizeHintForRow(0) * len(run.indices), 250)
            tiers = [self.docks[self.fleet], self.docks[self.alarms]]
            self.resizeDocks(tiers, [fleet_px, 430 - fleet_px], Qt.Orientation.Vertical)
        for panel in self._texts:
            panel.setEnabled(True)
            panel.refresh(run)

    def _say(self, text: str, failed: bool) -> None:
        self._failed = failed
        self._fade.start()
        self.outcome.say(text, self.session.theme.danger if failed else None)

    def _make_docks(self) -> None:
        self.setDockNestingEnabled(True)
        self.setCorner(Qt.Corner.BottomLeftCorner, _Area.LeftDockWidgetArea)
        self.setTabPosition(_Area.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        for title, panel in {
            "Formation": self.formation,
            "Gains": self.gains,
            "Vehicle": self.vehicle,
            "Faults": self.faults,
            "Fleet": self.fleet,
            "Alarms and events": self.alarms,
            "Plots": self.plots,
        }.items():
            dock = self.docks[panel] = QDockWidget(title, self)
            dock.setObjectName(title)
            if panel in self._controls:
                scroll = QScrollArea()
                scroll.setWidgetResizable(True)
                scroll.setFrameShape(QFrame.Shape.NoFrame)
                scroll.setWidget(panel)
                dock.setWidget(scroll)
            else:
                dock.setWidget(panel)
        for panel in self._texts:
            panel.setEnabled(False)  # until there is a run

    def _make_menus(self) -> None:
        console = self.header.menus.addMenu("&Console")
        console.addAction("&Close", QKeySequence("Ctrl+Q"), self.close)
        view = self.header.menus.addMenu("&View")
        for dock in self.docks.values():
            view.addAction(dock.toggleViewAction())
        view.addSeparator()
        field = view.addAction("Velocity &field")
        self._dark = view.addAction("&Dark theme")
        for action in (field, self._dark):
            action.setCheckable(True)
        field.setChecked(True)
        field.triggered.connect(lambda on: setattr(self.table, "shows_field", on))
        self._dark.triggered.connect(lambda on: self.set_theme(DARK if on else LIGHT))
        view.addSeparator()
        view.addAction("Fit the &table", self.table.fit)
        view.addAction("Reset the &plots", lambda: self.plots.set_keys(DEFAULT_PLOTS))
        view.addAction("&Reset the layout", self.reset_layout)

    def _restore(self) -> None:
        self.setWindowTitle("Hoverfleet")
        settings = self._settings
        saved = {key: settings.value(key) for key in settings.allKeys()} if settings else {}
        if isinstance(geometry := saved.get("geometry"), QByteArray):
            self.restoreGeometry(geometry)
        if isinstance(layout := saved.get("layout"), QByteArray):
            self._own_layout = self.restoreState(layout, _LAYOUT_VERSION)
        if isinstance(keys := saved.get("plots"), str):
            self.plots.set_keys(keys.split())
        self.plots.span.setCurrentText(str(saved.get("span")))
        self.set_theme(THEMES.get(str(saved.get("theme")), system_theme()))


def _application() -> QApplication:
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    return application
