"""The referee, scripted paths and random starts."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy.stats import kstest

from drivers.errors import InputError
from onboard.config.facility import Control, Facility, Obstacle, Table
from onboard.config.formation import timeline
from onboard.validation.load import load_scenario
from sim.table.path import Path
from sim.table.referee import Referee
from sim.table.starts import starting_poses


def entries(inside):
    """How often any column turns true."""
    return int(inside[0].sum() + (inside[1:] & ~inside[:-1]).sum())


@pytest.mark.parametrize(
    ("reach_m", "step_s"), [(0.05, 0.01), (0.3, 0.01), (1.2, 0.01), (1.2, 0.3)]
)
def test_the_referee_agrees_with_brute_force_at_every_step(reach_m, step_s):
    rng, radii = np.random.default_rng(0), np.array([0.1, 0.15, 0.2, 0.3])
    discs = (Obstacle((0.0, 0.0), 0.1), Obstacle((0.05, 0.0), 0.1))
    referee = Referee(Facility(table=Table((4, 3)), control=Control(1), obstacle=discs), radii)
    phases = np.arange(2000)[:, None, None] * step_s * rng.uniform(0.3, 2, (4, 2))
    places = np.array([1, -1, 0.8j, -0.8j]) + reach_m * np.sin(phases) @ [1, 1j]
    pairs = itertools.combinations(range(4), 2)
    gaps = np.column_stack(
        [abs(places[:, i] - places[:, j]) - radii[i] - radii[j] for i, j in pairs]
        + [abs(places - complex(*disc.center_m)) - radii - disc.radius_m for disc in discs]
    )
    rims = np.minimum(2 - abs(places.real), 1.5 - abs(places.imag)) - radii
    minima = []
    for row in places.tolist():
        referee.check(row)
        minima.append((referee.min_clearance_m, referee.min_edge_clearance_m))
    expected = np.minimum.accumulate(np.column_stack([gaps.min(axis=1), rims.min(axis=1)]))
    np.testing.assert_allclose(minima, expected, atol=1e-12)
    assert (referee.contacts, referee.edge_violations) == (entries(gaps < 0), entries(rims < 0))
    assert (referee.contacts > 0 and referee.edge_violations > 0) == (reach_m > 1)


def test_a_path_goes_from_rest_to_rest_at_the_velocity_it_reports():
    path = Path(1j, [(2.0, 0.0, 1.0), (6.0, 2.0, 0.0), (7.0, 2.0, -1.0)])
    for t, point in [(-1, 1j), (1, 1j), (2, 1j), (6, 2), (7, 2 - 1j), (99, 2 - 1j)]:
        assert path.at(t) == pytest.approx((point, 0))
    times = np.linspace(0, 8, 8001)
    places, velocities = np.array([path.at(t) for t in times]).T
    np.testing.assert_allclose(np.gradient(places, times), velocities, atol=5e-3)


@pytest.mark.parametrize(
    ("name", "top_m_s", "visited"), [("dssl-avoidance", 0.15, 2), ("teams-avoidance", 0.02, 2)]
)
def test_the_bundled_intruders_keep_their_speed_limit_and_visit_targets(name, top_m_s, visited):
    scenario = load_scenario(name)
    start = complex(*starting_poses(scenario, random.Random(0))[-1][:2])
    path = Path(start, scenario.vehicle[-1].path)
    times = np.arange(0, scenario.duration_s, 0.05)
    places, velocities = np.array([path.at(t) for t in times]).T
    assert 0.8 * top_m_s < abs(velocities).max() <= top_m_s
    assert not velocities[times <= 30].any()
    targets = timeline(scenario)[0].positions(0)
    assert sum(abs(places - target).min() < 1e-3 for target in targets) == visited


def test_random_starts_are_uniform_and_clear_of_everything():
    obstacle = [{"center_m": [0, 1.3], "radius_m": 0.2}]
    crowded = load_scenario("dssl-avoidance", overrides={"obstacle": obstacle})
    for seed in range(200):
        points = [pose[:2] for pose in starting_poses(crowded, random.Random(seed))]
        assert points[3] == (1.5, -1.5) and np.abs(points[:3]).max() <= 1.45
        assert min(itertools.starmap(math.dist, itertools.combinations(points, 2))) >= 0.45
        assert min(math.dist(point, (0, 1.3)) for point in points) >= 0.5
    teams = load_scenario("teams-formation")
    first = np.array([starting_poses(teams, random.Random(seed))[0] for seed in range(600)])
    for values, half in zip(first.T, (2.05, 1.55, math.pi), strict=True):
        assert kstest(values, "uniform", (-half, 2 * half)).pvalue > 0.001


def test_a_table_without_room_for_random_starts_is_refused():
    scenario = load_scenario("dssl-line", overrides={"phase": [], "table.size_m": [1, 1]})
    with pytest.raises(InputError, match="no room for a random start"):
        starting_poses(scenario, random.Random(0))
