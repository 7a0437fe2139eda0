import os
import sys

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.errors import InputError
from onboard.config.files import presets
from onboard.config.load import parse_overrides
from onboard.config.values import MAX_FILE_BYTES
from onboard.validation.load import load_model, load_scenario

SCENARIO = """\
facility = "lab.toml"
description = "Übung – 3°"
duration_s = 60

[[vehicle]]
name = "red"
model = "craft.toml"
start = [1.0, 0.5, 0.0]

[[vehicle]]
name = "blue"
model = "craft.toml"
start = [-1.0, 0.5, 0.0]

[[phase]]
at_s = 0
formation = { shape = "ring", radius_m = 1.2 }
"""


@pytest.fixture
def folder(tmp_path):
    """A scenario with its own facility and vehicle files."""
    (tmp_path / "run.toml").write_text(SCENARIO, "utf-8")
    (tmp_path / "lab.toml").write_bytes(presets("facility")["dssl"].read_bytes())
    (tmp_path / "craft.toml").write_bytes(presets("vehicle")["dssl"].read_bytes())
    return tmp_path


def edit(path, old, new):
    """Replace the first `old`, or append if it is empty."""
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1) if old else text + new, "utf-8")


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        load_scenario(source, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("run", "duration_s", "duration", "duration: unknown key; did you mean 'duration_s'?"),
        ("run", "facility", "facilty", "facilty: unknown key; did you mean 'facility'?"),
        (
            "run",
            "radius_m",
            "radus_m",
            "phase[0].formation.radus_m: unknown key; did you mean 'radius_m'",
        ),
        ("run", '"ring"', '"Ring"', "unknown value 'Ring'; did you mean 'ring'?"),
        (
            "run",
            '"craft.toml"',
            '"dsl"',
            "vehicle[0].model: no vehicle file or preset named 'dsl'; did",
        ),
        ("run", "lab.toml", "gone.toml", "gone.toml: no such file"),
        ("run", 'facility = "lab.toml"', "", "facility: missing key"),
        ("run", "", "[link]\nlos = 0.1", "link.los: unknown key; did you mean 'loss'?"),
        ("run", "", '[model."craft.toml"]\nmass_kg = -1', "mass_kg: expected a number above 0"),
        ("run", "", "[gains.papr]\nb = 1", "gains.papr: no such law; did you mean 'paper'?"),
        ("run", "", "[gains.paper]\nb = [1]", "gains.paper.b: expected a number"),
        ("run", "", "[expect.modes]\nred = 3", "expect.modes.red: expected text"),
        ("run", "60", "nan", "duration_s: must be a finite number"),
        ("run", "60", '"60"', "duration_s: expected a number, got text"),
        ("run", "60", "1e9", "duration_s: expected a number <= 86400"),
        ("run", "60", "9" * 30, "duration_s: the number is too large"),
        ("run", "60", "9" * 5000, "too many digits"),
        ("run", "[1.0, 0.5", "[inf, 0.5", "vehicle[0].start[0]: must be a finite number"),
        ("run", "[-1.0, 0.5", "[0.75, 0.5", "vehicle[1].start: 'blue' overlaps 'red'"),
        (
            "run",
            "[1.0, 0.5",
            "[1.61, 0.5",
            "vehicle[0].start: a hull of radius 0.15 m at (1.61, 0.5) is off",
        ),
        ("run", '"blue"', '"red "', "vehicle[1].name: duplicate name"),
        ("run", '"blue"', '"blue"\nbody = 0', "vehicle[1].body: vehicle[0] has the same"),
        (
            "run",
            "1.2",
            "1.7",
            "phase[0].formation: a hull of radius 0.15 m at (1.7, 0) is off the table",
        ),
        ("run", "1.2", "0.1", "targets 0 and 1 are 0.2 m apart"),
        ("run", "1.2", "1.2, center_m = [0, 0.5], rate_rad_s = 0.1", "is off the table"),
        ("run", "1.2", "1.2, velocity_m_s = [0, 0.03]", "is off the table"),
        ("run", "1.2", "1.2, spacing_m = 1", "spacing_m: does not apply to shape 'ring'"),
        ("run", "", "[[obstacle]]\ncenter_m = [1.2, 0]\nradius_m = 0.1", "overlaps obstacle[0]"),
        (
            "run",
            "",
            '[[fault]]\nkind = "push"\nvehicle = "rde"',
            "fault[0].vehicle: no vehicle is named",
        ),
        (
            "run",
            "",
            '[[fault]]\nkind = "link_loss"\nsize_m = 1',
            "size_m: does not apply to link_loss",
        ),
        (
            "run",
            "",
            '[[vehicle]]\nname = "x"\nmodel = "dssl"\n' * 63,
            "65 entries; the limit is 64",
        ),
        ("run", "", "#" * MAX_FILE_BYTES, "too large; the limit is 1,000,000 bytes"),
        ("run", "", "a" + ".a" * 200_000 + " = 1", "nested too deeply"),
        ("run", "", "a = " + "[" * 5000, "nested too deeply"),
        ("run", "duration_s", "format = 2\nnew_key", "version 2 is newer"),
        ("run", '"red"', "“red”", "line 6, column 8); use straight quotes"),
        ("run", "= 60", "=\u00a060", "no-break"),
        ("run", "60", "60,5", "decimals with a point"),
        ("run", "-1.0", "−1.0", "plain minus"),
        ("run", "lab.toml", "C:\\lab\\lab.toml", "single quotes"),
        ("run", "facility", "```toml\nfacility", "Markdown fence"),
        (
            "lab",
            "latency_s",
            "latncy_s",
            "tracker.latncy_s: unknown key; did you mean 'latency_s'?",
        ),
        ("lab", "loss = 0.02", "loss = 2", "link.loss: expected a number <= 1"),
        ("lab", "kappa", "kapa", "gains.paper.kapa: unknown key; did you mean 'kappa'?"),
        ("lab", "format = 1", "format = 7", "version 7 is newer"),
        ("craft", "mass_kg", "mass", "mass: unknown key; did you mean 'mass_kg'?"),
        ("craft", "mass_kg = 1.0", "mass_kg = -1.0", "mass_kg: expected a number above 0"),
        ("craft", "force_n = 0.18", "force_n = nan", "thruster[0].force_n: must be a finite"),
        ("craft", "[-1, 0]", "[1, 0]", "no thruster gives force along -x"),
        ("craft", "[-1, 0]", "[0, 0]", "thruster[1].direction: must not be zero"),
        ("craft", "[0.0, -0.06]", "[0.0, -6]", "thruster[0].position_m: is far outside the hull"),
        ("craft", "lag_s", "pwpf_off = -20\nlag_s", "pwpf_off: must be above -pwpf_gain"),
        ("craft", "low_v = 6.8", "low_v = 9", "battery_low_v: must be below"),
        (
            "craft",
            "soft_iron",
            "matrix = [[1, 2], [0, 0]]\nsoft_iron",
            "matrix: must not be singular",
        ),
        ("craft", "format = 1", "format = 2", "version 2 is newer"),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_a_mistake_names_the_file_that_holds_it_the_key_and_the_cause(
    folder, file, old, new, words
):
    edit(folder / f"{file}.toml", old, new)
    message = refusal(folder / "run.toml")
    assert message.startswith(f"{folder / file}.toml: ") and words in message


def test_obstacles_add_to_the_facilitys_and_are_counted_as_in_the_scenario(folder):
    edit(folder / "lab.toml", "", "[[obstacle]]\ncenter_m = [0, 1]\nradius_m = 0.1")
    edit(folder / "run.toml", "", "[[obstacle]]\ncenter_m = [0, -1]\nradius_m = 0.2")
    assert {disc.radius_m for disc in load_scenario(folder / "run.toml").obstacle} == {0.1, 0.2}
    edit(folder / "run.toml", "radius_m = 0.2", "radius_m = -0.2")
    assert "run.toml: obstacle[0].radius_m" in refusal(folder / "run.toml")


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_other_encodings_read_like_the_clean_files(folder, encoding, newline):
    clean = load_scenario(folder / "run.toml")
    for path in folder.iterdir():
        path.write_text(path.read_text("utf-8"), encoding, "replace", newline)
    assert load_scenario(folder / "run.toml") == clean


def test_what_is_not_a_scenario_is_refused(folder):
    (folder / "photo.toml").write_bytes(bytes(range(256)))
    assert "binary" in refusal(folder / "photo.toml")
    assert "directory" in refusal(folder)
    assert "did you mean 'dssl-swap'?" in refusal("dssl-swp")
    with pytest.raises(InputError, match=r"lab\.toml: table: unknown key"):
        load_model(folder / "lab.toml")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_in_another_encoding_gives_a_name_that_can_be_logged(folder):
    path = (folder / "run.toml").rename(folder / os.fsdecode(b"\xdcbung.toml"))
    assert load_scenario(path).name.encode().endswith(b"bung")


def test_overrides_reach_every_file_and_leave_the_rest():
    options = ["link.loss=0.1", "model.dssl.mass_kg = 2", "vehicle[1].start=[1, 1, 0]", "law=paper"]
    scenario = load_scenario("dssl-swap", overrides=parse_overrides(options))
    assert (scenario.link.loss, scenario.link.delay_s, scenario.law) == (0.1, 0.04, "paper")
    assert (scenario.model_of(0).mass_kg, scenario.vehicle[1].start) == (2, (1, 1, 0))
    assert load_scenario("dssl-swap").link.loss == 0.02
    assert load_scenario("dssl-swap", law="paper", overrides={"law": "fast"}).law == "paper"


def test_overrides_can_choose_other_files_and_are_not_changed():
    entry = {"name": "big", "model": "teams-5d"}
    overrides = {"facility": "teams", "vehicle[1]": entry, "vehicle[1].name": "huge"}
    scenario = load_scenario("dssl-swap", overrides=overrides)
    assert (scenario.table.size_m, scenario.model_of(1).mass_kg) == ((5, 4), 46)
    assert (scenario.names[1], entry["name"]) == ("huge", "big")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"link.los": 0}, "link.los: unknown key; did you mean 'loss'?"),
        ({"vehicle[5].start": [0, 0, 0]}, "vehicle[5].start: there is no such place"),
        ({"model": {}}, "vehicle[0].model: no model is named 'dssl'"),
        ({"description": "\udcff"}, "description: is not valid Unicode"),
    ],
)
def test_a_bad_override_is_blamed(overrides, words):
    assert f"(with overrides): {words}" in refusal("dssl-swap", overrides=overrides)


def test_an_option_without_a_value_is_refused():
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_overrides(["link.loss"])


def keys(value, key=""):
    if isinstance(value, dict):
        children = [(f"{key}.{name}".lstrip("."), part) for name, part in value.items()]
    else:
        parts = value[:1] if isinstance(value, list | tuple) else []
        children = [(f"{key}[0]", part) for part in parts]
    return [found for name, part in children for found in (name, *keys(part, name))]


ODD = [
    0,
    -1,
    1,
    3,
    1e-320,
    1e6,
    10**30,
    float("nan"),
    True,
    "",
    "\0",
    "red",
    [],
    [0, 0],
    [[]],
    {},
    {"a": 1},
]
FULL = {
    "fault": [{"kind": "push", "vehicle": "red"}],
    "obstacle": [{"center_m": [0, 0], "radius_m": 0.1}],
}
KEYS = keys(msgspec.to_builtins(load_scenario("dssl-avoidance", overrides=FULL)))


@settings(max_examples=120)
@given(st.dictionaries(st.sampled_from(KEYS), st.sampled_from(ODD), min_size=1, max_size=2))
def test_any_value_anywhere_is_refused_or_gives_a_scenario_that_can_be_logged(overrides):
    try:
        scenario = load_scenario("dssl-avoidance", overrides=FULL | overrides)
    except InputError as error:
        assert "dssl-avoidance.toml" in str(error) and "[...]" not in str(error)
    else:
        assert msgspec.json.decode(msgspec.json.encode(scenario), type=type(scenario)) == scenario
