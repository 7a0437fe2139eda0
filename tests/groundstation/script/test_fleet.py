import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from running import live_lab

from groundstation import FleetError, FleetTimeout, InputError, assert_flies, connect
from groundstation.logs.reader import Log
from groundstation.logs.records import AlarmState, CommandState, Event
from groundstation.simulated.processes import free_ports
from onboard import Law
from onboard.guidance.fast import FastLaw

EXAMPLES = Path(__file__).parents[3] / "examples"
STUCK = """
import sys, time
from groundstation import connect
fleet = connect(sys.argv[1])
fleet.start()
time.sleep(4)  # busy, which must not look like dead
print(fleet.state("red").mode, flush=True)
time.sleep(600)
"""


class Idle(Law):
    def velocity(self, view):
        return 0j


class Broken(Law):
    def velocity(self, view):
        return 1 / 0


def mission(*arguments):
    command = [sys.executable, EXAMPLES / "mission.py", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert "red is at (" in done.stdout and "line after" in done.stdout


@pytest.fixture
def fleet():
    with connect("dssl-swap") as fleet:
        fleet.arm()
        yield fleet


def test_the_examples_are_short():
    lengths = [
        len((EXAMPLES / name).read_text("utf-8").splitlines())
        for name in ("my_law.py", "mission.py")
    ]
    assert lengths[0] <= 30 and lengths[1] <= 20


def test_the_mission_flies_in_virtual_time():
    mission()


def test_the_same_mission_flies_live_with_a_users_law_and_a_dead_script_leaves_the_fleet_holding(
    tmp_path,
):
    with live_lab("dssl-swap", tmp_path, f"law={EXAMPLES / 'my_law.py'}:MyLaw") as lab:
        address = lab.processes.address
        lab.until(lambda: not any(state.unready for state in lab.client.status.vehicles.values()))
        mission(address)
        lab.until(lambda: lab.modes == {"hold"})
        with subprocess.Popen(
            [sys.executable, "-c", STUCK, address], stdout=subprocess.PIPE
        ) as script:
            try:
                assert script.stdout.readline().strip() in (b"active", b"failsafe")
            finally:
                script.kill()
        lab.until(lambda: lab.modes == {"hold"} and lab.last(AlarmState, kind="script_lost"))
        assert lab.clean
        with connect(address) as fleet:
            fleet.set_gain("pull", 0.4)
            assert set(fleet.emergency_stop()) == {"red", "blue"}
            lab.processes.children["station"].kill()
            with pytest.raises(FleetError, match="is lost"):
                fleet.sleep(30)


def test_no_station_is_an_error():
    with pytest.raises(FleetError, match="no station answers"):
        connect(f"tcp://127.0.0.1:{free_ports(1)[0]}", timeout_s=0.2)


def test_an_exception_holds_the_fleet_and_still_writes_the_files(tmp_path):
    with pytest.raises(ZeroDivisionError), connect("dssl-swap", out=tmp_path) as fleet:
        fleet.arm()
        fleet.note("<b>go</b>")
        fleet.set_formation(
            "points", points_m=np.array([[-1, 0.2], [1, 0.2]]), angle_rad=np.float32(0)
        )
        fleet.wait_until_acquired(10, tolerance_m=0.02)
        raise ZeroDivisionError
    log = Log(tmp_path)
    last = list(log.records(CommandState))[-2:]
    assert [(c.action, c.state) for c in last] == [("hold", "acknowledged")] * 2
    assert "<b>go</b>" in [event.text for event in log.records(Event)]
    assert json.loads((tmp_path / "summary.json").read_text())["source"] == "truth"
    with pytest.raises(FleetError, match="closed"):
        fleet.hold()


def test_bad_arguments_and_refusals_raise(fleet):
    for call, error, words in [
        (lambda: fleet.state("rde"), InputError, "did you mean 'red'"),
        (lambda: fleet.set_formation("ring", radius=1), InputError, "radius_m"),
        (lambda: fleet.go_to("red", float("nan"), 0), InputError, "finite"),
        (lambda: fleet.sleep(float("nan")), InputError, "seconds"),
        (lambda: fleet.inject("link_los"), InputError, "link_loss"),
        (lambda: fleet.go_to("red", 3, 0), FleetError, "off the table"),
        (lambda: fleet.set_gain("speed", 7), FleetError, "<= 1"),
        (lambda: fleet.wait_until_acquired(5), FleetError, "nothing is flying"),
    ]:
        with pytest.raises(error, match=words):
            call()


def test_a_time_out_says_how_things_stand(fleet):
    fleet.start()
    began_s = fleet.time_s
    with pytest.raises(FleetTimeout, match=r"red is active.*formation error is"):
        fleet.wait_until_acquired(timeout_s=1)
    assert fleet.time_s - began_s == pytest.approx(1, abs=0.1)


def test_a_lost_vehicle_makes_calls_raise(fleet):
    fleet.inject("link_loss", "blue")
    fleet.sleep(1)
    assert "vehicle_silent" in {alarm.kind for alarm in fleet.alarms}
    with pytest.raises(FleetError, match="does not hear"):
        fleet.state("blue")
    with pytest.raises(FleetError, match="blue: it did not answer"):
        fleet.emergency_stop()
    with pytest.raises(FleetError, match="latched"):
        fleet.arm("red")
    fleet.release()
    fleet.arm("red")
    fleet.disarm("red")
    fleet.sleep(0.3)
    assert fleet.state("red").mode == "disarmed"


@pytest.mark.parametrize(("law", "words"), [(Idle, "not acquired"), (Broken, "ZeroDivisionError")])
def test_the_test_helper_fails_a_bad_law(law, words):
    with pytest.raises(AssertionError, match=f"seed 4: .*{words}"):
        assert_flies(
            "dssl-formation",
            law=f"{__file__}:{law.__name__}",
            seeds=[4],
            overrides={"duration_s": 3},
        )


def test_a_law_can_be_given_as_a_class():
    (summary,) = assert_flies("dssl-swap", law=FastLaw, overrides={"duration_s": 12})
    assert summary["law"].endswith(":FastLaw")
