import itertools
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from drivers.errors import InputError
from groundstation.simulated.orbit.lattice import fly_lattice
from groundstation.simulated.orbit.lattice_quality import gabriel_pairs, quality
from groundstation.simulated.orbit.lattice_settings import make_study
from groundstation.simulated.orbit.swarm_law import damping
from onboard.guidance.potential import OUTLINES, alignment, attraction, lennard_jones


def flat(points):
    return np.array([(300 * p.real, 300 * p.imag, 0) for p in points])


def test_a_perfect_hexagon_scores_perfectly():
    span = range(-3, 4)
    patch = [a + b * np.exp(1j * math.pi / 3) for a in span for b in span if abs(a + b) <= 3]
    found = quality(flat(patch), 300)
    assert (found.chi_worst, found.psi6, found.bond_fraction) == pytest.approx((0, 1, 1), abs=1e-9)
    assert found.unmet() == []


def test_chains_square_grids_and_islands_are_no_lattices():
    chain = quality(flat(range(100)), 300)
    assert (chain.chi_worst, chain.bond_fraction) == pytest.approx((0, 99 / 265))
    grid = quality(flat(complex(a, b) for a in range(10) for b in range(10)), 300)
    assert grid.bond_fraction == pytest.approx(180 / 265)
    assert grid.psi6 < 0.2
    assert not quality(flat([0, 1, 5, 6]), 300).connected


@pytest.mark.parametrize("thickness", [1, 1e-9])
def test_gabriel_pairs_match_their_definition(thickness):
    points = np.random.default_rng(1).normal(size=(60, 3)) * [1, 1, thickness]
    expected = [
        [i, j]
        for i, j in itertools.combinations(range(60), 2)
        if (((points - points[i]) * (points - points[j])).sum(axis=1) >= 0).all()
    ]
    assert gabriel_pairs(points).tolist() == expected


def test_the_neighbour_force_is_the_slope_of_the_lennard_jones_potential():
    def potential(r):
        return 2 * ((300 / r) ** 12 - 2 * (300 / r) ** 6)

    for r in (270.0, 300.0, 400.0):
        slope = (potential(r + 1e-3) - potential(r - 1e-3)) / 2e-3
        force = lennard_jones(np.array([[[0, r, 0]]]), 300, 2)[0]
        assert force == pytest.approx([0, -slope, 0], abs=1e-9)


@pytest.mark.parametrize("degrees", [0, 10, 50, 130])
def test_alignment_turns_a_bond_towards_the_nearest_sixty_degrees(degrees):
    bond = np.exp(1j * math.radians(degrees))
    turning = -6 * 2 / 300 * math.sin(math.radians(6 * degrees)) * 1j * bond
    assert alignment(flat([bond])[None], 300, 2)[0] == pytest.approx(flat([turning])[0] / 300)


@pytest.mark.parametrize("outline", OUTLINES)
def test_the_attraction_is_the_slope_of_its_outlines_potential(outline):
    def potential(p):
        angle = math.atan2(p[1], p[0])
        radius = math.exp(sum(a * math.cos(k * angle) for k, a in OUTLINES[outline].items()))
        return (math.hypot(*p) / radius) ** 3 / 3

    at = np.array([0.8, -0.5])
    slopes = [(potential(at + d) - potential(at - d)) / 2e-6 for d in 1e-6 * np.eye(2)]
    assert -attraction(np.array([[*at, 0]]), 1, 1, outline)[0, :2] == pytest.approx(slopes)
    assert make_study({"outline": outline}).outline == outline


def test_the_damping_ramp_solves_the_papers_equation():
    gains = {"xi": 0.02, "xi_final": 0.1, "stabilise_from": 0.5, "stabilise_rate": 1e-4}
    study = make_study({"steps": 800, "gains": gains})
    ramp = solve_ivp(lambda _, xi: 1e-4 * np.exp(-xi / 2), (5000, 5500), [0.02], rtol=1e-9)
    found = [damping(study, t) for t in (0, 5000, 5500, 9000)]
    assert found == pytest.approx([0.02, 0.02, ramp.y[0, -1], 0.1])


def test_ten_satellites_beat_the_papers_worst_error():
    summary = fly_lattice(make_study({"count": 10})).summary()
    assert summary["chi_worst"] <= 0.0128
    assert summary["closest_approach_m"] > 100


@pytest.mark.parametrize(
    "settings",
    [{"count": 100, "start": "offset-shell"}, {"count": 20, "orbit": "metis", "steps": 4000}],
)
def test_a_swarm_forms_a_lattice_within_its_thrust(settings):
    run = fly_lattice(make_study(settings))
    assert run.summary()["unmet"] == []
    assert (np.diff(run.spent_m_s) / np.diff(run.times_s)).max() <= 5e-4 * (1 + 1e-9)


def test_leo_says_that_it_needs_more_than_the_papers_thrust():
    strong = fly_lattice(make_study({"count": 20, "orbit": "leo", "steps": 4000})).summary()
    assert strong["passed"]
    assert "1 N of thrust" in strong["warnings"][0]
    weak = make_study({"count": 20, "orbit": "leo", "thrust_n": 0.05, "steps": 300})
    summary = fly_lattice(weak).summary()
    assert not summary["passed"]
    assert "more than the thrust" in summary["warnings"][0]


def test_damping_that_the_step_cannot_hold_is_refused():
    with pytest.raises(InputError, match=r"gains\.xi: .* unstable"):
        make_study({"gains.xi": 0.166})
