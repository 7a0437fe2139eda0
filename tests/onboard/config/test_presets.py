"""Every published figure is stated on these values, so none may change unnoticed."""

import math

import numpy as np
import pytest

from onboard.config.files import presets
from onboard.validation.load import load_model, load_scenario

DEGREE = math.radians(1)


def values(section, names):
    return [getattr(section, name) for name in names.split()]


@pytest.mark.parametrize("name", presets("scenario"))
@pytest.mark.parametrize("law", ["fast", "paper"])
def test_every_scenario_loads_under_its_own_name(name, law):
    assert values(load_scenario(name, law=law), "name law") == [name, law]


@pytest.mark.parametrize(
    "name", [n for n in presets("scenario") if n.startswith(("dssl", "teams"))]
)
def test_every_scenario_flies_on_its_facilitys_values(name):
    table, tracker, link, control, gains = {
        "dssl": (
            [(3.5, 3.5), 0.002, 0.01],
            [20, 0.003, DEGREE, 0.06],
            [0.04, 0.01, 0.02],
            [20, 0.54, 0.12],
            {"b": 4, "d": 1, "k_a": 0.4, "k_d": 0.4, "kappa": 5},
        ),
        "teams": (
            [(5, 4), 0.00007, 0],
            [60, 0.001, 0.1 * DEGREE, 0.02],
            [0.005, 0.002, 0.005],
            [10, 0.07, 0.05],
            {"b": 1.2, "d": 0.1, "k_a": 0.25, "k_d": 0.25, "kappa": 1},
        ),
    }[(s := load_scenario(name)).facility]
    if name == "teams-avoidance":
        gains |= {"b": 0.7, "k_a": 0.2, "k_d": 0.2}
    assert values(s.table, "size_m disturbance_m_s2 drag_per_s") == table
    tracked = values(s.tracker, "rate_hz position_noise_m yaw_noise_rad latency_s")
    assert tracked == pytest.approx(tracker, rel=1e-5)
    assert values(s.link, "delay_s jitter_s loss") == link
    assert values(s.control, "rate_hz max_speed_m_s tolerance_m") == control
    assert s.gains["paper"] == gains
    assert s.model == {model: load_model(model) for model in s.model}


@pytest.mark.parametrize(
    ("name", "body", "force_n", "arm_m", "actuator"),
    [
        ("dssl", [1.0, 0.15, 0.009], 0.18, 0.06, ["pwpf", 0.03]),
        ("teams-5d", [46, 0.3, 2.0], 0.065, 0.7 * 0.3, ["proportional", 0.02]),
        ("teams-3d", [17, 0.2, 0.3], 0.047, 0.7 * 0.2, ["proportional", 0.02]),
    ],
)
def test_the_papers_vehicles(name, body, force_n, arm_m, actuator):
    model = load_model(name)
    assert values(model, "mass_kg radius_m inertia_kg_m2") == body
    assert values(model.actuator, "modulator lag_s") == actuator
    errors = values(model.actuator, "force_error direction_error_rad")
    assert errors == pytest.approx([0.05, DEGREE], rel=1e-5)
    units = np.array(model.accelerations()) / force_n * [body[0], body[0], body[2] / arm_m]
    layout = [(1, 0, 1), (-1, 0, 1), (0, 1, -1), (0, -1, -1)]
    if name == "dssl":
        assert values(model.actuator, "rate_hz min_on_s") == [100, 0.01]
        assert values(model.gyro, "noise_rad_s bias_rad_s") == [0.01, 0.01]
        assert model.magnetometer.noise_rad == pytest.approx(3 * DEGREE, rel=1e-5)
        assert model.magnetometer.hard_iron > 0 and model.magnetometer.soft_iron > 0
    else:
        layout += [(x, y, -turn) for x, y, turn in layout]
        assert (model.actuator.resolution_bits, model.gyro, model.magnetometer) == (8, None, None)
    assert sorted(map(tuple, units.round(9).tolist())) == sorted(layout)


def test_the_free_flyers_valves_are_in_the_order_of_its_logs():
    x, y, yaw = np.array(load_model("stanford-free-flyer").accelerations()).T
    assert (x + 1j * y) / 0.00625 == pytest.approx([-1j, -1, 1, -1j, 1j, 1, -1, 1j])
    assert yaw == pytest.approx([-0.075, 0.075] * 4, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "duration_s", "phases"),
    [
        ("teams-formation", 300, [(0, None, 0), (140, None, 0)]),
        ("teams-rotating", 200, [(0, 0.5, 0.03)]),
        ("teams-avoidance", 250, [(0, 0.5, 0)]),
        ("dssl-formation", 190, [(0, 1.2, 0), (62, 0.7, 0), (103, 1.2, 0), (152, 0.7, 0)]),
        ("dssl-rotating", 210, [(0, 1.3, 0), (30, 1.3, 0.043), (120, 1.3, 0.071)]),
        ("dssl-avoidance", 100, [(0, 0.7, 0)]),
    ],
)
def test_the_six_experiments_keep_their_timelines(name, duration_s, phases):
    scenario = load_scenario(name)
    assert scenario.duration_s == duration_s
    assert [(p.at_s, *values(p.formation, "radius_m rate_rad_s")) for p in scenario.phase] == phases
