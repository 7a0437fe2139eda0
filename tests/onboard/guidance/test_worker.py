"""A law in a process of its own."""

import subprocess
import sys
import time
from contextlib import closing

import psutil
import pytest
from waiting import wait_until

from onboard import Formation, View
from onboard.guidance.deadline import Deadline, LawLate
from onboard.guidance.demand import LawError
from onboard.guidance.solvers import InWorker
from onboard.guidance.worker import Worker
from onboard.validation.load import load_scenario

LAW = """
import ctypes, os, pathlib, subprocess, time
from onboard import Law

class Moody(Law):
    mood: int = 0
    pull: float = 1.0

    def reset(self):
        self.steps = 0
        time.sleep(1000 * (self.mood == 5))

    def acceleration(self, view):
        self.steps += 1
        view.record(pid=os.getpid(), steps=self.steps)
        if self.mood == 1:
            os._exit(3)
        if self.mood == 2:
            os.kill(os.getpid(), 9)
        if self.mood == 3:
            ctypes.PyDLL(None).sleep(1000)  # with the interpreter's lock held
        if self.mood == 4:
            raise KeyError("oops")
        return self.pull
"""
ORPHANING = """
import sys, time
from onboard.guidance.worker import Worker
worker = Worker(__import__("code").InteractiveInterpreter)
while not worker.poll(1): pass
worker.call("runsource", "import ctypes, subprocess; subprocess.Popen(['sleep', '1000']); "
    "print(flush=True); ctypes.PyDLL(None).sleep(1000)")
time.sleep(1000)
"""
VIEW = View(0, 0, 0j, 0j, 0, 0.15, 0.1, 0.5, 0.03, 0.05, (3, 3), (), Formation(((0, 0),)), 0)


class Bench:
    """The vehicle's side, on a clock that only the test moves."""

    def __init__(self, file):
        file.write_text(LAW)
        scenario = load_scenario("dssl-swap", law=f"{file}:Moody")
        self.solver, self.now = InWorker(scenario, 0), 0.0
        self.deadline = Deadline(self.solver, scenario.control)

    def start(self, **gains):
        for name, value in gains.items():
            self.solver.tune(self.solver.law, name, value)
        self.deadline.begin(self.now)

    def step(self):
        return self.deadline.demand(self.now, lambda: VIEW)

    def answer(self):
        return wait_until(self.step, 60, "an answer")


@pytest.fixture
def bench(tmp_path):
    others = set(psutil.Process().children())
    bench = Bench(tmp_path / "moody.py")
    with closing(bench.solver.worker):
        yield bench
    assert not set(psutil.Process().children()) - others


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_law_is_tuned_and_outlives_its_errors_but_is_replaced_after_a_crash(bench, tmp_path):
    bench.start()
    pid = bench.answer().recorded["pid"]
    assert pid != psutil.Process().pid
    bench.solver.tune(bench.solver.law, "pull", 2)
    wait_until(lambda: bench.step().acceleration == 2, 60, "the new gain")
    (tmp_path / "moody.py").write_text("half an edit")  # what began the flight goes on flying
    for mood, why in ((4, "KeyError: 'oops'"), (1, "crash or exit"), (2, "crash or exit")):
        bench.start(mood=mood)
        with pytest.raises(LawError, match=why):
            bench.answer()
        bench.start(mood=0)
        answer = bench.answer()
        assert (answer.acceleration, answer.recorded["steps"]) == (2, 1)
        assert (answer.recorded["pid"] == pid) == (mood == 4)
        pid = answer.recorded["pid"]


@pytest.mark.parametrize("restarted", [True, False])
def test_a_hung_law_is_late_and_its_process_is_replaced(bench, restarted):
    bench.start()
    hung = psutil.Process(int(bench.answer().recorded["pid"]))
    bench.start(mood=3)
    wait_until(lambda: bench.step() or bench.solver._call == "step", 60, "the question")
    bench.now += 0.6
    with pytest.raises(LawLate):
        bench.step()
    if not restarted:
        bench.now += 11
        bench.deadline.collect(bench.now)
        wait_until(lambda: gone(hung), 60, "the hung process to end")
    bench.start(mood=0)
    assert bench.answer().recorded["pid"] != hung.pid


def test_a_law_that_never_resets_is_late(bench):
    bench.start(mood=5)
    wait_until(lambda: bench.step() or bench.solver._call == "reset", 60, "the reset")
    bench.now += 9
    assert bench.step() is None
    bench.now += 2
    with pytest.raises(LawLate, match="did not load and reset within 10 s"):
        bench.step()


def test_nothing_outlives_a_killed_owner():
    with subprocess.Popen([sys.executable, "-c", ORPHANING], stdout=subprocess.PIPE) as owner:
        try:
            owner.stdout.readline()
            family = psutil.Process(owner.pid).children(recursive=True)
        finally:
            owner.kill()
    assert len(family) == 3
    wait_until(lambda: all(map(gone, family)), 30, "the worker and its child to end")


def test_large_messages_pass_and_a_failure_to_load_is_a_result():
    def result(worker):
        return wait_until(lambda: worker.poll(0.01), 60, "a result")

    with closing(Worker(str, "x" * 2_000_000)) as worker:
        assert result(worker).error is None
        worker.call("upper")
        assert result(worker).value == "X" * 2_000_000
    with closing(Worker(time.sleep, -1)) as worker:
        assert "ValueError" in result(worker).error and not worker.alive
