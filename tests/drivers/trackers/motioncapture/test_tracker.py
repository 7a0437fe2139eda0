"""The library's own mock, and a stand-in library that misbehaves. Nothing connects anywhere."""

import importlib.util
import json
import math
import os
import subprocess
import sys
from contextlib import ExitStack, closing
from types import SimpleNamespace

import psutil
import pytest
from waiting import wait_until

from drivers.errors import InputError
from drivers.trackers.motioncapture import installation
from drivers.trackers.motioncapture.tracker import MotionCapture
from drivers.waiting import wait_readable
from groundstation.station.ingest import Ingest
from groundstation.station.realtime.trackers import open_tracker
from onboard.validation.load import load_scenario

real_library = pytest.mark.skipif(
    importlib.util.find_spec("motioncapture") is None, reason="needs the mocap extra"
)

# Reports what it was asked, or spins in C without letting go of the interpreter's lock.
STAND_IN = """
import itertools, json, pathlib, sys
def connect(system, options):
    print("chatter from a vendor's SDK", flush=True)
    if "loaded" in options:
        raise RuntimeError(f"loaded: {options['loaded'] in sys.modules}")
    if "hang" in options:
        pathlib.Path(options["hang"]).touch()
        sum(itertools.repeat(0))
    raise RuntimeError(json.dumps([system, options]))
"""


@pytest.fixture
def keep():
    before = set(psutil.Process().children())
    with ExitStack() as stack:
        yield lambda tracker: stack.enter_context(closing(tracker))
    assert set(psutil.Process().children()) <= before


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    (tmp_path / "motioncapture.py").write_text(STAND_IN)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.syspath_prepend(tmp_path)


def worker():
    def find():
        children = psutil.Process().children()
        return next((c for c in children if "motioncapture" in " ".join(c.cmdline())), None)

    return wait_until(find)


@real_library
def test_the_mock_reaches_the_station_and_survives_a_crash(keep):
    bodies = "Red(1,0.5,0,0.6,0,0,0.8);Blue(0,0,0,0,0,0,0);Other(2,2,0,1,0,0,0)"
    scenario = load_scenario(
        "dssl-swap",
        overrides={
            "tracker.kind": "motioncapture",
            "tracker.motioncapture.system": "mock",
            "tracker.motioncapture.options": {"rigid_bodies": bodies, "frequency": 50},
            "vehicle[0].body": "Red",
            "vehicle[1].body": "Blue",
        },
    )
    tracker = keep(open_tracker(scenario))
    assert wait_readable(tracker.waitables(), 60)
    frame = tracker.receive()[0]
    _, ((index, position, yaw),) = Ingest(scenario).take(0.0, frame)  # Blue is hidden
    assert (index, position, yaw) == (0, 1 + 0.5j, pytest.approx(2 * math.atan2(0.8, 0.6)))

    worker().kill()
    wait_until(lambda: "exit code" in (tracker.problem or ""))
    tracker.receive()
    later = wait_until(tracker.receive, 60)[0]
    assert later.number > frame.number and later.stamp_s > frame.stamp_s
    assert tracker.problem is None and tracker.malformed == 0


@real_library
def test_the_worker_ends_when_nobody_reads_it():
    order = json.dumps(["mock", {}, 600])
    command = [sys.executable, "-m", "drivers.trackers.motioncapture.worker", order]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert json.loads(process.stdout.readline())[1] == {}
            process.stdout.close()
            assert process.wait(30) == 1
        finally:
            process.kill()


def test_a_library_that_hangs_ends_itself_and_is_tried_again(keep, stand_in, tmp_path):
    mark = tmp_path / "hanging"
    tracker = keep(MotionCapture("mock", "127.0.0.1", {"hang": str(mark)}, timeout_s=0.3))
    wait_until(lambda: not tracker.receive() and "no frame in 0.3 s" in tracker.problem)
    mark.unlink(missing_ok=True)
    assert wait_until(mark.exists)


def test_closing_does_not_wait_for_a_hung_library(keep, stand_in, tmp_path):
    mark = tmp_path / "hanging"
    tracker = keep(MotionCapture("mock", "127.0.0.1", {"hang": str(mark)}, timeout_s=600))
    wait_until(mark.exists)
    hung = worker()
    tracker.close()
    assert not hung.is_running()


@pytest.mark.parametrize(
    ("system", "server", "options"),
    [
        ("vicon", "127.0.0.1", {"hostname": "127.0.0.1:801"}),
        ("vrpn", "127.0.0.1:9", {"hostname": "127.0.0.1:9"}),
        ("vrpn", "tcp://127.0.0.1", {"hostname": "tcp://127.0.0.1:3883"}),
        ("vicon", "tcp://127.0.0.1:9", {"hostname": "127.0.0.1:9"}),
    ],
)
def test_each_system_gets_its_address_and_errors_come_back(keep, stand_in, system, server, options):
    tracker = keep(MotionCapture(system, server, timeout_s=60))
    wait_until(lambda: json.dumps([system, options]) in tracker.problem)
    assert tracker.malformed == 0


def test_numpy_is_loaded_before_the_first_stamp(keep, stand_in):
    tracker = keep(MotionCapture("mock", "127.0.0.1", {"loaded": "numpy"}, timeout_s=60))
    assert "loaded: True" in wait_until(lambda: "loaded" in tracker.problem and tracker.problem)


@pytest.mark.parametrize(
    ("system", "platform", "machine", "extension", "advice"),
    [
        ("vicon", "linux", "x86_64", None, r"pip install 'hoverfleet\[mocap\]'$"),
        ("vicon", "linux", "aarch64", None, "no wheel for Linux on aarch64: build"),
        ("vrpn", "darwin", "arm64", None, "loads only in Python 3.14"),
        ("vrpn", "win32", "AMD64", "motioncapture.cp314-win_amd64.pyd", "cp314.*will not help"),
        ("qualisys", "linux", "aarch64", None, "pip install qtm-rt"),
    ],
)
def test_a_missing_package_gets_advice_that_can_work(
    monkeypatch, tmp_path, system, platform, machine, extension, advice
):
    if extension:
        (record := tmp_path / "motioncapture-1.1.dist-info").mkdir()
        (record / "METADATA").write_text("Name: motioncapture\nVersion: 1.1\n")
        (record / "RECORD").write_text(f"{extension},,\n")
        (tmp_path / extension).touch()
    computer = SimpleNamespace(platform=platform, version_info=(3, 12), machine=lambda: machine)
    with monkeypatch.context() as patch, pytest.raises(InputError, match=advice):
        patch.setattr(installation, "sys", computer)
        patch.setattr(installation, "platform", computer)
        patch.setattr(sys, "path", [str(tmp_path)])
        for module in ("motioncapture", "qtm_rt"):
            patch.setitem(sys.modules, module, None)
        MotionCapture(system, "127.0.0.1:9")
