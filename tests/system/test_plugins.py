import subprocess
import sys
from contextlib import closing

import pytest
from running import Operator, hoverfleet

from drivers.errors import InputError
from groundstation.logs.records import Poses
from groundstation.simulated.processes import free_ports
from groundstation.station import protocol as p
from groundstation.station.client import Client
from groundstation.station.realtime.trackers import open_tracker
from onboard.config.scenario import Fault
from onboard.guidance.registry import make_law
from onboard.validation.load import load_scenario

DEVICES = """
import random, time
from drivers import TrackedBody, TrackerFrame

class Eye:
    malformed = 0

    def __init__(self, x):
        self.x, self.due = x, 0

    def receive(self):
        if time.monotonic() < self.due:
            return []
        self.due = time.monotonic() + 0.05
        body = TrackedBody(0, (random.gauss(self.x, 0.001), 0.2, 0), (1, 0, 0))
        return [TrackerFrame(0, (body,))]

    def waitables(self):
        return []

    def close(self):
        pass

class Fans:
    def __init__(self, port, outputs):
        self.file = open(port, "w", buffering=1)

    def write(self, levels):
        print(*levels, file=self.file)

    def read(self):
        return None

    def responding(self):
        return True

    def close(self):
        print("closed", file=self.file)
"""
SCENARIO = """
facility = "dssl"
tracker = {{ kind = "devices.py:Eye", options = {{ x = 0.7 }} }}
link.address = "127.0.0.1:{}"
station.address = "127.0.0.1:{}"
vehicle = [{{ name = "red", model = "dssl", driver = "devices.py:Fans", board = '{}' }}]
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "devices.py").write_text(DEVICES)
    (tmp_path / "lab.toml").write_text(SCENARIO.format(*free_ports(2), tmp_path / "fans.txt"))
    return tmp_path / "lab.toml"


def test_a_users_tracker_and_thrusters_run_in_the_real_programs(path):
    def start(*command):
        return subprocess.Popen(
            [sys.executable, "-m", *command, path, "--supervised"], stdin=subprocess.PIPE
        )

    station = ("groundstation", "station", f"--out={path.parent}")
    with (
        start(*station),
        start("onboard", "--vehicle=red"),
        closing(Client(load_scenario(path).station.address)) as client,
    ):
        lab = Operator(None, client)
        lab.until(lambda: not client.status.vehicles["red"].unready)
        assert not client.status.simulated
        assert lab.last(Poses).vehicles["red"].x_m == pytest.approx(0.7, abs=0.01)
        assert "simulation" in lab.ask(p.Inject(Fault(kind="link_loss"))).error
        lab.ask(p.Fire("red", 2, 0.5))
        lab.until(lambda: "0.0 0.0 1.0 0.0" in (path.parent / "fans.txt").read_text())
    assert (path.parent / "fans.txt").read_text().endswith("closed\n")


def test_simulation_replaces_them(path):
    hoverfleet("run", path, "--duration=1", "--no-report", "--out", path.parent / "run")
    assert not (path.parent / "fans.txt").exists()


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"tracker.kind": "natnett"}, "did you mean 'natnet'"),
        ({"tracker.options": {"y": 1}}, "tracker.kind: loading .* unexpected keyword"),
        ({"tracker.kind": "collections:Counter"}, "lacks receive, waitables"),
    ],
)
def test_a_bad_plug_in_is_explained(path, overrides, words):
    with pytest.raises(InputError, match=words):
        open_tracker(load_scenario(path, overrides=overrides))


def test_a_law_is_found_by_its_entry_point(tmp_path, monkeypatch):
    package = tmp_path / "lab-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: lab\nVersion: 1\n")
    (package / "entry_points.txt").write_text(
        "[hoverfleet.laws]\nmine = onboard.guidance.paper:PaperLaw\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert make_law("mine", {"mine": {"kappa": 3}}).kappa == 3
