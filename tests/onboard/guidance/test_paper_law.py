import cmath
import math

import pytest

from groundstation.simulated.run import simulate
from onboard.config.formation import Formation
from onboard.guidance.law import Body, View
from onboard.guidance.paper import PaperLaw
from onboard.validation.load import load_scenario


def ring(count, radius_m):
    return [cmath.rect(radius_m, math.tau * i / count) for i in range(count)]


def formation(points, **frame):
    return Formation(tuple((point.real, point.imag) for point in points), **frame)


def view(shape, position, others, velocity=0j, t_s=0.0, top=10.0):
    bodies = tuple(Body(other, 0j, 0.2, other) for other in others)
    return View(
        t_s, 0, position, velocity, 0, 0.2, 0.003, top, 0.03, 0.05, (5, 4), bodies, shape, 0
    )


def speeds_on_target(law, points):
    views = [view(formation(points), x, [p for p in points if p != x]) for x in points]
    return [abs(law.velocity(each)) for each in views]


@pytest.mark.parametrize(
    ("gains", "points", "c", "within"),
    [
        ({"b": 0.7, "k_a": 0.2, "k_d": 0.2}, ring(3, 0.5), 0.0141, 5e-5),
        ({}, ring(2, 0.5), 0.02015, 5e-6),
        ({}, ring(4, 0.5**0.5), 0.01026, 5e-6),
        ({"b": 4, "d": 1, "k_a": 0.4, "k_d": 0.4}, ring(3, 1.2), 6e-5, 5e-6),
    ],
)
def test_shaping_gives_the_known_c_and_an_equilibrium(gains, points, c, within):
    law = PaperLaw(**gains)
    assert law.shape(points)[0] == pytest.approx([c] * len(points), abs=within)
    assert max(speeds_on_target(law, points)) < 1e-12
    assert law.check(formation(points), len(points)) is None


def test_the_field_is_gather_plus_avoid_plus_dock():
    law, shape, x, other = PaperLaw(k_d=0.3), formation([-0.5, 0.5]), 0.2 + 0.3j, 0.6 + 0.1j
    c = 1.2 * math.exp(-4) - 0.1 * math.exp(-1 / 0.3)
    dock = 0.1 * (math.exp(-0.58 / 0.3) * (-0.7 - 0.3j) + math.exp(-0.6) * (0.3 - 0.3j))
    field = c * (-0.4 - 0.6j) - 1.2 * math.exp(-0.8) * (0.4 - 0.2j) + dock
    assert law.velocity(view(shape, x, [other])) == pytest.approx(field)
    assert law.velocity(view(shape, x, [other], top=0.07)) == pytest.approx(
        0.07 * field / abs(field)
    )


def test_a_line_is_balanced_by_a_c_for_each_target():
    law, line = PaperLaw(), [-0.75, -0.25, 0.25, 0.75]
    outer, inner, *_ = law.shape(line)[0]
    assert outer > 3 * inner > 0
    assert max(speeds_on_target(law, line)) < 1e-12


def test_a_gain_changed_in_flight_is_shaped_again():
    law = PaperLaw()
    speeds_on_target(law, ring(3, 0.5))
    law.b = 2.0
    assert max(speeds_on_target(law, ring(3, 0.5))) < 1e-12


def test_it_says_what_it_cannot_hold():
    scalene = [0j, 1 + 0j, 0.3 + 0.7j]
    left = max(speeds_on_target(PaperLaw(), scalene))
    assert f"cannot hold this shape: {left:.2g} m/s" in PaperLaw().check(formation(scalene), 3)
    assert "one target for each" in PaperLaw().check(formation(ring(3, 0.5)), 2)
    assert "no Gather" in PaperLaw(b=0.09).check(formation(ring(2, 0.5)), 2)
    assert "avoid_range_m" in PaperLaw(avoid_range_m=1.5).check(formation(ring(2, 0.5)), 2)


def test_eq_9_holds_in_the_formations_own_frame():
    law = PaperLaw(kappa=2.0)
    shape = formation(ring(2, 0.5), center_m=(0.3, -0.1), velocity_m_s=(0.02, 0.01), rate_rad_s=0.3)
    start, drift, t, h = 0.2 + 0.4j, 0.05 - 0.02j, 3.0, 1e-3

    def on_table(time):
        """Unaccelerated, as seen from the formation."""
        center = 0.3 - 0.1j + (0.02 + 0.01j) * time
        return center + cmath.exp(0.3j * time) * (start + drift * time)

    before, now, after = on_table(t - h), on_table(t), on_table(t + h)
    seen = view(shape, now, [1j], (after - before) / (2 * h), t)
    wanted = law.velocity(seen) - 2.0 * drift * cmath.exp(0.3j * t)
    inertial = (after - 2 * now + before) / h**2
    assert law.acceleration(seen) == pytest.approx(wanted + inertial, abs=1e-6)


def test_compact_avoid_ignores_neighbours_out_of_range_and_is_the_papers_close_by():
    shape, compact = formation(ring(2, 0.5)), PaperLaw(avoid_range_m=0.9)

    def push(law, gap):
        return law.velocity(view(shape, 0.5, [0.5 - gap])) - law.velocity(view(shape, 0.5, []))

    assert push(compact, 0.91) == 0 and abs(push(PaperLaw(), 0.91)) > 0.03
    assert push(compact, 0.6) == pytest.approx(push(PaperLaw(), 0.6))


@pytest.mark.parametrize("points", [ring(2, 0.5), [0j, 1.2 + 0j, 0.3 + 0.95j]])
def test_compact_avoid_holds_any_shape_and_still_gathers(points):
    law = PaperLaw(avoid_range_m=0.9)
    assert law.check(formation(points), len(points)) is None
    assert max(speeds_on_target(law, points)) < 1e-12
    assert law.velocity(view(formation(points), 2.2 + 0j, [])).real < -0.01


def test_compact_avoid_acquires_from_afar():
    overrides = {
        "duration_s": 110,
        "gains.paper.avoid_range_m": 0.95,
        "vehicle[0].start": [-1.8, 1, 0],
        "vehicle[1].start": [1.9, -0.7, 1],
    }
    summary = simulate(load_scenario("teams-rotating", law="paper", overrides=overrides))
    assert summary["phases"][0]["acquired_s"] < 100 and summary["contacts"] == 0
