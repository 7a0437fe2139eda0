"""The console as users start it: its command, and `demo` in a real window."""

import shutil
import subprocess
import sys
from contextlib import closing, suppress

import psutil
import pytest
from PySide6.QtGui import QImage
from sample_records import flight, run_info, write_log
from waiting import wait_until

from groundstation.console import availability
from groundstation.console.controls.theme import BLUE
from groundstation.console.process import ConsoleProcess
from groundstation.simulated.processes import free_ports
from groundstation.station.client import Client

HOVERFLEET = [sys.executable, "-m", "groundstation"]
linux = pytest.mark.skipif(sys.platform != "linux", reason="about Linux's displays and packages")


@pytest.fixture(autouse=True)
def no_display(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def display(monkeypatch, no_display, tmp_path):
    """A virtual display, and the file that holds its pixels."""
    missing = availability.missing_packages("window", "test")
    if missing or not shutil.which("Xvfb"):
        pytest.skip(f"no virtual display: {availability.install_line(missing or ['xvfb'])}")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1366x768x24", "-noreset"]
    command += ["-fbdir", str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
        yield tmp_path / "Xvfb_screen0"
        server.terminate()


def console(*arguments):
    command = [*HOVERFLEET, "console", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_a_screenshot_needs_no_display_and_never_overwrites(tmp_path):
    log, picture = write_log(tmp_path, run_info(), flight()).path, tmp_path / "end.png"
    done = console("--replay", log, "--screenshot", picture)
    assert (done.returncode, done.stdout) == (0, "") and "Traceback" not in done.stderr
    image, saved = QImage(str(picture)), picture.read_bytes()
    assert (image.width(), image.height()) == (1366, 768)
    assert not (tmp_path / "settings").exists()
    again = console("--replay", log, "--screenshot", picture)
    assert again.returncode == 2 and "already exists" in again.stderr
    assert picture.read_bytes() == saved


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--replay", "missing.mcap"], "missing.mcap"), (["--screenshot", "x.png"], "needs --replay")],
)
def test_bad_input_gets_a_short_message(arguments, message):
    done = console(*arguments)
    assert done.returncode == 2 and message in done.stderr and "Traceback" not in done.stderr


@linux
def test_the_reason_names_what_is_really_missing(monkeypatch):
    monkeypatch.setattr(availability, "_present", lambda file: True)
    assert "no display" in availability.why_unavailable()
    assert "install" not in availability.why_unavailable()
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.setattr(availability, "_probe", lambda platform: "xcb-cursor0 is needed")
    monkeypatch.setattr(availability, "_present", lambda file: "icccm" not in file)
    assert availability.why_unavailable().endswith("sudo apt-get install libxcb-icccm4")
    monkeypatch.setattr(availability.importlib.util, "find_spec", lambda name: None)
    assert "pip install 'hoverfleet[console]'" in availability.why_unavailable()


@pytest.mark.parametrize("ends_run", [False, True])
def test_only_the_demo_ends_with_its_console(ends_run):
    said = []
    with (
        closing(Client(f"127.0.0.1:{free_ports(1)[0]}")) as client,
        ConsoleProcess(client.address, "fast", ends_run, said.append) as process,
    ):
        process._child.kill()
        process._child.wait()
        assert process.show(client, []) != ends_run
    assert any("Still flying" in line for line in said) != ends_run


@linux
def test_the_demo_flies_in_a_real_window_until_that_is_closed(tmp_path, display):
    command = [*HOVERFLEET, "demo", "--out", str(tmp_path / "run")]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as demo:
        try:
            first = demo.stderr.readline()
            assert "the station is at" in first, first
            with closing(Client(first.split(" is at ")[1].split(". ")[0])) as client:

                def flying():
                    client.poll(0.05)
                    return client.status and client.status.error_m is not None

                wait_until(flying, 90, "the formation")
            children = psutil.Process(demo.pid).children()
            (window,) = [child for child in children if "console" in child.cmdline()]
            station = next(child for child in children if "station" in child.cmdline())
            assert not any(word.startswith("--duration") for word in station.cmdline())
            badge = bytes.fromhex(BLUE[1:])[::-1]  # only SIMULATION has this colour
            wait_until(lambda: display.read_bytes().count(badge) > 3000, 90, "the window")
            window.terminate()  # closes the window as its button does
            output, errors = demo.communicate(timeout=90)
        finally:
            with suppress(ProcessLookupError):
                demo.terminate()
    assert "Traceback" not in errors and "exit code" not in errors, errors
    assert demo.returncode == 0 and "Results are in" in output, output
    assert not any(child.is_running() for child in children)
    assert "layout" in (tmp_path / "settings/hoverfleet/console.ini").read_text()
    assert (tmp_path / "run/report.html").exists()
