import random
import subprocess
from contextlib import contextmanager

import pytest
from running import HOVERFLEET, hoverfleet, hoverfleet_json

from drivers.trackers.tracker import TrackedBody, TrackerFrame
from groundstation.lab.preflight.layout import check_layouts
from groundstation.lab.preflight.tracking import judge_frames
from groundstation.simulated.processes import free_ports
from onboard.validation.load import load_scenario


def free_addresses():
    keys = [
        "tracker.address=",
        "station.address=tcp://",
        "link.address=tcp://",
        "sim.link_address=tcp://",
    ]
    keys += ["vehicle[0].board=socket://", "vehicle[1].board=socket://"]
    return [f"--set={key}127.0.0.1:{port}" for key, port in zip(keys, free_ports(6), strict=True)]


@contextmanager
def simulator(*arguments):
    with subprocess.Popen([*HOVERFLEET, "sim", *arguments], stderr=subprocess.PIPE) as process:
        try:
            assert b"Simulating" in process.stderr.readline()
            yield
        finally:
            process.kill()


def failures(findings):
    return {f.check: f"{f.detail}; {f.mend}" for f in findings if not f.ok}


def test_a_new_labs_files_fly_and_are_never_overwritten(tmp_path):
    folder = tmp_path / "my lab"
    hoverfleet("init", folder)
    summary = hoverfleet_json(
        "run", folder / "scenario.toml", "--no-report", "--out", tmp_path / "run"
    )
    assert summary["passed"] and len(summary["phases"]) == 2 and not summary["alarms"]
    (folder / "facility.toml").unlink()
    (folder / "vehicle.toml").write_text("mine")
    assert "already exists" in hoverfleet("init", folder, code=2).stderr
    assert (folder / "vehicle.toml").read_text() == "mine" and not (
        folder / "facility.toml"
    ).exists()


def test_check_passes_against_the_simulator_and_says_how_to_mend_a_dead_lab():
    lab = ["dssl-swap", *free_addresses()]
    with simulator(*lab):
        checks = {check["check"] for check in hoverfleet_json("check", *lab)["checks"]}
        assert {"tracker rate", "body of red", "body of blue", "thrusters of dssl"} <= checks
        assert "gyro: the board sends" in hoverfleet("check", *lab, "--vehicle=blue").stdout
    assert (
        "To mend: start its streaming" in hoverfleet("check", *lab, "--listen=0.1", code=1).stdout
    )
    assert "vehicle[1].board" in hoverfleet("check", *lab, "--vehicle=blue", code=1).stdout


@pytest.mark.parametrize(
    ("change", "check", "words"),
    [
        ({}, None, ""),
        ({"rate_hz": 50}, "tracker rate", "tracker.rate_hz = 50"),
        ({"id": 7}, "body of blue", "sees: 0, 7"),
        ({"x": 4.0}, "body of blue", "origin_m"),
        ({"axis": (0, 0, 1)}, "body of blue", "up_axis"),
        ({"every": 2}, "body of blue", "50% of frames"),
        ({"noise": 0.02}, "body of blue", "position_noise_m = 0.0"),
    ],
)
def test_each_tracking_fault_is_told_apart(change, check, words):
    lab = {"rate_hz": 20, "id": 1, "x": 1.0, "axis": (1, 0, 0), "every": 1, "noise": 0.003} | change
    rng, arrivals = random.Random(0), []
    for k in range(60):
        place = (rng.gauss(lab["x"], lab["noise"]), rng.gauss(0.01 * k, lab["noise"]), 0)
        blue = [TrackedBody(lab["id"], place, lab["axis"])] * (k % lab["every"] == 0)
        frame = TrackerFrame(k, (TrackedBody(0, (0, 0, 0), (0, 1, 0)), *blue))
        arrivals.append((k / lab["rate_hz"], frame))
    failed = failures(judge_frames(load_scenario("dssl-swap"), arrivals))
    assert list(failed) == ([check] if check else []) and words in failed.get(check, "")


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("control.max_speed_m_s", 2, "lower control.max_speed"),
        ("table.disturbance_m_s2", 0.1, "level"),
    ],
)
def test_thrusters_too_weak_for_the_table_fail(key, value, words):
    assert (
        words
        in failures(check_layouts(load_scenario("dssl-swap", overrides={key: value})))[
            "thrusters of dssl"
        ]
    )


def test_keys_and_check_cover_the_radios(tmp_path):
    station, red, blue = (f"socket://127.0.0.1:{port}" for port in free_ports(3))
    hoverfleet("init", tmp_path)
    with (tmp_path / "scenario.toml").open("a") as file:
        file.write(f"""
            [link]
            kind = "xbee"
            xbee.key_file = "keys/radio.key"
            xbee.station.port = "{station}"
            xbee.vehicle = {{ red.port = "{red}", blue.port = "{blue}" }}
        """)
    assert "radios' key" in hoverfleet("keys", tmp_path / "scenario.toml").stdout
    lab = [str(tmp_path / "scenario.toml"), *free_addresses()]
    with simulator(*lab):
        printed = hoverfleet("check", *lab, "--vehicle=red").stdout
    assert "ok    link budget" in printed and "ok    radio" in printed
    assert (tmp_path / "keys" / "radio.key").read_text().strip() not in printed
