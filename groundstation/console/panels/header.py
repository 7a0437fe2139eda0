"""The top of the window, which cannot be hidden: what this is, the fleet's controls, the stop."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QMenuBar, QPushButton, QVBoxLayout, QWidget

from groundstation.console.controls import theme as colors
from groundstation.console.controls.session import Session
from groundstation.console.controls.widgets import Label, Line, button, choice
from groundstation.console.panels.checklist import Checklist
from groundstation.console.panels.notices import Notice, notice, still_stopped
from groundstation.station import protocol as p

_STOP_STYLE = f"""
QPushButton {{ background: {colors.RED}; color: white; font-weight: bold; padding: 0 18px;
               border: 3px solid #ffd400; border-radius: 6px }}
QPushButton:pressed {{ background: #7d1210 }}
QPushButton:disabled {{ background: transparent; color: grey; border: 1px solid grey }}
"""


class Header(QWidget):
    """The bar with the menus, the fleet's buttons and the emergency stop."""

    def __init__(self, session: Session, stop: Callable[[], None]) -> None:
        super().__init__()
        self._session = session
        self.menus, self.checklist = QMenuBar(), Checklist(session, self)
        self.badge, self.title, self.message = Label(wrap=False), Line(), Line()
        self.badge.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.badge.setMinimumWidth(150)
        self.scope = choice(["All vehicles", "Selected only"])
        self.scope.setMinimumContentsLength(11)
        self.arm = button("Arm…", "Go through the pre-arm checklist", self._open_checklist)
        self.start = button("Start", "Fly the formation", lambda: self._order("Start", p.Start))
        self.hold = button("Hold", "Brake, and stay there", lambda: self._order("Hold", p.Hold))
        self.disarm = button(
            "Disarm",
            "Shut every valve. A moving vehicle glides on, so hold first.",
            lambda: self._order("Disarm", p.Disarm),
        )
        self.lift = button(
            "Float",
            "Open the bearing valve of disarmed vehicles. Nothing steers them, so they drift.",
            lambda: session.ask("Float", p.Float(self._switchable(), on=True)),
        )
        self.sit = button(
            "Sit",
            "Shut the bearing valve of disarmed vehicles. Disarming sits an armed one down.",
            lambda: session.ask("Sit", p.Float(self._switchable(), on=False)),
        )
        self.stop = QPushButton("EMERGENCY STOP\nF12")
        self.stop.setToolTip("Shut every valve, and latch. Moving vehicles glide on.")
        self.stop.setStyleSheet(_STOP_STYLE)
        self.stop.setMinimumHeight(46)
        self.stop.pressed.connect(stop)  # not on release: a shaky hand may slide off
        self.release = button(
            "Release",
            "End the emergency stop. The vehicles stay disarmed.",
            lambda: session.ask("Release", p.Release()),
        )
        self.abandon = button("Stop trying", "Give up sending the stop", self._abandon)
        self._banner = QFrame()
        self._banner.setObjectName("banner")
        self._shown: tuple[object, ...] = ()
        self._lay_out()

    def refresh(self) -> None:
        session, run, live = self._session, self._session.run, self._session.live
        self._show(notice(session))
        status = run.status if run else None
        stopped = status is not None and status.estop
        chosen = not self.scope.currentIndex() or bool(
            status and session.selected in status.vehicles
        )
        for control in (self.arm, self.start, self.hold, self.disarm):
            control.setEnabled(session.commandable and chosen and not stopped)
        for control in (self.lift, self.sit):
            control.setVisible(bool(run and run.with_bearing))
            control.setEnabled(session.commandable and not stopped and bool(self._switchable()))
        self.scope.setEnabled(session.commandable)
        self.stop.setEnabled(live is not None)
        latched = stopped or bool(status and still_stopped(status))
        self.release.setVisible(latched and session.commandable)
        self.abandon.setVisible(live is not None and live.stop_trouble is not None)
        if run and status:
            clock = "not started" if status.start_s is None else run.clock(status.t_s)
            error = "" if status.error_m is None else f"  ·  error {1000 * status.error_m:.0f} mm"
            self.title.say(f"{clock}{error}  ·  {run.scenario.name}")
            if self.checklist.isVisible():
                self.checklist.refresh(run)

    def _show(self, news: Notice) -> None:
        self.badge.setText(news.badge)
        self.message.say(news.text, "white" if news.color else None)
        if (look := (news.badge_color, news.color, self._session.theme)) != self._shown:
            self._shown = look
            self.badge.setStyleSheet(
                f"background: {news.badge_color}; color: white; font-weight: bold;"
                "border-radius: 4px; padding: 0 10px"
            )
            background = news.color or self._session.theme.grid
            self._banner.setStyleSheet(f"#banner {{ background: {background} }}")
            font = self.font()
            font.setBold(news.color is not None)
            self.message.setFont(font)

    def _lay_out(self) -> None:
        controls = QHBoxLayout()
        controls.setContentsMargins(6, 4, 6, 4)
        controls.setSpacing(6)
        controls.addWidget(self.badge)
        controls.addWidget(self.title, 1)
        controls.addWidget(self.scope)
        for control in (self.arm, self.start, self.hold, self.disarm, self.lift, self.sit):
            control.setMinimumHeight(34)
            controls.addWidget(control)
        controls.addSpacing(18)
        controls.addWidget(self.stop)
        for control in (self.arm, self.start, self.lift, self.release, self.abandon, self.stop):
            control.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a stray space repeats no order
        # Always there and of one height, so that an alarm never moves things under the pointer.
        self._banner.setFixedHeight(self.release.sizeHint().height() + 6)
        banner = QHBoxLayout(self._banner)
        banner.setContentsMargins(10, 0, 240, 0)  # a second click on the stop must not release it
        banner.addWidget(self.message, 1)
        banner.addWidget(self.release)
        banner.addWidget(self.abandon)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 2)
        layout.setSpacing(0)
        layout.addWidget(self.menus)
        layout.addLayout(controls)
        layout.addWidget(self._banner)

    def _vehicles(self) -> tuple[str, ...] | None:
        return (self._session.selected or "",) if self.scope.currentIndex() else None

    def _switchable(self) -> tuple[str, ...]:
        """Those of the chosen vehicles whose bearing valve is the operator's to switch."""
        run = self._session.run
        if run is None:
            return ()
        return tuple(
            name
            for name, state in run.status.vehicles.items()
            if name in run.with_bearing
            and name in (self._vehicles() or run.with_bearing)
            and state.connected
            and state.mode == "disarmed"
        )

    def _order(self, what: str, kind: type[p.FleetRequest]) -> None:
        self._session.ask(what, kind(self._vehicles()))

    def _open_checklist(self) -> None:
        if run := self._session.run:
            self.checklist.begin(run, self._vehicles())

    def _abandon(self) -> None:
        if live := self._session.live:
            live.abandon_stop()
