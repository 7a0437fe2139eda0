"""Trackers and boards written for release 0.1.0, whose interfaces had no `problem`."""

import subprocess
import sys
from contextlib import closing

import pytest
from running import Operator
from waiting import wait_until

from groundstation.lab.preflight import ports, tracking
from groundstation.logs.records import Poses
from groundstation.simulated.processes import free_ports
from groundstation.station import protocol as p
from groundstation.station.client import Client
from groundstation.station.realtime.trackers import open_tracker
from onboard.devices.opening import open_board
from onboard.validation.load import load_scenario

DEVICES = """
import random, time
from drivers import Board, Readings, TrackedBody, Tracker, TrackerFrame

class Eye({tracker}):
    {tracker_body}

    def __init__(self, blind=False):
        self.blind, self.due, self.malformed = blind, 0, 0
        {setup}

    def receive(self):
        if self.blind or time.monotonic() < self.due:
            return []
        self.due = time.monotonic() + 0.02
        return [TrackerFrame(0, (TrackedBody(0, (random.gauss(0.7, 0.001), 0.2, 0), (1, 0, 0)),))]

    def waitables(self):
        return []

    def close(self):
        pass

class Fans({board}):
    {board_body}

    def __init__(self, port, outputs):
        self.file, self.plugged_in = open(port, "w", buffering=1), not port.endswith("unplugged")
        {setup}

    def write(self, levels):
        print(*levels, file=self.file)

    def read(self):
        return Readings(0.0, (20.0, 0.0), 12.0)

    def responding(self):
        return self.plugged_in

    def close(self):
        print("closed", file=self.file)
        self.file.close()
"""
SCENARIO = """
facility = "dssl"
tracker.kind = "devices.py:Eye"
link.address = "127.0.0.1:{}"
station.address = "127.0.0.1:{}"
vehicle = [{{ name = "red", model = "dssl", driver = "devices.py:Fans", board = '{}' }}]
"""
PLAIN = {"tracker": "", "board": "", "tracker_body": "", "board_body": "", "setup": ""}
SUBCLASS = {"tracker": "Tracker", "board": "Board"}
SLOTS = {
    "tracker_body": '__slots__ = ("blind", "due", "malformed")',
    "board_body": '__slots__ = ("file", "plugged_in")',
}
PROPERTY = 'problem = property(lambda self: "the cable is out")'
SILENT = {"plain": {}, "subclass": SUBCLASS, "slots": SLOTS, "subclass-slots": SUBCLASS | SLOTS}
EXPLAINING = {
    "assigns": {"setup": 'self.problem = "the cable is out"'},
    "subclass-assigns": SUBCLASS | {"setup": 'self.problem = "the cable is out"'},
    "subclass-property": SUBCLASS | {"tracker_body": PROPERTY, "board_body": PROPERTY},
}
STYLES = SILENT | EXPLAINING


def write_lab(folder, style, board="fans.txt"):
    (folder / "devices.py").write_text(DEVICES.format(**PLAIN | STYLES[style]))
    (folder / "lab.toml").write_text(SCENARIO.format(*free_ports(2), folder / board))
    return folder / "lab.toml"


@pytest.mark.parametrize("style", STYLES)
def test_they_open_and_work(tmp_path, style):
    scenario = load_scenario(write_lab(tmp_path, style))
    with closing(open_tracker(scenario)) as tracker, closing(open_board(scenario, 0)) as board:
        assert wait_until(tracker.receive)[0].bodies[0].position_m[1] == 0.2
        assert board.read().battery_v == 12
        board.write([1.0, 0.0])
    assert (tmp_path / "fans.txt").read_text() == "1.0 0.0\nclosed\n"


@pytest.mark.parametrize("style", STYLES)
def test_the_checks_say_why_they_are_silent(tmp_path, monkeypatch, style):
    monkeypatch.setattr(tracking, "_FIRST_FRAME_S", 0.0)
    monkeypatch.setattr(ports, "_BOARD_S", 0.0)
    path = write_lab(tmp_path, style, "unplugged")
    scenario = load_scenario(path, overrides={"tracker.options": {"blind": True}})
    (tracker,), (board,) = tracking.check_tracker(scenario, 0.01), ports.check_board(scenario, 0)
    assert not tracker.ok and not board.ok
    if style in EXPLAINING:
        assert tracker.detail == board.detail == "the cable is out"
    else:
        assert "no frames" in tracker.detail and "does not answer" in board.detail


@pytest.mark.parametrize("style", ["slots", "subclass-assigns"])
def test_they_run_in_the_real_programs(tmp_path, style):
    path, written = write_lab(tmp_path, style), tmp_path / "fans.txt"

    def start(*command):
        return subprocess.Popen(
            [sys.executable, "-m", *command, path, "--supervised"], stdin=subprocess.PIPE
        )

    with (
        start("groundstation", "station", f"--out={tmp_path}") as station,
        start("onboard", "--vehicle=red") as vehicle,
        closing(Client(load_scenario(path).station.address)) as client,
    ):
        lab = Operator(None, client)
        lab.until(lambda: not client.status.vehicles["red"].unready and lab.last(Poses))
        assert lab.last(Poses).vehicles["red"].x_m == pytest.approx(0.7, abs=0.01)
        lab.ask(p.Fire("red", 2, 0.5))
        lab.until(lambda: "0.0 0.0 1.0 0.0" in written.read_text())
    assert station.returncode == vehicle.returncode == 0
    assert written.read_text().endswith("closed\n")
