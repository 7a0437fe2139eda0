"""Change the law's parameters in flight, and save them for a scenario."""

import math
from collections.abc import Callable
from pathlib import Path

from msgspec import inspect
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QFileDialog, QGridLayout, QLineEdit, QVBoxLayout, QWidget

from drivers.errors import InputError
from groundstation.analysis.run_files import unused, write_new
from groundstation.console.controls.session import Panel, Session
from groundstation.console.controls.widgets import Label, button, row
from groundstation.console.feed.laws import check_loads, gains_toml, settings_in_force, trusted_spec
from groundstation.console.feed.run_state import RunState
from groundstation.station import protocol as p
from groundstation.station.laws import gain_keys
from onboard.config.facility import Gain
from onboard.config.plugins import law_name
from onboard.guidance.law import Law
from onboard.guidance.parameters import checked_parameter

_UNSET = ("inf", "-inf", "None")


class GainRow:
    """One parameter. It shows the station's value, except while the operator is changing it."""

    def __init__(self, value: Gain, about: str, send: Callable[[], None]) -> None:
        self.about, self.note = about, Label(about)
        self.outcome: tuple[str, bool] | None = None  # with whether it is a failure
        self.edited = False
        self._whole = isinstance(value, int)
        self.editor: QCheckBox | QLineEdit
        if isinstance(value, bool):
            self.editor = QCheckBox()
            self.editor.clicked.connect(lambda: send())
        else:
            self.editor = QLineEdit()
            # Only numbers go over the link, but one may take the place of "no limit".
            self.editor.setEnabled(not isinstance(value, str) or value in _UNSET)
            self.editor.textEdited.connect(self._edit)
            self.editor.returnPressed.connect(send)

    def show(self, value: Gain) -> None:
        if isinstance(self.editor, QCheckBox):
            self.editor.setChecked(bool(value))
        elif self.editor.text() != str(value):
            self.editor.setText(str(value))

    def value(self) -> Gain:
        if isinstance(self.editor, QCheckBox):
            return self.editor.isChecked()
        try:
            number = float(self.editor.text())
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise InputError("expected a finite number, such as 0.5")
        return int(number) if self._whole and number.is_integer() and abs(number) < 1e15 else number

    def _edit(self) -> None:
        self.edited, self.outcome = True, ("Not sent yet: press Enter.", False)


class GainsPanel(Panel):
    """The form in which the operator changes the law's parameters in flight."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.rows: dict[str, GainRow] = {}
        self._kinds: dict[str, type[Law]] = {}  # by the prefix of their parameters' names
        self.about, self._table = Label(), QWidget()
        self.revert = button("Revert", "Show the gains in force", self._revert)
        self.save = button("Save…", "Write the gains in force as a TOML table", self._choose_file)
        self._layout = QVBoxLayout(self)
        for widget in (self.about, self._table, row(self.revert, self.save)):
            self._layout.addWidget(widget)
        self._layout.addStretch()

    def rebuild(self, run: RunState) -> None:
        gains, lines, described, self._kinds = run.status.gains, [], dict[str, str](), {}
        for named, prefix in gain_keys(run.scenario).items():
            try:
                kind = check_loads(trusted_spec(named, self.session.allowed_law))
            except InputError as reason:
                lines.append(f"No ranges and no velocity field: {reason}.")
            else:
                lines.append(f"Law: {law_name(named)}")
                self._kinds[prefix] = kind
                described |= {prefix + name: text for name, text in _describe(kind).items()}
        self.about.say("\n".join(lines))
        table = QWidget()
        grid = QGridLayout(table)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        self.rows = {}
        for i, (name, value) in enumerate(gains.items()):
            gain = self.rows[name] = GainRow(value, described.get(name, ""), self._sender(name))
            grid.addWidget(Label(name[:40], wrap=False), 2 * i, 0)
            grid.addWidget(gain.editor, 2 * i, 1)
            grid.addWidget(gain.note, 2 * i + 1, 0, 1, 2)
            gain.note.setContentsMargins(0, 0, 0, 5)
        self._layout.replaceWidget(self._table, table)
        self._table.deleteLater()
        self._table = table

    def refresh(self, run: RunState) -> None:
        theme, gains = self.session.theme, run.status.gains
        if gains.keys() != self.rows.keys():
            self.rebuild(run)
        self._table.setEnabled(self.session.commandable)
        self.revert.setEnabled(any(gain.edited for gain in self.rows.values()))
        for name, gain in self.rows.items():
            if not gain.edited:
                gain.show(gains[name])
            if gain.outcome:
                text, failed = gain.outcome
                color = theme.danger if failed else theme.warning if gain.edited else theme.good
                gain.note.say(f"{gain.about}\n{text}".strip(), color)
            else:
                gain.note.say(gain.about, theme.faint)

    def write(self, path: str) -> None:
        if run := self.session.run:
            scenario, gains = run.scenario, run.status.gains
            tables = [
                gains_toml(law, settings_in_force(scenario, gains, law)) for law in scenario.laws
            ]
            try:
                write_new(Path(path), "\n".join(tables))
            except InputError as error:
                self.session.said.emit(f"✖ Save gains: {error}", True)
            else:
                self.session.said.emit(f"✔ Gains saved to {path}", False)

    def _sender(self, name: str) -> Callable[[], None]:
        return lambda: self._send(name)

    def _send(self, name: str) -> None:
        gain = self.rows[name]

        def answered(reply: p.Reply) -> None:
            gain.edited = False
            who = ", ".join(reply.acknowledged) or "the station; no vehicle is connected"
            gain.outcome = (
                (f"✖ {reply.error}", True) if reply.error else (f"✔ Acknowledged by {who}", False)
            )

        try:
            value = gain.value()
            law, dot, own_name = name.rpartition(".")
            if kind := self._kinds.get(law + dot):
                checked_parameter(kind, own_name, value)
        except InputError as error:
            gain.outcome = (f"✖ {error}", True)
        else:
            gain.edited, gain.outcome = True, ("Sending…", False)
            self.session.ask(f"Gain {name} = {value}", p.SetGain(name, value), answered)

    def _revert(self) -> None:
        for gain in self.rows.values():
            gain.edited, gain.outcome = False, None

    def _choose_file(self) -> None:
        # Qt's own dialog, and not modal, so that the stop's key and button keep working.
        dialog = QFileDialog(self, "Save gains", "", "TOML (*.toml)")
        dialog.setOptions(
            QFileDialog.Option.DontUseNativeDialog | QFileDialog.Option.DontConfirmOverwrite
        )
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("toml")
        dialog.selectFile(str(unused(Path("gains.toml").absolute())))
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.fileSelected.connect(self.write)
        dialog.show()


def _describe(law: type[Law]) -> dict[str, str]:
    """Each parameter's description and range, from its annotation."""
    shape, described = inspect.type_info(law), {}
    assert isinstance(shape, inspect.StructType)
    for field in shape.fields:
        kind, text = field.type, ""
        if isinstance(kind, inspect.Metadata):
            text, kind = (kind.extra_json_schema or {}).get("description", ""), kind.type
        bounds = [
            f"{sign} {bound:g}"
            for key, sign in (("ge", "≥"), ("gt", ">"), ("le", "≤"), ("lt", "<"))
            if (bound := getattr(kind, key, None)) is not None
        ]
        described[field.name] = f"{text} ({', '.join(bounds)})".strip() if bounds else text
    return described
