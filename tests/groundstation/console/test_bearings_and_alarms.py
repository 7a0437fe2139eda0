"""The real window on a lab in virtual time, which runs only while a test steps it."""

import math

import pytest
from flying import Flight, fleet
from msgspec.structs import replace
from PySide6.QtCore import Qt

from groundstation.analysis.run_files import run_info
from groundstation.console.feed import live
from groundstation.station import protocol as p

VEHICLES = [*fleet({"a": (-1, 0, 0), "b": (1, 0, 0)}, "atmos"), *fleet({"plain": (0, 1, 0)})]
LONG = "<b>it</b> does not move as its files say, and this is how to mend them: " * 3 + "x" * 34


class Desk:
    """Stands in for the console's client, and carries its requests to the lab."""

    address, connected = "virtual", True

    def __init__(self, flight):
        self.flight, self._count = flight, 0
        flight.records.insert(0, run_info(flight.scenario, "virtual", 0))

    def poll(self):
        flight = self.flight
        items = [*flight.records, *flight.replies, flight.station.status()]
        flight.records.clear()
        flight.replies.clear()
        return items

    def request(self, request):
        self._count += 1
        self.flight.requests.append((None, replace(request, id=self._count)))
        return self._count

    def close(self):
        pass


@pytest.fixture
def console(open_window, monkeypatch, qtbot):
    def opened(**overrides):
        flight = Flight("atmos", vehicle=VEHICLES, **overrides).fly(2)
        monkeypatch.setattr(live, "Client", lambda address, keys: Desk(flight))
        window = open_window(live.Live("virtual"))

        def settle(click=None):
            if click:
                qtbot.mouseClick(click, Qt.MouseButton.LeftButton)
            flight.fly(0.6)
            window.tick()
            for panel in (window.fleet, window.alarms, window.faults):
                panel.refresh(window.session.run)
            qtbot.wait(1)

        settle()
        return flight, window, settle

    return opened


def bearings(window):
    rows = window.fleet.rows
    last = rows.columnCount() - 1
    return None if rows.isColumnHidden(last) else [item.text(last) for item in rows.items]


def test_a_lab_without_bearing_valves_shows_nothing_of_them(console):
    _, window, _ = console()
    assert bearings(window) is None
    assert not window.header.lift.isVisible() and not window.header.sit.isVisible()


def test_the_operator_floats_and_seats_vehicles(console):
    flight, window, settle = console(model__atmos__bearing={})
    header = window.header
    assert bearings(window) == ["seated", "seated", "–"]
    settle(header.lift)
    assert bearings(window) == ["! floating", "! floating", "–"] and not flight.body("a").seated
    header.scope.setCurrentIndex(1)
    window.session.selected = "b"
    settle(header.sit)
    assert bearings(window) == ["! floating", "seated", "–"] and flight.body("b").seated
    window.session.selected = "plain"
    settle()
    assert not header.lift.isEnabled() and not header.sit.isEnabled()


def test_sit_leaves_armed_vehicles_alone_and_a_stop_seats_them(console):
    flight, window, settle = console(model__atmos__bearing={})
    settle(window.header.lift)
    flight.do(p.Arm(("a",)))
    settle()
    settle(window.header.sit)
    assert bearings(window)[:2] == ["floating", "seated"]
    assert window.outcome.text() == "✔ Sit: acknowledged by b"
    settle(window.header.stop)
    assert bearings(window)[:2] == ["seated", "seated"] and not window.header.lift.isEnabled()


def test_the_valve_of_a_silent_vehicle_is_not_known(console):
    flight, window, settle = console(model__atmos__bearing={})
    flight.inject("link_loss", "a")
    flight.fly(1)
    settle()
    assert bearings(window)[:2] == ["?", "seated"]


@pytest.mark.parametrize(
    ("kind", "key", "value", "vehicle"),
    [
        ("tracker_yaw_flip", "angle_rad", math.pi, "a"),
        ("tracker_delay", "delay_s", 0.5, "a"),
        ("tracker_clock_step", "step_s", -0.09, None),
    ],
)
def test_the_faults_of_a_misled_tracker_are_injected(console, kind, key, value, vehicle):
    flight, window, settle = console()
    window.docks[window.faults].raise_()
    window.faults.kind.setCurrentText(kind)
    settle()
    assert window.faults.vehicle.isVisible() is (vehicle is not None)
    settle(window.faults.inject)
    (fault,) = flight.lab.faults.active
    assert (fault.kind, getattr(fault, key), fault.vehicle) == (kind, pytest.approx(value), vehicle)


def test_a_long_alarm_is_written_out_whole_without_widening_the_window(console):
    flight, window, settle = console()
    label, size = window.alarms.full_text, window.size()
    flight.station.alarms.set("radio", None, True, "short")
    settle()
    assert not label.isVisible()
    flight.station.alarms.set("model_mismatch", "a", True, LONG)
    settle()
    settle()
    assert label.isVisible() and label.text() == f"a: {LONG}" and window.size() == size
    assert label.height() >= label.heightForWidth(label.width())
    window.alarms.alarms.items[1].setSelected(True)
    settle()
    assert not label.isVisible()
