"""Edit the formation, with a preview on the table. Nothing moves until it is applied."""

import math
from typing import Any

from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QCheckBox, QPlainTextEdit, QVBoxLayout

from drivers.errors import InputError
from groundstation.console.controls.session import Panel, Session
from groundstation.console.controls.widgets import Label, Number, button, choice, form, row
from groundstation.console.feed.formation_edits import objection, rebased
from groundstation.console.feed.run_state import RunState
from groundstation.station import protocol as p
from onboard.config.convert import convert
from onboard.config.formation import SHAPE_KEYS, Formation, build_formation
from onboard.config.scenario import FormationSpec
from onboard.config.values import MAX_COORDINATE_M, MAX_TARGETS

_HEADINGS = {"keep": "keep", "center": "face the centre", "fixed": "fixed"}


class FormationPanel(Panel):
    """The form in which the operator edits a formation and applies it."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        far = MAX_COORDINATE_M
        self.shape, self.heading = choice(list(SHAPE_KEYS)), choice(list(_HEADINGS.values()))
        self.radius, self.spacing = (Number(0.001, far, 0.7, 0.05, "m", 3) for _ in range(2))
        self.count, self.columns = (Number(0, MAX_TARGETS, 0, 1, decimals=0) for _ in range(2))
        self.count.setSpecialValueText("one a vehicle")
        self.columns.setSpecialValueText("square")
        self.points = QPlainTextEdit()
        self.points.setPlaceholderText("x, y in metres, one target a line")
        self.points.setFixedHeight(72)
        self.points.setTabChangesFocus(True)
        self.center = [Number(-far, far, 0, 0.05, "m", 3) for _ in "xy"]
        self.velocity = [Number(-10, 10, 0, 0.01, "m/s", 3) for _ in "xy"]
        self.angle, self.yaw = (Number(-360, 360, 0, 5, "°", 1) for _ in range(2))
        self.rate = Number(-360, 360, 0, 1, "°/s")
        self.listed = QCheckBox("In the listed order")
        self.apply = button(
            "Apply", "Fly this. It cancels the scenario's later phases.", self._send
        )
        self.revert = button("Revert", "Show the formation in force", self._revert)
        self.verdict = Label()
        self._form = form()
        self._by_key = {
            "radius_m": self.radius,
            "spacing_m": self.spacing,
            "count": self.count,
            "columns": self.columns,
        }
        for title, widget in {
            "Shape": self.shape,
            "Radius": self.radius,
            "Spacing": self.spacing,
            "Targets": self.count,
            "Columns": self.columns,
            "Points": self.points,
            "Centre": row(*self.center),
            "Angle": self.angle,
            "Turning": self.rate,
            "Velocity": row(*self.velocity),
            "Heading": row(self.heading, self.yaw),
            "Assign": self.listed,
        }.items():
            self._form.addRow(title, widget)
        layout = QVBoxLayout(self)
        layout.addLayout(self._form)
        layout.addWidget(row(self.revert, self.apply))
        layout.addWidget(self.verdict)
        layout.addStretch()
        self._edited = self._loading = self._angle_edited = False
        self._epoch: int | None = None
        self._refusal, self._loaded_center = "", list[float]()
        self._sent: FormationSpec | None = None
        for number in self.findChildren(Number):
            number.valueChanged.connect(self._edit)
        self.angle.valueChanged.connect(self._edit_angle)
        self.shape.currentIndexChanged.connect(self._edit)
        self.heading.currentIndexChanged.connect(self._edit)
        self.points.textChanged.connect(self._edit)
        self.listed.toggled.connect(self._edit)
        self._show_rows()

    def rebuild(self, run: RunState) -> None:
        self._sent = None
        self._revert()

    def refresh(self, run: RunState) -> None:
        session, theme = self.session, self.session.theme
        self.setEnabled(session.commandable)
        if not self._edited and run.status.epoch != self._epoch:
            self._load(run)
        session.draft, problem = None, None
        if self._edited and session.commandable:
            try:
                session.draft = self._build(run, self._spec())
                problem = objection(run.scenario, session.draft)
            except InputError as error:
                problem = str(error)
        self.apply.setEnabled(not problem)
        self.revert.setEnabled(self._edited)
        if problem or self._refusal:
            self.verdict.say(f"✖ {problem or self._refusal}", theme.danger)
        else:
            self.verdict.say("Previewed on the table; not yet applied." if self._edited else "")

    def hideEvent(self, event: QHideEvent) -> None:
        self.session.draft = None

    def _edit(self) -> None:
        self._show_rows()
        if not self._loading:
            self._edited, self._refusal = True, ""

    def _edit_angle(self) -> None:
        self._angle_edited = not self._loading

    def _revert(self) -> None:
        self._edited, self._epoch, self._refusal = False, None, ""

    def _show_rows(self) -> None:
        keys = SHAPE_KEYS[self.shape.currentText()]
        for key, widget in {**self._by_key, "points_m": self.points}.items():
            self._form.setRowVisible(widget, key in keys)
        self.yaw.setVisible(self.heading.currentText() == "fixed")

    def _spec(self) -> FormationSpec:
        shape, heading = self.shape.currentText(), list(_HEADINGS)[self.heading.currentIndex()]
        raw: dict[str, Any] = {
            "shape": shape,
            "center_m": [number.value() for number in self.center],
            "velocity_m_s": [number.value() for number in self.velocity],
            "rate_rad_s": math.radians(self.rate.value()),
            "assign": "listed" if self.listed.isChecked() else "auto",
            "heading": math.radians(self.yaw.value()) if heading == "fixed" else heading,
        }
        run = self.session.run
        if run and run.formation and run.formation.moving:
            # It has moved on since the form was filled in: what was left alone must not jump back.
            now = rebased(run.formation, run.status.t_s)
            if raw["center_m"] == self._loaded_center:
                raw["center_m"] = now.center_m
            if not self._angle_edited:
                raw["angle_rad"] = now.angle_rad
        raw.setdefault("angle_rad", math.radians(self.angle.value()))
        for key in SHAPE_KEYS[shape]:
            if key == "points_m":
                raw[key] = _parse_points(self.points.toPlainText())
            elif value := self._by_key[key].value():
                raw[key] = value if key.endswith("_m") else int(value)
        return convert(raw, FormationSpec)

    def _build(self, run: RunState, spec: FormationSpec) -> Formation:
        return build_formation(spec, len(run.scenario.members), run.status.t_s)

    def _send(self) -> None:
        def answered(reply: p.Reply) -> None:
            if reply.error:
                self._refusal = reply.error
            else:
                self._revert()

        try:
            self._sent = self._spec()
        except InputError as error:
            self._refusal = str(error)
        else:
            self.session.ask("Formation", p.SetFormation(self._sent), answered)

    def _load(self, run: RunState) -> None:
        self._epoch, formation = run.status.epoch, run.shown_formation
        if formation is None:
            return
        self._loading, formation = True, rebased(formation, run.status.t_s)
        # The station keeps only the points, so look for the shape that they came from.
        known = [self._sent, *(phase.formation for phase in run.scenario.phase)]
        self.shape.setCurrentText("points")
        for spec in filter(None, known):
            try:
                if self._build(run, spec).points_m != formation.points_m:
                    continue
            except InputError:
                continue
            self.shape.setCurrentText(spec.shape)
            for key, number in self._by_key.items():
                number.setValue(getattr(spec, key) or (number.value() if key[-2:] == "_m" else 0))
            break
        self.points.setPlainText("\n".join(f"{x:z.3f}, {y:z.3f}" for x, y in formation.points_m))
        values = (*formation.center_m, *formation.velocity_m_s)
        for number, value in zip((*self.center, *self.velocity), values, strict=True):
            number.setValue(value)
        self._loaded_center = [number.value() for number in self.center]
        self.angle.setValue(math.degrees(formation.angle_rad))
        self.rate.setValue(math.degrees(formation.rate_rad_s))
        self.listed.setChecked(formation.listed)
        if isinstance(formation.heading, str):
            self.heading.setCurrentText(_HEADINGS[formation.heading])
        else:
            self.heading.setCurrentText("fixed")
            self.yaw.setValue(math.degrees(math.remainder(formation.heading, math.tau)))
        self._loading = self._angle_edited = False


def _parse_points(text: str) -> list[tuple[float, float]]:
    points = []
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip():
            try:
                x, y = map(float, line.replace(",", " ").split())
            except ValueError:
                raise InputError(f"line {number} of the points is not “x, y”") from None
            points.append((x, y))
    return points
