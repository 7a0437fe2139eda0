"""Alarms, which stay until they are over and acknowledged; events; and the operator's notes."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QSizePolicy, QSplitter, QTreeWidgetItem, QVBoxLayout

from groundstation.console.controls.session import Panel, Session
from groundstation.console.controls.widgets import Label, Rows, button, one_line, row
from groundstation.console.feed.run_state import JOURNAL_LINES, RunState
from groundstation.logs.records import AlarmState, Event
from groundstation.station import protocol as p

_TIME = "before start"
_MOST_LETTERS = 600
_NAMED_KINDS = ("note", "fault", "gain", "warning", "formation")


class AlarmsPanel(Panel):
    """Lists alarms and events, and takes the operator's acknowledgements and notes."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.alarms, self.events = Rows(["Time", "State", "Alarm"]), Rows(["Time", "Event"])
        self.alarms.fit(_TIME, "○ acknowledged")
        self.events.fit(_TIME)
        self.alarms.itemSelectionChanged.connect(self._choose)
        self.alarms.itemDoubleClicked.connect(self._jump)
        self.events.itemDoubleClicked.connect(self._jump)
        self.full_text = Label()
        self.full_text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.full_text.setContentsMargins(4, 0, 0, 0)
        self.note = QLineEdit()
        self.note.setPlaceholderText("Note for the log, then Enter")
        self.note.setMaxLength(2000)
        self.note.returnPressed.connect(self._write_note)
        self.acknowledge = button("Acknowledge", "The selected alarm", self._acknowledge_chosen)
        self.acknowledge_all = button("Acknowledge all", "", self._acknowledge_listed)
        self._listed: list[AlarmState] = []
        self._journal: list[Event | AlarmState] = []
        self._chosen: int | None = None
        self._written: object = None
        lists = QSplitter(Qt.Orientation.Vertical)
        lists.addWidget(self.alarms)
        lists.addWidget(self.events)
        lists.setSizes([100, 110])
        lists.setChildrenCollapsible(False)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 2, 2)
        layout.setSpacing(3)
        layout.addWidget(lists, 1)
        layout.addWidget(self.full_text)
        layout.addWidget(row(self.note, self.acknowledge, self.acknowledge_all))

    def refresh(self, run: RunState) -> None:
        theme, commandable = self.session.theme, self.session.commandable
        self._listed = sorted(
            run.status.alarms, key=lambda a: (a.acknowledged, not a.active, -a.id)
        )[:JOURNAL_LINES]
        rows = []
        for alarm in self._listed:
            state, color = (
                ("○ acknowledged", theme.faint)
                if alarm.acknowledged
                else ("▲ ACTIVE", theme.danger)
                if alarm.active
                else ("△ cleared", theme.warning)
            )
            rows.append([(text, color) for text in (run.clock(alarm.t_s), state, _text(alarm))])
        self.alarms.blockSignals(True)
        self.alarms.fill(rows)
        # The selection follows its alarm, since a new one moves every row.
        for alarm, item in zip(self._listed, self.alarms.items, strict=True):
            item.setSelected(alarm.id == self._chosen)
        self.alarms.blockSignals(False)
        waiting = [alarm.id for alarm in self._listed if not alarm.acknowledged]
        self.acknowledge.setEnabled(commandable and self._chosen in waiting)
        self.acknowledge_all.setEnabled(commandable and bool(waiting))
        self.note.setEnabled(self.session.live is not None)
        self._spell_out()
        self._list_events(run)

    def _spell_out(self) -> None:
        """Show the whole of the selected alarm, or else the first, if its row cuts it short."""
        chosen = [alarm for alarm in self._listed if alarm.id == self._chosen] or self._listed
        text = one_line(_text(chosen[0]))[:_MOST_LETTERS] if chosen else ""
        cut = self.fontMetrics().horizontalAdvance(text) > self.alarms.columnWidth(2) - 12
        self.full_text.say(text if cut else "")
        self.full_text.setVisible(cut)

    def _list_events(self, run: RunState) -> None:
        theme, journal = self.session.theme, run.journal
        written = (len(journal), journal[-1] if journal else None, theme, run.status.start_s)
        if written == self._written:
            return
        self._written, self._journal, rows = written, list(reversed(journal)), []
        for entry in self._journal:
            text, color = _text(entry), None
            if isinstance(entry, AlarmState):
                word = "alarm" if entry.active else "cleared"
                word = "acknowledged" if entry.acknowledged and entry.active else word
                word = "closed" if entry.acknowledged and not entry.active else word
                text, color = f"{word}: {text}", theme.warning if word == "alarm" else theme.faint
            elif entry.kind in _NAMED_KINDS:
                text = f"{entry.kind}: {text}"
            elif entry.kind == "estop":
                color = theme.danger
            rows.append([(run.clock(entry.t_s), theme.faint), (text, color)])
        self.events.fill(rows)

    def _choose(self) -> None:
        items = self.alarms.selectedItems()
        self._chosen = self._listed[self.alarms.items.index(items[0])].id if items else None

    def _acknowledge_chosen(self) -> None:
        if self._chosen is not None:
            self.session.ask("Acknowledge", p.Acknowledge(self._chosen))

    def _acknowledge_listed(self) -> None:
        # One by one, so that an alarm which nobody has seen yet stays.
        for alarm in self._listed:
            if not alarm.acknowledged:
                self.session.ask("Acknowledge", p.Acknowledge(alarm.id))

    def _jump(self, item: QTreeWidgetItem) -> None:
        if replay := self.session.replay:
            if item.treeWidget() is self.events:
                replay.seek(self._journal[self.events.indexOfTopLevelItem(item)].t_s)
            else:
                replay.seek(self._listed[self.alarms.indexOfTopLevelItem(item)].t_s)

    def _write_note(self) -> None:
        def answered(reply: p.Reply) -> None:
            if reply.error and not self.note.text():
                self.note.setText(text)  # not lost: it can be sent again

        if text := self.note.text().strip():
            self.note.clear()
            self.session.ask("Note", p.Note(text), answered)


def _text(entry: Event | AlarmState) -> str:
    return f"{entry.vehicle}: {entry.text}" if entry.vehicle else entry.text
