"""Orders for the selected vehicle alone: send it somewhere, drive it, or fire one thruster."""

import math

from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QGroupBox, QVBoxLayout, QWidget

from groundstation.console.controls.driving import KeyboardDriver
from groundstation.console.controls.session import Panel, Session
from groundstation.console.controls.widgets import Label, Number, button, choice, form, row
from groundstation.console.feed.run_state import RunState
from groundstation.station import protocol as p
from onboard.supervision.orders import MAX_FIRING_S


class VehiclePanel(Panel):
    """The controls that command the selected vehicle alone."""

    def __init__(self, session: Session, driver: KeyboardDriver, table: QWidget) -> None:
        super().__init__(session)
        self._driver, self._table = driver, table
        self.vehicle, self.hint = choice(), Label()
        self.vehicle.setPlaceholderText("Select a vehicle")
        self.vehicle.textActivated.connect(self._select)
        self.send = button("Send to…", "Then click a place on the table", self._send)
        self.drive = button("Drive", "Arrows or WASD move it; Q and E turn it", self._drive)
        self.send.setCheckable(True)
        self.drive.setCheckable(True)
        self.drive.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click leaves the keys with the table
        self.rejoin = button("Rejoin the formation", "", self._rejoin)
        self.speed = Number(0.001, 10, driver.speed_m_s, 0.01, "m/s", 3)
        self.rate = Number(1, 180, math.degrees(driver.rate_rad_s), 5, "°/s", 0)
        self.thruster = Number(0, 0, 0, 1, decimals=0)
        self.duration = Number(0.01, MAX_FIRING_S, 0.1, 0.05, "s")
        self.fire = button("Fire", "Open this valve, even if the vehicle is disarmed", self._fire)
        self.fire.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a stray space must not fire again
        moving, firing = form(), form()
        moving.addRow("Speed", self.speed)
        moving.addRow("Turning", self.rate)
        moving.addRow(row(self.send, self.drive))
        moving.addRow(self.rejoin)
        firing.addRow("Thruster", self.thruster)
        firing.addRow("For", row(self.duration, self.fire))
        layout = QVBoxLayout(self)
        layout.addWidget(self.vehicle)
        for title, inner in (("Move", moving), ("Test firing", firing)):
            box = QGroupBox(title)
            box.setLayout(inner)
            layout.addWidget(box)
        layout.addWidget(self.hint)
        layout.addStretch()

    def rebuild(self, run: RunState) -> None:
        self.vehicle.clear()
        self.vehicle.addItems(list(run.status.vehicles))
        top = run.scenario.control.max_speed_m_s
        self.speed.setMaximum(top)
        self.speed.setValue(top / 4)

    def refresh(self, run: RunState) -> None:
        session, name = self.session, self.session.selected
        self.setEnabled(session.commandable)
        if not self.vehicle.view().isVisible():
            self.vehicle.setCurrentIndex(self.vehicle.findText(name or ""))
        armed, idle = session.selected_in("hold", "active"), session.selected_in("disarmed", "hold")
        for control in (self.send, self.drive, self.rejoin):
            control.setEnabled(armed)
        self.send.setChecked(session.sending)
        self.drive.setChecked(self._driver.vehicle is not None)
        self.fire.setEnabled(idle)
        session.numbering = idle
        if name:
            model = run.scenario.model_of(run.indices[name])
            self.thruster.setMaximum(max(len(model.thruster) - 1, 0))
        hints = [
            *([] if armed else ["Only an armed vehicle can be moved."]),
            *([] if idle else ["To fire a thruster, hold or disarm the vehicle."]),
        ]
        self.hint.say(" ".join(hints) if name else "", session.theme.faint)

    def hideEvent(self, event: QHideEvent) -> None:
        self.session.numbering = False

    def _select(self, name: str) -> None:
        self.session.selected = name

    def _send(self) -> None:
        self.session.sending = self.send.isChecked()
        self._table.setFocus()

    def _drive(self) -> None:
        if not self.drive.isChecked():
            self._driver.disengage()
            return
        self._driver.speed_m_s = self.speed.value()
        self._driver.rate_rad_s = math.radians(self.rate.value())
        self._table.activateWindow()  # this panel may be floating
        self._table.setFocus()
        self._driver.engage()

    def _rejoin(self) -> None:
        if name := self.session.selected:
            self.session.ask(f"Start {name}", p.Start((name,)))

    def _fire(self) -> None:
        if name := self.session.selected:
            number = int(self.thruster.value())
            request = p.Fire(name, number, self.duration.value())
            self.session.ask(f"Fire thruster {number} of {name}", request)
