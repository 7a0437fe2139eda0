import base64
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from drivers.errors import InputError
from groundstation.cli import app
from groundstation.simulated.orbit.lattice_quality import quality


def run(line, out, code=0):
    result = CliRunner().invoke(
        app, [*line.split(), "--out", str(out), "--json"], catch_exceptions=False
    )
    assert result.exit_code == code, result.output
    summary = json.loads(result.stdout)
    assert summary == json.loads((out / "summary.json").read_text())
    return summary


def images(out):
    found = re.findall(r'base64,([^"]+)', (out / "report.html").read_text(encoding="utf-8"))
    return [ElementTree.fromstring(base64.b64decode(text)) for text in found]


def test_lattice_writes_the_positions_that_it_scored_and_an_animation(tmp_path):
    summary = run("orbit lattice --count 5 --steps 50", tmp_path, code=1)
    assert (tmp_path / "positions.csv").read_text().startswith("x_m,y_m,z_m\n")
    points = np.loadtxt(tmp_path / "positions.csv", delimiter=",", skiprows=1)
    assert quality(points, 300).chi_mean == pytest.approx(summary["chi_mean"])
    assert len(images(tmp_path)[0].findall(".//{*}circle/{*}animate")) == 5 * 2 * 2
    with pytest.raises(InputError, match="already exists"):
        run("orbit lattice", tmp_path)


def test_constellation_reports_each_round_of_selection(tmp_path):
    summary = run("orbit constellation failure --loss 0.2", tmp_path)
    assert summary["mode"] == "distributed"
    assert [spell["assignment"][2] for spell in summary["rounds"]] == [["1"], ["2"]]
    assert len(images(tmp_path)) == 2 + 3


def test_tune_finds_that_a_slow_law_should_go_faster(tmp_path):
    line = "tune dssl-swap --duration 15 --set gains.fast.speed=0.1 --gain speed=0.1:1"
    summary = run(f"{line} --generations 1 --population 5 --seeds 0:1 --workers 1", tmp_path)
    assert summary["best"]["gains"]["speed"] > 0.3
    assert summary["best"]["unseen_cost"] < summary["start"]["unseen_cost"]
    assert len(images(tmp_path)) == 1
