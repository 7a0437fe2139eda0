import csv
import json
import subprocess
import sys

import pytest
from running import hoverfleet, hoverfleet_json

from groundstation.studies.campaign.statistics import distribution

# The example in the design of the scenario file, shortened in time.
SCENARIO = """
facility = "dssl"
law = "{law}"
duration_s = 16

[[vehicle]]
name = "<b>red"
model = "dssl"
start = [1.0, 0.5, 0.0]

[[vehicle]]
name = "blå"
model = "dssl"

[[phase]]
at_s = 0
formation = {{ shape = "points", points_m = [[1, 0], [-1, 0]], assign = "listed" }}

[[fault]]
at_s = 10
kind = "link_loss"
vehicle = "<b>red"
duration_s = 2

[expect]
{expect}
"""
CHATTY = """
from onboard import Law

class Chatty(Law):
    def velocity(self, view):
        print("thinking")
        return 0.5 * (view.goal - view.position)
"""


def scenario(folder, law="fast", expect=""):
    path = folder / "my lab.toml"
    path.write_text(SCENARIO.format(law=law, expect=expect), encoding="utf-8")
    return path


def test_run_export_and_report_agree_and_never_overwrite(tmp_path):
    path, out = (
        scenario(tmp_path, expect='acquired_s = 9\nalarms = ["link_lost"]'),
        tmp_path / "out",
    )
    summary = hoverfleet_json("run", path, "--out", out)
    assert summary == json.loads((out / "summary.json").read_text()) and summary["passed"]
    before = {file: file.read_bytes() for file in out.iterdir()}
    assert {file.name for file in before} == {"run.mcap", "summary.json", "report.html"}

    assert "already exists" in hoverfleet("run", path, "--out", out, code=2).stderr
    assert hoverfleet("report", out / "run.mcap").stdout.strip() == str(out / "report-2.html")
    assert all(file.read_bytes() == content for file, content in before.items())

    hoverfleet("export", out / "run.mcap", "--csv", out)
    with (out / "truth.csv").open(newline="", encoding="utf-8-sig") as file:
        first = next(csv.DictReader(file))
    assert [float(first[key]) for key in ("t_s", "x_m", "y_m")] == pytest.approx(
        [0, 1, 0.5], abs=1e-4
    )


def test_an_unmet_expectation_fails_the_run(tmp_path):
    path = scenario(tmp_path, expect="hold_rms_m = 0.00001")
    assert "FAILED" in hoverfleet("run", path, "--no-report", code=1, cwd=tmp_path).stdout
    (folder,) = (tmp_path / "runs").iterdir()
    assert not (folder / "report.html").exists()


def test_a_campaign_equals_its_single_runs_and_keeps_a_laws_prints_out_of_the_json(tmp_path):
    (tmp_path / "chatty.py").write_text(CHATTY)
    path = scenario(tmp_path, law="chatty.py:Chatty", expect="acquired_s = 0.5")
    campaign = hoverfleet_json("campaign", path, "--seeds", "3:6", code=1)
    assert [run["seed"] for run in campaign["runs"]] == [3, 4, 5]
    assert campaign["statistics"]["passed"] == 0 and len(campaign["worst"]) == 3
    single = hoverfleet_json(
        "run", path, "--seed=4", "--no-report", "--out", tmp_path / "one", code=1
    )
    assert single | {"wall_s": 0} == campaign["runs"][1] | {"wall_s": 0}


def test_runs_that_never_acquire_count_as_the_worst():
    assert distribution([3.0, None, 1.0]) == {
        "min": 1,
        "p5": 1,
        "median": 3,
        "p95": None,
        "max": None,
    }
    assert distribution([None, None, 1.0])["median"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "dssl-formaton"], "did you mean 'dssl-formation'"),
        (["run", "dssl-swap", "--law", "papr"], "did you mean 'paper'"),
        (["run", "dssl-swap", "--set", "link.los=0.1"], "did you mean 'loss'"),
        (["run", "dssl-swap", "--set", "link.loss=1"], "was not armed"),
        (["up", "dssl-swap", "--duration", "nan"], "duration_s"),
        (["campaign", "dssl-swap", "--seeds", "5:2"], "A below B"),
        (["export", "missing.mcap", "--csv", "tables"], "missing.mcap"),
    ],
)
def test_bad_input_gets_a_short_message(tmp_path, arguments, message):
    done = hoverfleet(*arguments, code=2, cwd=tmp_path)
    assert message in done.stderr and not done.stdout


def test_list_names_the_papers_experiments():
    listed = hoverfleet_json("list")["scenario"]
    kinds = ("formation", "rotating", "avoidance")
    assert {f"{lab}-{kind}" for lab in ("dssl", "teams") for kind in kinds} <= set(listed)


def test_decode_prints_a_dtrack_frame(tmp_path):
    (tmp_path / "frame").write_text(
        "fr 7\r\n6d 1 [3 1.0][100 -200 5 0 0 90][0 1 0 -1 0 0 0 0 1]\r\n"
    )
    (body,) = hoverfleet_json("decode", "dtrack", tmp_path / "frame")["bodies"]
    assert body == {"id": 3, "position_m": [0.1, -0.2, 0.005], "yaw_rad": pytest.approx(1.5707963)}


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("onboard.program", {"scipy", "matplotlib", "PySide6", "sim"}),
        ("groundstation.cli", {"numpy", "zmq"}),
    ],
)
def test_start_up_stays_light(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not unwanted & set(loaded.stdout.split())
