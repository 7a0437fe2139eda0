import math
import random

import numpy as np
import pytest

from groundstation.studies.random_labs.floor import Floor
from onboard.guidance.roadmap import Disc, Roadmap, distance_to_route, length

TABLE, HULL = (4.0, 3.0), 0.2


def route(discs, start, goal, berth_m=0.08):
    return Roadmap(discs, HULL, TABLE, berth_m).towards(goal).route(start)


def wall(gap_m, at=0.0):
    first = gap_m / 2 + 0.1
    return [Disc(1j * (at + side * (first + 0.2 * k)), 0.1) for side in (1, -1) for k in range(14)]


def test_with_nothing_in_the_way_the_route_is_straight():
    assert route([], -1, 1) == route([Disc(1j, 0.2)], -1, 1) == [-1, 1]


def test_the_way_round_one_disc_is_two_tangents_and_an_arc():
    radius = 0.3 + HULL + 0.08
    exact = 2 * math.sqrt(1.5**2 - radius**2) + 2 * radius * math.asin(radius / 1.5)
    assert length(route([Disc(0j, 0.3)], -1.5, 1.5)) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(("spare_m", "passable"), [(0.004, True), (-0.004, False)])
def test_a_gap_is_passable_exactly_if_the_hull_fits(spare_m, passable):
    assert bool(route(wall(2 * HULL + spare_m), -1 + 1j, 1 + 1j)) is passable


def test_a_wide_gap_is_worth_a_slightly_longer_way_than_a_tight_one():
    discs = [Disc(0.215j, 0.01), Disc(-0.215j, 0.01)]
    assert distance_to_route(0j, route(discs, -1.8, 1.8)) > 0.4


def test_a_start_or_goal_within_a_margin_is_still_left_and_reached():
    assert route([Disc(0j, 0.3)], -0.48, 0.48)[-1] == 0.48


@pytest.mark.parametrize("seed", range(25))
def test_it_finds_a_clear_route_wherever_a_filled_grid_does(seed):
    rng, floor = random.Random(seed), Floor(TABLE, HULL + 0.01)
    for add in [floor.add_wall, floor.add_pocket, *[floor.add_pillar] * 5]:
        add(rng)
    goal, *starts = floor.places(rng, 8, 0.1)
    routes = Roadmap([Disc(*disc) for disc in floor.discs], HULL, TABLE, 0.08).towards(goal)
    for start in starts:
        found = routes.route(start)
        assert found or not floor.connects([start, goal])
        for a, b in zip(found or [], (found or [])[1:], strict=False):
            assert min(map(floor.room, np.linspace(a, b, 50))) > HULL - 1e-3
