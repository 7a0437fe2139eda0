import json
import os
import signal
import subprocess
from contextlib import closing, suppress

import psutil
import pytest
from running import HOVERFLEET
from typer.testing import CliRunner
from waiting import wait_until

from drivers.errors import InputError
from groundstation.cli import app
from groundstation.studies.campaign.flight import fly
from groundstation.studies.campaign.runner import fly_here
from groundstation.studies.campaign.store import Store
from groundstation.studies.campaign.sweep import grid


def running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_an_interrupted_campaign_resumes_without_losing_or_repeating_a_run(scenario, tmp_path, how):
    if how == "ctrl-c" and os.name != "posix":
        pytest.skip("needs POSIX signals")
    out, begun, gate = tmp_path / "out", tmp_path / "begun", tmp_path / "gate"
    arguments = ["campaign", str(scenario), "--seeds=0:4", "--workers=1", f"--out={out}", "--json"]
    gate.touch()
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    first = subprocess.Popen([*HOVERFLEET, *arguments], stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, before)
    with first:
        try:
            wait_until(lambda: len(begun.read_text().split()) == 3, 90, "the third run")
            children = psutil.Process(first.pid).children(recursive=True)
            assert "another campaign is using" in str(CliRunner().invoke(app, arguments).exception)
            first.kill() if how == "kill" else first.send_signal(signal.SIGINT)
            wait_until(lambda: not any(map(running, children)), what="the workers to end")
            said = first.communicate()[1]
        finally:
            first.kill()
            gate.unlink()
    if how == "ctrl-c":
        assert first.returncode == 130 and "after 2 of 4 runs" in said and "Traceback" not in said
    kept = [json.loads(line)["summary"] for line in (out / "runs.jsonl").read_text().splitlines()]

    resumed = CliRunner().invoke(app, arguments)
    runs = json.loads(resumed.stdout)["runs"]
    assert len(kept) == 2 and runs[:2] == kept
    assert len(begun.read_text().split()) == 5  # only the interrupted run began twice
    assert json.loads((out / "results.json").read_text())["runs"] == runs
    assert CliRunner().invoke(app, arguments).stdout == resumed.stdout
    assert len(begun.read_text().split()) == 5
    (point,) = grid(str(scenario), [], None, {})
    assert [run | {"wall_s": 0} for run in runs] == [
        fly(point, s) | {"wall_s": 0} for s in range(4)
    ]


def test_a_worker_that_dies_is_reported_with_its_run(scenario):
    law = scenario.with_name("gated.py")
    law.write_text(law.read_text().replace("return self.pull", "os._exit(3)  #"))
    with pytest.raises(InputError, match="seed 7: its worker crashed"):
        list(fly_here(grid(str(scenario), [], None, {}), [(0, 7)]))


def test_a_record_torn_at_any_byte_costs_only_itself(scenario, tmp_path):
    points, out = grid(str(scenario), [], None, {}), tmp_path / "out"
    with closing(Store(out, points)) as store:
        for seed in (0, 1):
            store.add((0, seed), {"seed": seed, "scenario": "推"})
    whole = (out / "runs.jsonl").read_bytes()
    for size in range(whole.index(b"\n") + 1, len(whole)):
        (out / "runs.jsonl").write_bytes(whole[:size])
        with closing(Store(out, points)) as store:
            if (0, 1) not in store.finished:
                store.add((0, 1), {"seed": 1, "scenario": "推"})
        assert (out / "runs.jsonl").read_bytes() == whole
    (out / "runs.jsonl").write_bytes(b"\0" + whole[1:])
    with closing(Store(out, points)) as store:
        assert list(store.finished) == [(0, 1)] and store.damaged == 1


def test_another_campaigns_folder_is_refused_and_left_alone(scenario, tmp_path):
    out = tmp_path / "out"

    def refused(message, sweeps=(), **overrides):
        before = {path: path.read_bytes() for path in out.iterdir()}
        with pytest.raises(InputError, match=message):
            Store(out, grid(str(scenario), sweeps, None, overrides))
        assert before == {path: path.read_bytes() for path in out.iterdir()}

    Store(out, grid(str(scenario), [], None, {})).close()
    refused("duration_s was 0.5, and is now 2", duration_s=2)
    refused("another sweep", ["link.loss=0,0.1"])
    law, manifest = tmp_path / "gated.py", out / "campaign.json"
    law.write_text(law.read_text().replace("0.5", "0.6"))
    refused("the source of the law .* has changed")
    stored = json.loads(manifest.read_text())
    manifest.write_text(json.dumps(stored | {"version": "0.0.1"}))
    refused("flown by Hoverfleet 0.0.1")
    manifest.write_text(json.dumps({"format": 2}))
    refused("campaign format 2")
    manifest.write_text("[")
    refused("damaged")
    manifest.unlink()
    refused("holds runs.jsonl but no campaign.json")
    with pytest.raises(InputError, match="not a folder"):
        Store(law, [])
