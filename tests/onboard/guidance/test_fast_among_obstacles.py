import pickle

import pytest
from flying import Flight, fleet, listed
from msgspec.structs import replace

from groundstation.station import protocol as p
from onboard.config.formation import Formation
from onboard.guidance.fast import FastLaw
from onboard.guidance.law import Body, View


def discs(points, radius_m=0.1):
    return [{"center_m": list(point), "radius_m": radius_m} for point in points]


def wall(x=0.0, gap_at=0.0, gap_m=0.5):
    ys = (gap_at + side * (gap_m / 2 + 0.1 + 0.2 * k) for side in (1, -1) for k in range(16))
    return discs((x, y) for y in ys if abs(y) < 1.75)


CORRIDOR = wall() + discs((x, y) for x in (-0.4, -0.2, 0.2, 0.4) for y in (0.35, -0.35))
POCKET = [(0.3, y) for y in (-0.6, -0.3, 0, 0.3, 0.6)] + [
    (x, y) for x in (0, -0.3, -0.6) for y in (-0.6, 0.6)
]


def crossing(trips, obstacle, others=(), **settings):
    starts = {f"v{i}": (*start, 0) for i, (start, _) in enumerate(trips)}
    goals = listed(*(goal for _, goal in trips))
    vehicles = [*fleet(starts), *others]
    return Flight(vehicle=vehicles, phase=goals, obstacle=obstacle, **settings).launched()


def arrives(flight, trips, within_s):
    goals = {f"v{i}": complex(*goal) for i, (_, goal) in enumerate(trips)}
    flight.until(
        lambda: all(abs(flight.body(name).position - at) < 0.04 for name, at in goals.items()),
        within_s,
    )
    return flight.clean and not flight.alarms


def boxes(points):
    return [
        {"name": f"box{k}", "model": "marker", "role": "passive", "start": [*point, 0]}
        for k, point in enumerate(points)
    ]


def test_a_slow_vehicle_goes_through_a_gap_that_has_a_disc_behind_it():
    ys = (-1.3, -1.05, -0.15, 0.1, 0.35, 0.6, 0.85, 1.1)
    flight = Flight(
        "stanford-free-flyer",
        vehicle=fleet({"v0": (1.1, 0.9, 0)}, "stanford-free-flyer"),
        phase=listed((-1.1, -0.7)),
        obstacle=discs(((0.57, y) for y in ys), 0.12) + discs([(-0.19, -0.5)], 0.17),
    ).launched()
    assert arrives(flight, [(None, (-1.1, -0.7))], 70)


@pytest.mark.parametrize(
    ("obstacle", "others", "within_s"),
    [
        (discs(POCKET), (), 25),
        ([], boxes(POCKET[:5:2] + POCKET[7:9]), 30),
        (wall(-0.6, 1.2) + wall(0.5, -1.2), (), 35),
        (wall(0.4, 0.6)[:6] + discs((0.4, y / 5) for y in range(-5, 2)), boxes([(0.4, 0.6)]), 30),
    ],
    ids=["pocket", "pocket of bodies", "maze", "a body shuts the nearer gap"],
)
def test_one_vehicle_finds_its_way(obstacle, others, within_s):
    trips = [((-1.2, 0) if len(obstacle) > 20 else (-0.2, 0), (1.2, 0))]
    assert arrives(crossing(trips, obstacle, others), trips, within_s)


def test_a_gap_that_proves_too_tight_is_given_up_for_another():
    # It takes the hull and its margin, but not the allowance for a noisy tracker as well.
    obstacle = discs((0, side * (0.282 + 0.2 * k)) for side in (1, -1) for k in range(5))
    trips = [((-0.6, 0), (0.6, 0))]
    flight = crossing(trips, obstacle, tracker__position_noise_m=0.008)
    flight.until(lambda: flight.error_m < 0.05, 50)
    assert flight.clean


def test_vehicles_take_turns_from_both_sides():
    trips = [((-x, y), (x, -y)) for x in (1.2, -1.2) for y in (0.7, -0.7)]
    assert arrives(crossing(trips, CORRIDOR), trips, 55)


def test_one_whose_target_is_in_the_gap_lets_another_through():
    trips = [((0, 0), (0, 0)), ((-1.2, 0.8), (1.2, 0.8))]
    assert arrives(crossing(trips, wall()), trips, 40)


def test_two_go_tos_meet_in_a_corridor():
    trips = [((-1.2, 0.4), (1.2, -0.8)), ((1.2, 0.4), (-1.2, -0.8))]
    flight = crossing([(start, start) for start, _ in trips], CORRIDOR, law="coast")
    for i, (_, goal) in enumerate(trips):
        flight.do(p.GoTo(f"v{i}", *goal))
    assert arrives(flight, trips, 60)


def test_with_no_way_through_it_waits_instead_of_patrolling():
    flight = crossing([((-1.2, 0.9), (1.2, 0.9))], wall(gap_m=0.3)).fly(8)
    place = flight.body("v0").position
    assert all(abs(flight.fly(1).body("v0").position - place) < 0.05 for _ in range(8))
    assert flight.clean


def test_the_velocity_field_leads_through_the_gap_and_changes_no_state():
    centers = [complex(*disc["center_m"]) for disc in wall(gap_at=1.0)]
    bodies = tuple(Body(center, 0j, 0.1, center) for center in centers)
    goal = Formation(((1.0, -1.0),))
    view = View(0, 0, -1 - 1j, 0j, 0, 0.15, 0.1, 0.5, 0.03, 0.05, (3.5, 3.5), bodies, goal, 0)
    law = FastLaw()
    law.reset()
    law.observe(view)
    before = pickle.dumps(law.__dict__)
    for place in (-1 - 1j, -0.4 - 1.4j, -1.4 + 1.4j, 1.4 + 1j):
        for _ in range(400):
            place += 0.1 * law.velocity(replace(view, position=place))
            assert min(abs(place - center) for center in centers) > 0.25
        assert abs(place - (1 - 1j)) < 0.01
    assert pickle.dumps(law.__dict__) == before


@pytest.mark.parametrize("y", [0.0, 1.0], ids=["open floor", "by the edge"])
def test_a_vehicle_is_not_crushed_between_a_walker_and_its_neighbours(y):
    places = [(0, y + 0.08), (-0.2, y + 0.46), (0.2, y + 0.46), (0.45, y + 0.06)]
    walker = {"name": "walker", "model": "marker", "role": "driven"}
    walker["path"] = [[1, -1.2, y], [22, 0.9, y]]
    flight = crossing([(at, at) for at in places], [], [walker]).fly(20)
    assert flight.clean and flight.lab.referee.min_clearance_m > 0.025
