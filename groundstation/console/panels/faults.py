"""Inject a fault into a simulation."""

import math
from typing import Any

from PySide6.QtWidgets import QVBoxLayout

from drivers.errors import InputError
from groundstation.console.controls.session import Panel, Session
from groundstation.console.controls.widgets import Label, Number, button, choice, form, row
from groundstation.console.feed.run_state import RunState
from groundstation.station import protocol as p
from onboard.config.convert import convert
from onboard.config.scenario import Fault
from onboard.validation.checks import FAULT_KEYS, check_fault


class FaultsPanel(Panel):
    """The form that starts a fault in a simulated lab."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.kind, self.vehicle, self.other = choice(list(FAULT_KEYS)), choice(), choice()
        self.duration = Number(0, 3600, 2, 0.5, "s", 1)
        self.delay, self.jump = Number(0, 60, 0.5, 0.1, "s"), Number(0.01, 25, 0.5, 0.1, "m")
        self.thruster, self.level = Number(0, 0, 0, 1, decimals=0), Number(0, 1, 1, 0.1)
        self.velocity = [Number(-10, 10, 0, 0.01, "m/s", 3) for _ in "xy"]
        self.rate = Number(-500, 500, 0, 10, "°/s", 0)
        self.angle, self.step = (
            Number(-180, 180, 180, 15, "°", 0),
            Number(-60, 60, -0.09, 0.01, "s"),
        )
        self.inject, self.verdict = button("Inject", "Start this fault now", self._inject), Label()
        self._by_key = {
            "duration_s": ("Lasting", self.duration),
            "delay_s": ("Delay", self.delay),
            "size_m": ("Jump", self.jump),
            "other": ("Swap with", self.other),
            "thruster": ("Thruster", self.thruster),
            "level": ("Level", self.level),
            "velocity_m_s": ("Push", row(*self.velocity)),
            "rate_rad_s": ("Spin", self.rate),
            "angle_rad": ("Angle", self.angle),
            "step_s": ("Step", self.step),
        }
        self._form = form()
        for title, widget in (("Fault", self.kind), ("On", self.vehicle), *self._by_key.values()):
            self._form.addRow(title, widget)
        layout = QVBoxLayout(self)
        layout.addLayout(self._form)
        layout.addWidget(self.inject)
        layout.addWidget(self.verdict)
        layout.addStretch()
        self.kind.currentIndexChanged.connect(self._show_rows)
        self._show_rows()

    def rebuild(self, run: RunState) -> None:
        scenario = run.scenario
        for names in (self.vehicle, self.other):
            names.clear()
            for name in scenario.names:
                names.addItem(name, name)
        self.vehicle.addItem("(every vehicle)", None)
        self.other.setCurrentIndex(self.other.count() - 1)
        self.thruster.setMaximum(max(1, *(len(m.thruster) for m in scenario.model.values())) - 1)
        self.velocity[0].setValue(scenario.control.max_speed_m_s / 5)

    def refresh(self, run: RunState) -> None:
        self.setEnabled(self.session.commandable and run.status.simulated)
        if not run.status.simulated:
            self.verdict.say("Faults can only be injected into a simulation.")
            return
        try:
            check_fault(run.scenario, self._fault())
        except InputError as error:
            self.verdict.say(f"✖ {error}", self.session.theme.danger)
        else:
            self.verdict.say("")
        self.inject.setEnabled(not self.verdict.text())

    def _show_rows(self) -> None:
        kind = self.kind.currentText()
        for key, (_, widget) in self._by_key.items():
            self._form.setRowVisible(widget, key in FAULT_KEYS[kind])
        self._form.setRowVisible(self.vehicle, kind != "tracker_clock_step")
        self.duration.setSpecialValueText("an instant" if kind == "push" else "to the end")

    def _fault(self) -> Fault:
        kind = self.kind.currentText()
        values: dict[str, Any] = {
            "duration_s": self.duration.value() or None,
            "delay_s": self.delay.value(),
            "size_m": self.jump.value(),
            "other": self.other.currentData(),
            "thruster": int(self.thruster.value()),
            "level": self.level.value(),
            "velocity_m_s": [number.value() for number in self.velocity],
            "rate_rad_s": math.radians(self.rate.value()),
            "angle_rad": math.radians(self.angle.value()),
            "step_s": self.step.value(),
        }
        raw = {key: values.get(key) for key in FAULT_KEYS[kind]}
        vehicle = None if kind == "tracker_clock_step" else self.vehicle.currentData()
        return convert({**raw, "kind": kind, "vehicle": vehicle}, Fault)

    def _inject(self) -> None:
        fault = self._fault()
        self.session.ask(f"Inject {fault.kind}", p.Inject(fault))
