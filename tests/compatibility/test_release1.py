"""What the README, manual and examples of release 0.1.0 import or run must work for good.

`release1/` holds its examples, the code blocks of its manual, and its interfaces as
`interfaces.py` described them. Never change or regenerate them.
"""

import hashlib
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from functools import partial
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest
from compatibility import interfaces
from typer.testing import CliRunner

import groundstation
from groundstation.cli import app
from onboard.config.files import presets

RELEASE = Path(__file__).with_name("release1")
RELEASED = json.loads((RELEASE / "interfaces.json").read_text())
DOCUMENTED = [
    line
    for line in (RELEASE / "docs" / "commands.txt").read_text().splitlines()
    if line.startswith("hoverfleet ")
]
COMMANDS = interfaces.commands()
EXAMPLES = {
    "mission.py": "00863dff1fb9c266",
    "my_law.py": "bc75e0aee5b444b8",
    "reckless_laws.py": "9e2da02779901f5f",
    "test_my_law.py": "52f43194d2200319",  # pytest finds and runs this one by itself
}


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    shutil.copytree(RELEASE / "examples", tmp_path / "examples")
    shutil.copy(RELEASE / "examples" / "my_law.py", tmp_path)
    monkeypatch.chdir(tmp_path)


def run(line):
    result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def block(name):
    return runpy.run_path(str(RELEASE / "docs" / f"{name}.txt"))


def test_the_examples_are_as_they_were_released():
    files = (RELEASE / "examples").glob("*.py")
    assert {f.name: hashlib.sha256(f.read_bytes()).hexdigest()[:16] for f in files} == EXAMPLES


def test_the_mission_example_flies(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["examples/mission.py"])
    runpy.run_path("examples/mission.py", run_name="__main__")
    said = r"ring after [\d.]+ s\nred is at \(-?0\.0\d, -?0\.0\d\) m\nline after [\d.]+ s\n"
    assert re.fullmatch(said, capsys.readouterr().out)


@pytest.mark.parametrize("law", ["Ram", "Bolt"])
def test_the_reckless_examples_fly_and_hit_nothing(law):
    line = f"hoverfleet run dssl-formation --law examples/reckless_laws.py:{law}"
    summary = json.loads(run(f"{line} --duration 10 --no-report --out flown --json"))
    assert summary["contacts"] == summary["edge_violations"] == 0
    red = groundstation.load_log("flown").telemetry["red"]
    assert red.mode[-1] == "active"
    assert set(red.safety) != {"idle"}


def test_the_manuals_script_flies(monkeypatch):
    monkeypatch.setattr(groundstation, "connect", partial(groundstation.connect, out="flown"))
    block("api-1")
    red = groundstation.load_log("flown").truth["red"][-1]
    assert (red.x_m, red.y_m) == pytest.approx((0, 0), abs=0.05)


def test_the_manuals_law_reaches_its_targets():
    shutil.copy(RELEASE / "docs" / "laws-1.txt", "first_law.py")
    line = "hoverfleet run dssl-formation --law first_law.py:MyLaw --duration 25 --no-report --json"
    assert json.loads(run(line))["phases"][0]["acquired_s"] < 25


def test_the_manuals_test_of_a_law_passes(monkeypatch):
    whole, summaries = groundstation.assert_flies, []

    def briefly(*arguments, seeds, **keys):
        summaries.extend(whole(*arguments, seeds=seeds[-1:], overrides={"duration_s": 28}, **keys))

    monkeypatch.setattr(groundstation, "assert_flies", briefly)
    block("laws-2")["test_my_law"]()
    assert len(summaries) == 1


def test_the_manuals_log_reading_and_reruns_work(capsys):
    run("hoverfleet run dssl-formation --duration 22 --no-report --out runs/first")
    assert block("logs-1")["red"].thrust.shape[1] == 4
    assert float(capsys.readouterr().out.split()[0]) < 0.05
    run("hoverfleet rerun runs/first")


def test_the_manuals_first_steps_work():
    assert "dssl-formation" in run("hoverfleet list")
    run("hoverfleet init lab")
    run("hoverfleet run lab/scenario.toml --duration 16 --no-report --out flown")
    assert groundstation.load_log("flown").complete
    with open("lab/facility.toml", "a") as facility:
        facility.write('\n[security]\nkeys = "keys"\n')
    run("hoverfleet keys lab/scenario.toml")
    assert list(Path("lab").rglob("station.key"))


def test_the_firmware_is_found_as_the_manual_says():
    from drivers.thrusters.firmware import MAIN

    assert Path(MAIN).name == "main.py"
    assert "machine" in compile(Path(MAIN).read_text(), "main.py", "exec").co_names


@pytest.mark.parametrize("line", DOCUMENTED)
def test_a_documented_command_line_is_understood(line):
    """Many need devices or take hours, so they are parsed and checked, but not carried out."""
    words = shlex.split(line)
    length = max(n for n in (1, 2, 3) if " ".join(words[:n]) in COMMANDS)
    command = COMMANDS[" ".join(words[:length])]
    assert not hasattr(command, "commands"), "no such command"
    command.make_context(command.name, words[length:])


@pytest.mark.parametrize("path", RELEASED["commands"])
def test_a_command_takes_all_that_it_took(path):
    before, now = RELEASED["commands"][path], interfaces.parameters(COMMANDS[path])
    assert now.keys() >= before.keys()
    for name, new in now.items():
        old = before.get(name, {})
        assert old.get("required") or not new.get("required"), name
        if name in before:
            assert new.get("flag") == old.get("flag"), name
            assert new.get("repeats") or not old.get("repeats"), name
            # Without a default here, a command works one out for itself.
            assert "default" not in new or new["default"] == old.get("default", new["default"])
            assert "choices" not in new or {*new["choices"]} >= {*old.get("choices", ())}, name
            assert new.get("min", -1e99) <= old.get("min", 1e99), name
            assert new.get("max", 1e99) >= old.get("max", -1e99), name


def test_the_onboard_program_takes_all_that_it_took():
    options = ["--vehicle", "nobody", "--law", "paper", "--set", "link.loss=0", "--set", "name=x"]
    command = [sys.executable, "-m", "onboard", "dssl-formation", *options]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    # The name is checked last, once the options are understood and before any device is opened.
    assert done.returncode == 2
    assert done.stderr.startswith("error: --vehicle") and "nobody" in done.stderr


def test_the_programs_and_extras_keep_their_names():
    project = tomllib.loads((RELEASE.parents[2] / "pyproject.toml").read_text())["project"]
    assert project["optional-dependencies"].keys() >= {"camera", "cluster", "console", "mocap"}
    for name in ("hoverfleet", "hoverfleet-onboard"):
        assert callable(EntryPoint(name, project["scripts"][name], "console_scripts").load())


def test_the_python_api_takes_all_that_it_took():
    for name, before in RELEASED["python"].items():
        now = interfaces.arguments(interfaces.resolve(name))
        assert not before or still_takes(before, now), f"{name}: {before} became {now}"


def still_takes(before, now):
    """Whether every call that fitted the arguments `before` still fits, with the same meaning."""

    def by_place(arguments):
        end = next((i for i, word in enumerate(arguments) if word[0] == "*"), len(arguments))
        return [word.rstrip("=") for word in arguments[:end]]

    old, new = by_place(before), by_place(now)
    takes_rest = any(re.match(r"\*\w", word) for word in before)
    return (
        (new if takes_rest else new[: len(old)]) == old
        and all(word in now or f"{word}=" in now or word == "*" for word in before)
        and all(word in before or word.endswith("=") or word[0] == "*" for word in now)
    )


@pytest.mark.parametrize(
    ("now", "fits"),
    [("a b= * c= d=", True), ("a= b= d= * c=", True), ("a d= b= * c=", False)]
    + [(now, False) for now in ("a b * c=", "a b= *", "a b= * c= d", "a * b= c=")],
)
def test_a_broken_signature_would_be_noticed(now, fits):
    assert still_takes(["a", "b=", "*", "c="], now.split()) == fits


@pytest.mark.parametrize("kind", RELEASED["presets"])
def test_the_presets_keep_their_names(kind):
    assert presets(kind).keys() >= set(RELEASED["presets"][kind])
