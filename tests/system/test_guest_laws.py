"""A user's law that hangs and crashes, with real processes."""

import psutil
from running import live_lab
from waiting import wait_until

from groundstation.analysis.metrics import summarize
from groundstation.logs.reader import Log
from groundstation.logs.records import AlarmState, Event, Telemetry
from groundstation.station import protocol as p

LAW = """
import ctypes, math, os, pathlib, time
from onboard import Law

class Moody(Law):
    mood: int = 0
    q: tuple[float, float] = (1.0, 0.1)
    offset: complex = 0j
    limit: float = math.inf
    horizon: int | None = None

    def __post_init__(self):
        if self.mood == 9:
            os._exit(1)

    def velocity(self, view):
        if self.mood == 1:
            ctypes.PyDLL(None).sleep(1000)  # with the interpreter's lock held
        if self.mood == 2:
            os._exit(1)
        return self.offset * self.q[1]

    def check(self, formation, members):
        while not pathlib.Path(__file__).with_name("go").exists():
            time.sleep(0.05)
        return "checked at last"
"""
SCENARIO = """
facility = "dssl"
law = "moody.py:Moody"
control = { law_max_age_s = 2, law_start_s = 60 }
safety = { coast_s = 2 }
gains.Moody = { q = [1, 0.5], offset = [0.3, 0] }
vehicle = [{ name = "red", model = "dssl", start = [-1.2, 0, 0] }]
phase = [{ at_s = 0, formation = { shape = "points", points_m = [[1, 0]] } }]
"""


def test_nothing_waits_for_a_users_law_and_nothing_of_it_is_left(tmp_path):
    (tmp_path / "moody.py").write_text(LAW)
    (tmp_path / "lane.toml").write_text(SCENARIO)
    with live_lab(str(tmp_path / "lane.toml"), tmp_path / "out") as lab:

        def speed():
            return abs(getattr(lab.last(Telemetry), "vx_m_s", 0))

        lab.launch()  # while the law's check is stuck
        lab.until(lambda: speed() > 0.1, "the law's speed")
        (tmp_path / "go").touch()
        lab.until(lambda: lab.last(Event, text="checked at last"), "the check's warning")
        assert "crash" in lab.ask(p.SetGain("mood", 9)).error
        for mood, alarm in ((1, "law_late"), (2, "law_failed")):
            assert lab.ask(p.SetGain("mood", mood)).acknowledged == ("red",)
            lab.until(lambda kind=alarm: lab.last(AlarmState, kind=kind), alarm)
            lab.until(lambda: lab.modes == {"hold"} and speed() < 0.03, "a hold")
            assert lab.ask(p.SetGain("mood", 0)).error is None
            assert lab.ask(p.Start()).error is None
            lab.until(lambda: lab.modes == {"active"} and speed() > 0.08, "the law's return")
        assert lab.clean and lab.ask(p.SetGain("mood", 1)).error is None
        assert lab.ask(p.Estop()).acknowledged == ("red",)
        vehicle = psutil.Process(lab.processes.children["vehicle red"].pid)
        family = vehicle.children(recursive=True)
        vehicle.kill()
        assert family
        wait_until(lambda: all(map(ended, family)), 30, "the worker to end")
    summary = summarize(Log(tmp_path / "out"))
    assert 0 < summary["law_time"]["median_s"] < 1
    kinds = {alarm["kind"] for alarm in summary["alarms"]}
    assert not {kind for kind in kinds if kind.startswith(("thruster", "model", "runaway"))}


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
