import re
import shutil
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from drivers.thrusters.board import Readings
from groundstation.lab.preflight import ports
from onboard.validation.load import load_scenario
from sim.emulators.valve_board import ValveBoardEmulator

TEMPLATE = Path(__file__).parents[4] / "config" / "lab"


@pytest.fixture
def check(monkeypatch):
    """Check a model with a bearing. The emulator gets its turn whenever the check sleeps."""

    def check(*, bearing, powered=True):
        with closing(ValveBoardEmulator("socket://127.0.0.1:0", 4, bearing=bearing)) as emulator:
            clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)

            def sleep(duration_s):
                clock.now_s += duration_s
                if powered:
                    assert not any(emulator.poll(0.0, Readings())) and not emulator.bearing_open

            clock.sleep = sleep
            monkeypatch.setattr(ports, "time", clock)
            overrides = {"vehicle[0].board": emulator.port, "model.dssl.bearing.settle_s": 0.3}
            found = ports.check_board(load_scenario("dssl-swap", overrides=overrides), 0)
            return {finding.check: finding for finding in found}

    return check


def test_the_bearing_valve_is_found_without_being_opened(check):
    assert check(bearing=True)["bearing valve"].ok


def test_a_board_without_the_valve_needs_firmware_rather_than_a_cable(check):
    (finding,) = check(bearing=False).values()
    assert not finding.ok and "BEARING_PIN" in finding.detail and not finding.mend


def test_a_silent_board_points_to_the_ports_name_and_the_serial_console(check):
    (finding,) = check(bearing=True, powered=False).values()
    assert not finding.ok and "by-id" in finding.mend and "serial console" in finding.mend


def test_the_templates_commented_keys_load_once_uncommented(tmp_path):
    shutil.copytree(TEMPLATE, tmp_path, dirs_exist_ok=True)
    for file in tmp_path.glob("*.toml"):
        text = file.read_text(encoding="utf-8")
        file.write_text(re.sub(r"(?m)^# (?=\[|[\w.]+ = )", "", text), encoding="utf-8")
    scenario = load_scenario(str(tmp_path / "scenario.toml"))
    model = scenario.model_of(0)
    assert model.bearing and model.actuator.dead_time_s and scenario.safety.braking_share == 0.4
    assert all(scenario.board_of(i).startswith("/dev/serial/by-id/") for i in range(2))
