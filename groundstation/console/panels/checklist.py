"""The pre-arm checklist. It is not modal: nothing may come between an operator and the stop."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QDialog, QHBoxLayout, QVBoxLayout, QWidget

from groundstation.console.controls.session import Session
from groundstation.console.controls.widgets import Label, Rows, button
from groundstation.console.feed.run_state import RunState
from groundstation.station import protocol as p
from onboard.supervision.alarms import UNREADY_TEXT, Unready

_CHECKS = {
    "Clock": Unready.NO_CLOCK,
    "Tracked": Unready.NO_POSE,
    "Valves": Unready.NO_BOARD,
    "Supply": Unready.LOW_SUPPLY,
    "On table": Unready.OFF_TABLE,
    "Speed": Unready.TOO_FAST,
    "Same files": Unready.OTHER_CONFIG,
}
_NEED_A_POSE = Unready.OFF_TABLE | Unready.TOO_FAST
_MOST_REASONS = 6


class Checklist(QDialog):
    """The dialog that shows which vehicles pass their checks before the operator arms them."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Pre-arm checklist")
        self._session, self._names = session, list[str]()
        self._run_state: RunState | None = None
        self.rows, self.reasons = Rows(["Arm", "Link", *_CHECKS]), Label()
        self.rows.setSelectionMode(Rows.SelectionMode.NoSelection)
        self.rows.fit("a long vehicle name", *["✖ fails"] * (1 + len(_CHECKS)))
        self.clear = QCheckBox("The table is clear of people and tools")
        self.arm = button("Arm", "The ticked vehicles start holding their places", self._arm)
        buttons = QHBoxLayout()
        buttons.addWidget(self.clear)
        buttons.addStretch()
        buttons.addWidget(button("Cancel", "", self.reject))
        buttons.addWidget(self.arm)
        layout = QVBoxLayout(self)
        layout.addWidget(self.rows, 1)
        layout.addWidget(self.reasons)
        layout.addLayout(buttons)
        self.resize(660, 300)

    def begin(self, run: RunState, vehicles: tuple[str, ...] | None) -> None:
        self._run_state, self._names = run, list(run.status.vehicles)
        self.clear.setChecked(False)
        self._list(run)
        for name, item in zip(self._names, self.rows.items, strict=True):
            wanted = vehicles is None or name in vehicles
            item.setCheckState(0, Qt.CheckState.Checked if wanted else Qt.CheckState.Unchecked)
        self.refresh(run)
        self.show()
        self.raise_()

    def refresh(self, run: RunState) -> None:
        status, theme, chosen = run.status, self._session.theme, self._chosen()
        if run is not self._run_state or status.estop:
            self.reject()
            return
        self._list(run)
        reasons = [f"✖ {name}: {why}" for name in chosen for why in status.vehicles[name].unready]
        if not self._session.commandable:
            reasons = ["✖ The station is lost."]
        elif not chosen:
            reasons = ["Tick the vehicles to arm."]
        if reasons:
            self.reasons.say("\n".join(reasons[:_MOST_REASONS]), theme.danger)
        else:
            self.reasons.say("✔ Every check passes.", theme.good)
        self.clear.setVisible(not status.simulated)
        self.arm.setEnabled(not reasons and (status.simulated or self.clear.isChecked()))

    def _list(self, run: RunState) -> None:
        theme, rows = self._session.theme, []
        passes, fails, unknown = ("✔", theme.good), ("✖ fails", theme.danger), ("?", theme.faint)
        for name in self._names:
            state = run.status.vehicles[name]
            checks = [
                fails if UNREADY_TEXT[b] in state.unready else passes for b in _CHECKS.values()
            ]
            if UNREADY_TEXT[Unready.NO_POSE] in state.unready:
                judged = zip(_CHECKS.values(), checks, strict=True)
                checks = [unknown if bit & _NEED_A_POSE else cell for bit, cell in judged]
            cells = [passes, *checks] if state.connected else [fails, *[unknown] * len(checks)]
            rows.append([(name, theme.ink), *cells])
        self.rows.fill(rows)

    def _chosen(self) -> tuple[str, ...]:
        pairs = zip(self._names, self.rows.items, strict=True)
        return tuple(name for name, item in pairs if item.checkState(0) == Qt.CheckState.Checked)

    def _arm(self) -> None:
        self._session.ask("Arm", p.Arm(self._chosen()))
        self.accept()
