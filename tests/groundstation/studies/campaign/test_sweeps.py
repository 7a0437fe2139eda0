import json
import shlex

import pytest
from typer.testing import CliRunner

from drivers.errors import InputError
from groundstation.cli import app
from groundstation.studies.campaign.flight import fly
from groundstation.studies.campaign.sweep import grid


def test_a_grid_has_statistics_for_each_point_and_its_commands_repeat_a_run(scenario, tmp_path):
    sweeps = ["--sweep=gains.Gated.pull=0,1", "--sweep=vehicle[0].start=[1, 0, 0],[0,0.01,0]"]
    arguments = ["campaign", str(scenario), "--seeds=0:2", "--workers=1", "--json", *sweeps]
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == 0, done.stderr
    found = json.loads(done.stdout)
    points = [
        {"gains.Gated.pull": pull, "vehicle[0].start": start}
        for pull in (0, 1)
        for start in ([1, 0, 0], [0, 0.01, 0])
    ]
    assert [(run["point"], run["seed"]) for run in found["runs"]] == [
        (point, seed) for point in points for seed in (0, 1)
    ]
    assert [entry["point"] for entry in found["points"]] == points
    acquired = [entry["statistics"]["phases"][0]["acquired"] for entry in found["points"]]
    assert acquired == [0, 2, 0, 2] and found["statistics"]["runs"] == 8

    command = shlex.split(done.stderr.splitlines()[-1], comments=True)[1:]
    single = CliRunner().invoke(app, [*command, "--json", "--no-report", f"--out={tmp_path}/one"])
    suspect = found["worst"][-1]
    expected = json.loads(single.stdout) | {"point": suspect["point"], "wall_s": 0}
    assert expected in [run | {"wall_s": 0} for run in found["runs"]]


def test_values_may_be_text_or_tables_with_commas():
    points = grid(
        "dssl-swap", ["law=fast, coast", 'name="a,b"', "link={loss=0.1,delay_s=0}"], None, {}
    )
    flown = [(p.scenario.law, p.scenario.name, p.scenario.link.loss) for p in points]
    assert flown == [("fast", "a,b", 0.1), ("coast", "a,b", 0.1)]


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        (["link.loss"], "expected KEY=V1,V2"),
        (["link.loss=0,,1"], "expected KEY=V1,V2"),
        (["vehicle[0].start=[0,0"], "expected KEY=V1,V2"),
        (["link.loss=0,0.0"], "listed twice"),
        (["vehicle[0].name=a", "vehicle.0.name=b"], "given twice"),
        (["duration_s=1,2"], "also sets this key"),
        (["law=fast,paper"], "also sets this key"),
        (["link.los=0,1"], "did you mean 'loss'"),
        (["link.loss=0,0.5,7"], "at link.loss=7: "),
        ([f"{key}=0,1,2,3,4,5" for key in "abcd"], "1296 points"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_flies(sweeps, message):
    with pytest.raises(InputError, match=message):
        grid("dssl-swap", sweeps, "fast", {"duration_s": 1})


def test_a_campaign_flies_the_law_as_it_was_at_the_start(scenario):
    (point,) = grid(str(scenario), [], None, {})
    before = fly(point, 0)
    scenario.with_name("gated.py").write_text("half an edit")
    assert fly(point, 0) | {"wall_s": 0} == before | {"wall_s": 0}
