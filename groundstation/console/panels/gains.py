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
from groundstation.console.feed.laws import gains_toml, trusted_law
from groundstation.console.feed.run_state import RunState
from groundstation.station import protocol as p
from onboard.config.facility import Gain
from onboard.config.plugins import law_name
from onboard.guidance.law import Law
from onboard.guidance.registry import set_parameter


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
            self.editor.setEnabled(not isinstance(value, str))  # only numbers go over the link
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
        self._law: Law | None = None
        self.about, self._table = Label(), QWidget()
        self.revert = button("Revert", "Show the gains in force", self._revert)
        self.save = button("Save…", "Write the gains in force as a TOML table", self._choose_file)
        self._layout = QVBoxLayout(self)
        for widget in (self.about, self._table, row(self.revert, self.save)):
            self._layout.addWidget(widget)
        self._layout.addStretch()

    def rebuild(self, run: RunState) -> None:
        named, gains = run.scenario.law, run.status.gains
        try:
            self._law = trusted_law(named, self.session.allowed_law, gains)
            self.about.say(f"Law: {law_name(named)}")
        except (Exception, SystemExit) as reason:  # a user's law may do anything
            self._law = None
            self.about.say(f"No ranges and no velocity field: {reason}.")
        described = _describe(self._law) if self._law else {}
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
            try:
                write_new(Path(path), gains_toml(run.scenario.law, run.status.gains))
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
            if self._law:
                set_parameter(self._law, name, value)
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


def _describe(law: Law) -> dict[str, str]:
    """Each parameter's description and range, from its annotation."""
    shape, described = inspect.type_info(type(law)), {}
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
