"""What the panels share: the feed, the selection, and one way to command."""

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QWidget

from groundstation.console.controls.theme import LIGHT
from groundstation.console.feed.live import Answered, Live
from groundstation.console.feed.replay import Replay
from groundstation.console.feed.run_state import RunState
from groundstation.station import protocol as p
from onboard.config.formation import Formation


class Session(QObject):
    """What all panels share: the run on show, the selected vehicle and the way to send requests."""

    said = Signal(str, bool)  # the outcome of a request, and whether it is a failure

    def __init__(self, feed: Live | Replay, allowed_law: str | None = None) -> None:
        super().__init__()
        self.feed, self.allowed_law = feed, allowed_law
        self.theme = LIGHT
        self.colors: dict[str, QColor] = {}
        self.selected: str | None = None
        self.draft: Formation | None = None  # being edited, and not yet sent
        self.sending = False  # the next click on the table sends the selected vehicle there
        self.numbering = False  # show the selected vehicle's thruster numbers

    @property
    def run(self) -> RunState | None:
        return self.feed.run

    @property
    def live(self) -> Live | None:
        return self.feed if isinstance(self.feed, Live) else None

    @property
    def replay(self) -> Replay | None:
        return self.feed if isinstance(self.feed, Replay) else None

    @property
    def commandable(self) -> bool:
        return self.live is not None and self.live.connected

    def selected_in(self, *modes: str) -> bool:
        """Whether the selected vehicle can take an order that needs one of these modes."""
        if not (self.commandable and self.run) or self.run.status.estop:
            return False
        state = self.run.status.vehicles.get(self.selected or "")
        return state is not None and state.connected and state.mode in modes

    def ask(self, what: str, request: p.Request, then: Answered | None = None) -> None:
        """Send a request, and tell the operator what became of it."""

        def answered(reply: p.Reply) -> None:
            who = f"acknowledged by {', '.join(reply.acknowledged)}" if reply.acknowledged else ""
            if reply.error:
                self.said.emit(f"✖ {what}: {reply.error}" + (who and f" ({who})"), True)
            else:
                self.said.emit(f"✔ {what}: {who or 'done'}", False)
            if then:
                then(reply)

        if self.live:
            self.said.emit(f"{what}…", False)
            self.live.ask(request, answered)


class Panel(QWidget):
    """A part of the window. It is drawn on a timer, from the newest state."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session

    def rebuild(self, run: RunState) -> None:
        """Called when another run is shown."""

    def restyle(self, run: RunState) -> None:
        """Called after `rebuild`, and when the theme changes."""

    def refresh(self, run: RunState) -> None:
        """Called several times a second while the panel is visible."""
