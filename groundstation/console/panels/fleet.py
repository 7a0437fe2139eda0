"""One row for each vehicle. Whatever is wrong has a mark as well as a colour."""

from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QVBoxLayout

from groundstation.console.controls.session import Panel, Session
from groundstation.console.controls.widgets import Rows, swatch
from groundstation.console.feed.run_state import RunState

Cell = tuple[str, str | None]

_COLUMNS = {
    "Vehicle": "intruder ##",
    "Mode": "○ disarmed ",
    "Error": "8888 mm",
    "Pose age": "! 888 ms",
    "Delay": "888 ms",
    "Loss": "! 88%",
    "Supply": "!100% 8.8 V",
    "Load": "! 88%",
    "Bearing": "! floating",
}
_BEARING = len(_COLUMNS) - 1
_MODES = {
    "disarmed": "○ disarmed",
    "active": "▶ active",
    "hold": "◆ hold",
    "estop": "■ E-STOP",
    "failsafe": "▲ failsafe",
    "test": "◇ test",
}
_HIGH_LOSS, _HIGH_LOAD = 0.2, 0.8


class FleetPanel(Panel):
    """The list of vehicles, with each one's mode and health."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.rows = Rows(list(_COLUMNS))
        self.rows.fit(*_COLUMNS.values())
        self.rows.header().setStretchLastSection(False)
        self.rows.header().moveSection(_BEARING, 2)
        self.rows.hideColumn(_BEARING)
        self.rows.itemSelectionChanged.connect(self._select)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.rows)

    def rebuild(self, run: RunState) -> None:
        # A log does not record the valve's state.
        self.rows.setColumnHidden(_BEARING, not (run.with_bearing and self.session.live))

    def restyle(self, run: RunState) -> None:
        self.refresh(run)
        for item, color in zip(self.rows.items, self.session.colors.values(), strict=False):
            item.setIcon(0, QIcon(swatch(color)))

    def refresh(self, run: RunState) -> None:
        names = run.scenario.names
        self.rows.blockSignals(True)
        self.rows.fill([[*self._cells(run, name), self._bearing(run, name)] for name in names])
        for name, item in zip(names, self.rows.items, strict=True):
            item.setSelected(name == self.session.selected)
        self.rows.blockSignals(False)

    def _select(self) -> None:
        run, items = self.session.run, self.rows.selectedItems()
        if run and items:
            self.session.selected = run.scenario.names[self.rows.indexOfTopLevelItem(items[0])]

    def _cells(self, run: RunState, name: str) -> list[Cell]:
        theme, scenario, index = self.session.theme, run.scenario, run.indices[name]
        seen, blank = run.fresh(name), ("–", theme.faint)

        def cell(text: str, wrong: bool = False) -> Cell:
            return (f"! {text}", theme.danger) if wrong else (text, None)

        # The vehicle's own age is what it flies on. Failing that, the tracker's will do.
        age_s = seen.pose_age_s if seen else run.pose_age_s(name)
        if age_s is None or not age_s < 1e6:
            age = cell("none", True)
        else:
            text = f"{1000 * age_s:.0f} ms" if age_s < 1 else f"{age_s:.1f} s"
            age = cell(text, age_s > scenario.pose_timeout_s)
        head = [(name, None), self._mode(run, name)]
        if seen is None:
            return [*head, blank, age, blank, blank, blank, blank]
        supply = scenario.model_of(index).supply
        stores, low = [], False
        if seen.fuel is not None:
            stores.append(f"{seen.fuel:.0%}")
            low = seen.fuel < supply.low_fuel
        if seen.battery_v is not None:
            stores.append(f"{seen.battery_v:.1f} V")
            low |= seen.battery_v < (supply.battery_low_v or 0.0)
        return [
            *head,
            blank if seen.error_m is None else cell(f"{1000 * seen.error_m:.0f} mm"),
            age,
            cell(f"{1000 * seen.link_delay_s:.0f} ms"),
            cell(f"{seen.link_loss:.0%}", seen.link_loss > _HIGH_LOSS),
            cell(" ".join(stores), low) if stores else blank,
            cell(f"{seen.loop_load:.0%}", seen.loop_load > _HIGH_LOAD),
        ]

    def _bearing(self, run: RunState, name: str) -> Cell:
        theme, state = self.session.theme, run.status.vehicles.get(name)
        if state is None or name not in run.with_bearing:
            return "–", theme.faint
        if state.floating is None or not (state.connected and self.session.commandable):
            return "?", theme.faint
        if state.floating and state.mode == "disarmed":
            return "! floating", theme.warning  # adrift
        return "floating" if state.floating else "seated", None

    def _mode(self, run: RunState, name: str) -> Cell:
        session, state = self.session, run.status.vehicles.get(name)
        theme = session.theme
        if state is None:
            return run.scenario.vehicle[run.indices[name]].role, theme.faint
        if session.live and not session.commandable:
            return "? unknown", theme.danger
        if state.mode is None:
            return "✖ absent", theme.faint
        if not state.connected:
            return "✖ silent", theme.danger
        colors = {"active": theme.good, "estop": theme.danger, "failsafe": theme.warning}
        return _MODES[state.mode], colors.get(state.mode)
