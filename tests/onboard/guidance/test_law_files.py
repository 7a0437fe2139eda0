import pytest

from drivers.errors import InputError
from onboard.guidance.parameters import parameters, set_parameter
from onboard.guidance.registry import make_law
from onboard.validation.load import load_scenario

LAW = """\
from __future__ import annotations
from onboard.guidance.law import Law

class Homing(Law):
    gain: float = 1.0

    def velocity(self, view):
        return self.gain * (view.goal - view.position)
"""
SCENARIO = """\
facility = "dssl"
law = "mine.py:Homing"
vehicle = [{ name = "red", model = "dssl" }]
gains.Homing.gain = 2.5
"""


def load(folder, source=LAW, scenario=SCENARIO):
    (folder / "mine.py").write_text(source, "utf-16")
    (folder / "run.toml").write_text(scenario)
    loaded = load_scenario(folder / "run.toml")
    return make_law(loaded.law, loaded.gains)


def test_a_law_is_found_beside_its_scenario_and_gets_its_gains(tmp_path):
    assert parameters(load(tmp_path)) == {"gain": 2.5}


def test_a_law_given_as_an_option_is_found_in_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(LAW)
    monkeypatch.chdir(tmp_path)
    assert load_scenario("dssl-swap", law="mine.py:Homing").law == f"{tmp_path / 'mine.py'}:Homing"


def test_an_edited_law_is_read_again(tmp_path):
    load(tmp_path)
    assert load(tmp_path, LAW + "    extra: int = 3\n").extra == 3


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (LAW + "def (", "SyntaxError"),
        (LAW + "1 / 0", "ZeroDivisionError: division by zero (line 9)"),
        (LAW + "raise SystemExit", "SystemExit"),
        (LAW + "    def __post_init__(self): 1 / 0", "ZeroDivisionError"),
        (LAW.replace("float", "Flaot"), "Flaot"),
        (LAW.replace("float", "list[int] | set[int]"), "TypeError"),
        (LAW.replace("Homing", "Homeing"), "did you mean 'Homeing'?"),
        (LAW.replace("(Law)", ""), "not a subclass"),
        (LAW.replace("def velocity", "def velocty"), "must define velocity"),
        (LAW.replace("gain:", "gains:"), "gains.Homing.gain: unknown key; did you mean 'gains'?"),
    ],
    ids=range(10),
)
def test_a_broken_law_is_refused_with_its_cause(tmp_path, source, words):
    with pytest.raises(InputError) as caught:
        load(tmp_path, source)
    assert "run.toml" in str(caught.value) and words in str(caught.value)


@pytest.mark.parametrize(
    ("law", "words"), [("papr", "did you mean 'paper'"), ("no.py:L", "no such file")]
)
def test_an_unknown_law_is_refused(law, words):
    with pytest.raises(InputError, match=words):
        load_scenario("dssl-swap", law=law)


def test_a_parameter_changes_only_to_a_valid_value():
    law = make_law("paper", {})
    set_parameter(law, "kappa", 3)
    for bad in (-1.0, float("nan"), "much"):
        with pytest.raises(InputError, match="kappa"):
            set_parameter(law, "kappa", bad)
    assert law.kappa == 3.0
