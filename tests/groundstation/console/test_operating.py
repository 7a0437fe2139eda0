"""An operator's sessions, clicked through against a real station, simulator and vehicles."""

import signal
import tomllib
from contextlib import closing, contextmanager
from functools import partial

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit

from groundstation.console.feed.live import Live
from groundstation.logs.reader import Log
from groundstation.logs.records import AlarmState, CommandState, Event, Telemetry, Truth
from groundstation.simulated.processes import Processes, free_ports
from groundstation.station.client import Client
from onboard.validation.load import load_scenario

RED, BLUE = "<b>red", "blå & co"
# Long coasting keeps a loaded machine from tripping the failsafe.
SCENARIO = f"""
facility = "dssl"
[safety]
coast_s = 1.5
[[vehicle]]
name = "{RED}"
model = "dssl"
start = [0.8, 0.2, 0.0]
[[vehicle]]
name = "{BLUE}"
model = "dssl"
start = [-0.8, -0.2, 0.0]
[[phase]]
at_s = 0
formation = {{ shape = "ring", radius_m = 0.6 }}
"""
LEFT, KEY = Qt.MouseButton.LeftButton, Qt.Key


class Operator:
    """Works the window, and checks on the vehicles through a connection of its own."""

    def __init__(self, qtbot, window, witness, lab):
        self.qtbot, self.window, self.witness, self.lab = qtbot, window, witness, lab
        self.records, self.truth = [], None

    def until(self, condition):
        def check():
            items = self.witness.poll()
            self.records += items
            self.truth = next((i for i in reversed(items) if isinstance(i, Truth)), self.truth)
            return bool(self.witness.status and condition())

        self.qtbot.waitUntil(check, timeout=60_000)

    def click(self, button):
        self.until(lambda: button.isEnabled() and button.isVisible())
        self.qtbot.mouseClick(button, LEFT)

    def type(self, editor, text):
        self.until(editor.isEnabled)
        editor.setFocus()
        editor.selectAll()
        self.qtbot.keyClicks(editor, text)
        self.qtbot.keyClick(editor, KEY.Key_Return)

    def show(self, panel):
        self.window.docks[panel].raise_()
        return panel

    def pixel(self, place):
        return self.window.table.camera.pixel(place).toPoint()

    def drag(self, start, end):
        table = self.window.table
        self.qtbot.mousePress(table, LEFT, pos=self.pixel(start))
        self.qtbot.mouseMove(table, self.pixel(end))
        self.qtbot.mouseRelease(table, LEFT, pos=self.pixel(end))

    def place(self, name):
        return complex(self.truth.vehicles[name].x_m, self.truth.vehicles[name].y_m)

    def reaches(self, red, blue):
        self.until(
            lambda: self.truth and abs(self.place(RED) - red) + abs(self.place(BLUE) - blue) < 0.08
        )

    def modes_become(self, red, blue):
        def modes(status):
            return [state.mode for state in status.vehicles.values()]

        shown = self.window.session
        self.until(lambda: modes(self.witness.status) == modes(shown.run.status) == [red, blue])

    def newest(self, name):
        found = (r for r in reversed(self.records) if isinstance(r, Telemetry))
        return next(record for record in found if record.vehicle == name)

    def says(self, label, text):
        self.until(lambda: text in label.text())


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


freezes = pytest.mark.skipif(
    not hasattr(signal, "SIGSTOP"), reason="it freezes processes with signals"
)


@pytest.fixture
def session(qtbot, open_window, tmp_path):
    """Opens a console on a lab of its own, which is launched and flying unless `empty`."""

    @contextmanager
    def opened(empty=False):
        path = tmp_path / "lab.toml"
        path.write_text(SCENARIO, encoding="utf-8")
        with (
            Processes(load_scenario(str(path)), str(path), [], 0, tmp_path / "run") as lab,
            closing(Client(lab.address)) as witness,
        ):
            operator = Operator(qtbot, open_window(Live(lab.address)), witness, lab)
            if not empty:
                lab.start(None)
                operator.until(lambda: operator.window.session.commandable)
                arm(operator)
                fly(operator)
            yield operator
            assert operator.truth.contacts == operator.truth.edge_violations == 0

    return opened


def logged(folder):
    return {(event.kind, event.text) for event in Log(folder / "run").records(Event)}


def test_from_an_empty_lab_to_a_flight_with_an_alarm(session, qtbot, tmp_path):
    with session(empty=True) as o:
        header = o.window.header
        assert header.badge.text() == "NO STATION" and not header.arm.isEnabled()
        join(o, tmp_path)
        for step in (fire, arm, fly, alarm):
            step(o)
    qtbot.waitUntil(lambda: header.badge.text() == "STATION LOST", timeout=30_000)
    assert not header.start.isEnabled()
    assert ("note", "<i>wobbles</i>") in logged(tmp_path)


def test_a_formation_is_dragged_and_edited_in_flight(session):
    with session() as o:
        drag(o)
        edit(o)


@freezes
def test_one_vehicle_is_sent_and_driven_while_the_other_flies_on(session):
    with session() as o:
        send(o)
        drive(o)


@freezes
def test_a_stop_outlasts_the_station_but_a_tuned_gain_does_not(session, tmp_path):
    with session() as o:
        window = o.window
        tune(o, tmp_path)
        stop(o)
        freeze(o)
        before = window.session.run
        o.lab.start_station(tmp_path / "again")
        o.until(lambda: window.session.run is not before and window.session.commandable)
        o.until(lambda: window.gains.rows["speed"].editor.text() == "0.95")
        o.says(window.header.message, f"Still latched in emergency stop: {RED}, {BLUE}")
        o.click(window.header.release)
        o.modes_become("disarmed", "disarmed")
    assert ("gain", "speed = 0.5") in logged(tmp_path)


def join(o, folder):
    header, lab = o.window.header, o.lab
    lab.start_station(folder / "run")
    o.says(header.badge, "HARDWARE")  # nothing has said otherwise yet
    assert not o.window.faults.isEnabled()
    o.click(header.arm)
    o.says(header.checklist.reasons, f"{RED}: the station does not hear it")
    assert not header.checklist.arm.isEnabled()
    header.checklist.reject()
    lab.start_simulator()
    for name in (RED, BLUE):
        lab.start_vehicle(name)
    o.says(header.badge, "SIMULATION")
    o.modes_become("disarmed", "disarmed")


def fire(o):
    panel = o.show(o.window.vehicle)
    o.until(lambda: panel.fire.isEnabled() and not o.witness.status.vehicles[RED].unready)
    panel.thruster.setValue(2)
    panel.duration.setValue(0.15)
    o.click(panel.fire)
    o.until(lambda: o.newest(RED).y_m > 0.22)  # thruster 2 pushes along +y
    assert o.newest(RED).delta_v_m_s > 0 == o.newest(BLUE).delta_v_m_s


def arm(o):
    o.modes_become("disarmed", "disarmed")
    o.until(lambda: not any(state.unready for state in o.witness.status.vehicles.values()))
    o.click(o.window.header.arm)
    o.click(o.window.header.checklist.arm)
    o.modes_become("hold", "hold")


def fly(o):
    o.window.activateWindow()
    o.click(o.window.header.start)
    o.reaches(0.6, -0.6)
    o.until(lambda: o.window.table.field.arrows)
    o.until(lambda: o.window.fleet.rows.items[0].text(1) == "▶ active")


def drag(o):
    o.drag(0.6, 1.74)
    o.says(o.window.outcome, "off the table")
    o.drag(0.6, 0.6 + 0.3j)
    o.reaches(0.6 + 0.3j, -0.6)
    middle = sum(o.witness.status.formation.positions(0)) / 2
    o.drag(middle, middle - 0.2j)
    o.reaches(0.6 + 0.1j, -0.6 - 0.2j)


def edit(o):
    panel = o.show(o.window.formation)
    o.until(lambda: panel.center[1].value() < -0.1)
    panel.shape.setCurrentText("ring")
    for number in panel.center:
        number.setValue(0)
    o.type(panel.radius, "0.1")
    o.says(panel.verdict, "two hulls need")
    assert not panel.apply.isEnabled()
    o.type(panel.radius, "0.5")
    o.click(panel.apply)
    o.reaches(0.5, -0.5)


def tune(o, folder):
    panel = o.show(o.window.gains)
    speed = panel.rows["speed"]
    o.type(speed.editor, "7")
    o.says(speed.note, "✖ speed: expected a number <= 1")
    assert o.witness.status.gains["speed"] == 0.95
    o.type(speed.editor, "0.5")
    o.says(speed.note, "Acknowledged by")
    assert RED in speed.note.text() and BLUE in speed.note.text()
    o.click(panel.save)
    dialog = panel.findChild(QFileDialog)
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(folder / "gains.toml"))
    dialog.accept()
    o.says(o.window.outcome, "Gains saved")
    saved = (folder / "gains.toml").read_text()
    assert tomllib.loads(saved)["gains"]["fast"]["speed"] == 0.5
    (folder / "tuned.toml").write_text(SCENARIO + saved, encoding="utf-8")
    assert load_scenario(str(folder / "tuned.toml")).gains["fast"]["speed"] == 0.5


def send(o):
    o.window.activateWindow()
    o.qtbot.mouseClick(o.window.table, LEFT, pos=o.pixel(o.place(BLUE)))
    assert o.window.session.selected == BLUE
    o.click(o.show(o.window.vehicle).send)
    o.qtbot.mouseClick(o.window.table, LEFT, pos=o.pixel(-0.6 - 0.3j))
    o.reaches(0.6, -0.6 - 0.3j)


def drive(o):
    window, station = o.window, o.lab.children["station"]

    def driven_past(y_m):
        if not window.driver.vehicle:  # a loaded machine may have interrupted it
            o.qtbot.mouseClick(window.vehicle.drive, LEFT)
            o.qtbot.keyPress(window.table, KEY.Key_Up)
        return o.place(BLUE).imag > y_m

    def lose_the_station():
        with frozen(station):
            o.until(lambda: window.driver.vehicle is None)

    o.until(window.isActiveWindow)
    for let_go in (
        window.alarms.note.setFocus,
        lose_the_station,
        lambda: o.qtbot.keyRelease(window.table, KEY.Key_Up),
    ):
        o.until(partial(driven_past, o.place(BLUE).imag + 0.06))
        let_go()
        o.modes_become("active", "hold")
        o.until(lambda: abs(o.newest(BLUE).vy_m_s) < 0.03)
    assert abs(o.place(RED) - 0.6) < 0.1


def alarm(o):
    faults, alarms = o.show(o.window.faults), o.window.alarms

    def listed():
        status = o.window.session.run.status
        return [a for a in status.alarms if (a.kind, a.vehicle) == ("pose_lost", RED)]

    faults.kind.setCurrentText("tracker_dropout")
    faults.duration.setValue(2.3)
    o.click(faults.inject)
    o.until(lambda: o.window.session.run.stale(RED))
    o.until(lambda: listed() and not any(a.active for a in listed()))
    o.says(o.window.header.message, "⚠")
    o.until(lambda: any("no usable pose" in item.text(2) for item in alarms.alarms.items))
    o.click(alarms.acknowledge_all)
    o.until(lambda: not listed())
    o.until(lambda: any(isinstance(r, AlarmState) and r.acknowledged for r in o.records))
    o.type(alarms.note, "<i>wobbles</i>")
    o.until(lambda: any(i.text(1) == "note: <i>wobbles</i>" for i in alarms.events.items))


def stop(o):
    header = o.window.header
    o.window.faults.kind.showPopup()  # an open list swallows ordinary shortcuts
    o.qtbot.keyClick(QApplication.activePopupWidget(), KEY.Key_F12)
    o.window.faults.kind.hidePopup()
    o.says(header.message, f"acknowledged by all: {RED}, {BLUE}")
    o.until(lambda: all(o.newest(name).mode == "estop" for name in (RED, BLUE)))
    assert not any(level for name in (RED, BLUE) for level in o.newest(name).thrust)
    assert not header.arm.isEnabled()
    o.click(header.release)
    o.modes_become("disarmed", "disarmed")


def freeze(o):
    """A stop that a frozen station, and then a frozen vehicle, cannot answer."""
    window, header = o.window, o.window.header
    with frozen(o.lab.children[f"vehicle {RED}"]):
        with frozen(o.lab.children["station"]):
            o.click(header.stop)
            o.says(header.message, "EMERGENCY STOP NOT CONFIRMED")
            o.says(header.badge, "STATION LOST")
        o.says(header.message, f"NOT ACKNOWLEDGED by {RED}. Acknowledged by {BLUE}.")
    o.says(header.message, "acknowledged by all")
    stops = [r for r in o.records if isinstance(r, CommandState) and r.action == "estop"]
    assert any(r.state == "acknowledged" for r in stops) and window.session.commandable


@pytest.mark.parametrize("by_key", [False, True])
def test_a_stop_with_no_station_says_that_it_was_not_sent(qtbot, open_window, by_key):
    window = open_window(Live(f"127.0.0.1:{free_ports(1)[0]}"))
    if by_key:
        qtbot.keyClick(window.table, KEY.Key_F12)
    else:
        qtbot.mouseClick(window.header.stop, LEFT)
    assert "EMERGENCY STOP NOT SENT" in window.header.message.text()
    qtbot.mouseClick(window.header.abandon, LEFT)
    qtbot.waitUntil(lambda: "Looking for a station" in window.header.message.text())
