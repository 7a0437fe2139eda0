"""Which account is given of a perfect measurement."""

import cmath
import math

import numpy as np
import pytest
from msgspec.structs import replace

from groundstation.lab.commission.area import room_m, roomiest_place
from groundstation.lab.commission.assembly import assemblies, fits_alike
from groundstation.lab.commission.response import Response
from onboard.validation.load import load_model, load_scenario

MODELS = ["dssl", "teams-5d", "atmos", "spot", "stanford-free-flyer"]


def seen(model, wiring=None, angle=0.0, mirrored=False):
    x, y, torques = np.array(model.accelerations())[wiring or slice(None)].T
    forces = 0.7 * (x + 1j * y) * cmath.rect(1, -angle)
    if mirrored:
        forces, torques = forces.conj(), -torques
    return Response(np.concatenate([forces.real, forces.imag, 2 * torques, np.zeros(9)]))


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("angle", [0, 0.5, math.pi / 2, 3.1, -2.0])
def test_a_turned_marker_alone_is_not_blamed_on_the_wiring(name, angle):
    model = load_model(name)
    best = assemblies(model, (0, 0, 0), seen(model, angle=angle))[0]
    assert (best.flipped, best.wiring) == (False, tuple(range(len(model.thruster))))
    assert best.marker[2] == pytest.approx(angle, abs=1e-6)


@pytest.mark.parametrize("name", MODELS[1:])
@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("wiring", [[0, 1, 2, 3, 4, 5, 6, 7], [0, 1, 5, 3, 4, 2, 6, 7]])
def test_the_fewest_mistakes_are_named_though_others_fit_as_well(name, mirrored, wiring):
    model = load_model(name)
    best, *rest = assemblies(model, (0, 0, 0), seen(model, wiring, 0.9, mirrored))
    assert (best.flipped, list(best.wiring), best.like_the_file) == (mirrored, wiring, True)
    assert sum(fits_alike(best, other) for other in rest) == 7  # four turns, mirrored or not


def test_wires_in_any_order_are_seldom_taken_for_a_mirror():
    model, rng = load_model("atmos"), np.random.default_rng(0)
    orders = [rng.permutation(8).tolist() for _ in range(40)]
    assert sum(assemblies(model, (0, 0, 0), seen(model, o, 1.0))[0].flipped for o in orders) <= 2


def test_a_lopsided_layout_has_one_account_however_it_is_wired():
    model, wiring = load_model("atmos"), [3, 6, 0, 5, 7, 1, 4, 2]
    first, *rest = model.thruster
    model = replace(model, thruster=(replace(first, direction=(-1, 1.5)), *rest))
    best, *others = assemblies(model, (0, 0, 0), seen(model, wiring, 2.0, mirrored=True))
    assert (best.flipped, list(best.wiring)) == (True, wiring)
    assert not any(fits_alike(best, other) for other in others)


def test_a_vehicle_unlike_its_file_is_noticed():
    model = load_model("atmos")
    twice = seen(model, [0, 0, 2, 3, 4, 5, 6, 7])
    assert not assemblies(model, (0, 0, 0), twice)[0].like_the_file


def test_room_allows_for_other_bodies_and_for_obstacles_in_a_mirror():
    disc = [{"center_m": [0, 0.8], "radius_m": 0.1}]
    scenario = load_scenario("dssl-formation", overrides={"obstacle": disc, "phase": []})
    assert room_m(scenario, 0, -0.3j, {}) == pytest.approx(0.25)
    assert room_m(scenario, 0, 0j, {1: 0.5 + 0j}) == pytest.approx(0.2)
    assert room_m(scenario, 0, roomiest_place(scenario, 0), {}) > 0.75
    assert abs(roomiest_place(load_scenario("spot"), 0)) < 1e-9
