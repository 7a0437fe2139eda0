import re

import pytest

from drivers.errors import InputError
from groundstation.simulated.orbit.constellation import fly_constellation
from groundstation.simulated.orbit.constellation_case import load_case

LOSSY = {"mode": "distributed", "delay_s": 1.0, "loss": 0.3}
# Ten times the thrust and dead band, so a third of the steps.
QUICK = "manoeuvre = {accel_m_s2 = 1e-3, dead_band_m = 4000, step_s = 120}\n"
PAIR = "satellite = [{}, {}]\ntarget = [{longitude_deg = 5}]\n"


@pytest.fixture
def case(tmp_path):
    def write(text, selection=None):
        (tmp_path / "case.toml").write_text(text)
        return load_case(tmp_path / "case.toml", selection)

    return write


@pytest.mark.parametrize(
    ("name", "assignment", "days", "delta_v", "selection"),
    [
        ("equal", [["1"], ["3"], ["4"], ["5"], ["2"], ["6"]], 6.7, 258, None),
        ("failure", [["4"], ["7"], ["2"]], 6.9, 128, None),
        ("two-types", [["1", "2"], ["3", "4"], ["5", "6"]], 7.2, 322, None),
        ("two-types", [["1", "2"], ["3", "4"], ["5", "6"]], 7.2, 322, LOSSY),
    ],
)
def test_bundled_cases_end_on_their_targets(name, assignment, days, delta_v, selection):
    summary = fly_constellation(load_case(name, selection)).summary()
    assert summary["passed"]
    assert summary["final_error_deg"] < 0.1
    assert summary["assignment"] == assignment
    assert (summary["days"], summary["delta_v_m_s"]) == pytest.approx((days, delta_v), rel=0.02)


@pytest.mark.parametrize("selection", [None, LOSSY])
def test_the_nearest_spare_replaces_a_satellite_that_fails_in_mid_manoeuvre(case, selection):
    satellites = ", ".join(f"{{longitude_deg = {x}}}" for x in (355, 40, 345, 200))
    text = f"satellite = [{satellites}]\ntarget = [{{longitude_deg = 5}}]\n"
    text += QUICK + "failure = [{satellite = 1, at_s = 30000}]"
    summary = fly_constellation(case(text, selection)).summary()
    assert [spell["assignment"] for spell in summary["rounds"]] == [[["1"]], [["3"]]]
    assert summary["passed"]
    assert [entry["delta_v_m_s"] for entry in summary["satellites"]] == [
        pytest.approx(30, rel=0.01),
        0,
        pytest.approx(72, rel=0.05),
        0,
    ]


@pytest.mark.parametrize("selection", [None, LOSSY])
def test_a_target_can_ask_for_two_satellites(case, selection):
    text = "satellite = [{longitude_deg = 1}, {longitude_deg = 90}, {longitude_deg = 9}]\n"
    text += QUICK + "target = [{longitude_deg = 4, satellites = 2}]"
    assert fly_constellation(case(text, selection)).summary()["assignment"] == [["1", "3"]]


def test_the_cost_gap_is_measured_against_the_exact_assignment(case):
    text = "satellite = [{longitude_deg = 0}, {longitude_deg = 10}, {longitude_deg = 180}]\n"
    text += QUICK + "target = [{longitude_deg = 9}, {longitude_deg = 40}]\nmax_days = 0.01"
    summary = fly_constellation(case(text)).summary()
    assert (summary["cost_deg"], summary["exact_cost_deg"]) == pytest.approx((41, 39))
    assert summary["cost_gap"] == pytest.approx(2 / 39)
    assert "still moving" in summary["unmet"][0]


@pytest.mark.parametrize("selection", [None, LOSSY])
def test_a_target_left_empty_fails_the_run(case, selection):
    text = PAIR + "failure = [{satellite = 1, at_s = 0}, {satellite = 2, at_s = 60}]"
    summary = fly_constellation(case(text, selection)).summary()
    assert summary["final_error_deg"] is None
    assert summary["unmet"] == ["The target at 5° has 0 satellites; it needs 1."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIR + "format = 2", "format: version 2 is newer"),
        (PAIR.replace("longitude_deg", "longitude"), "did you mean 'longitude_deg'"),
        (PAIR.replace("5", "nan"), "target[0].longitude_deg: must be a finite"),
        (PAIR.replace("5", "5, satellites = 3"), "target: the targets need 3 satellites; found 2"),
        (PAIR.replace("{}, {}", "{}, " * 65), "satellite: 65 entries; the limit is 64"),
        (PAIR.replace("{}, {}", '{}, {name = "1"}'), "satellite[1].name: '1' is taken"),
        (PAIR + "failure = [{satellite = 3, at_s = 1}]", "failure[0].satellite: no satellite"),
        (PAIR + "selection.loss = 0.1", "selection.mode: delay and loss apply only"),
        (PAIR + "manoeuvre.step_s = 600", "manoeuvre.step_s: one step moves the radius 1646 m"),
    ],
)
def test_a_bad_case_names_file_key_and_cause(case, text, message):
    with pytest.raises(InputError, match=r"case\.toml: .*" + re.escape(message)):
        case(text)
