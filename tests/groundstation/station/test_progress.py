import pytest
from flying import Flight, fleet, listed, phase

from groundstation.station import protocol as p
from groundstation.station.progress import patience_s

ALARM = ("no_progress", "red")
RED = fleet({"red": (-1, 0, 0)})


def wall(x, ys):
    return [{"center_m": [x, y / 5], "radius_m": 0.1} for y in ys]


def box(*path):
    return [{"name": "box", "model": "marker", "role": "driven", "path": [list(at) for at in path]}]


def active(flight):
    return any(a.kind == "no_progress" and a.active for a in flight.station.alarms.listed.values())


@pytest.mark.parametrize(
    ("lab", "cause"),
    [
        ({"obstacle": wall(0, range(-8, 9))}, "the obstacles leave no way there that is 0.36 m"),
        ({"vehicle": RED + box((0, 1, 0))}, "box is on its goal"),
        (
            {"obstacle": wall(0, [*range(-8, -1), *range(2, 9)]), "vehicle": RED + box((0, 0, 0))},
            "box is probably in its way",
        ),
        (
            {"obstacle": wall(1.26, [0]), "safety__margin_m": 0.2},
            "its goal is too close to obstacle[0]",
        ),
        ({"phase": listed((1.59, 0)), "safety__margin_m": 0.2}, "too close to the table's edge"),
    ],
    ids=["walled off", "goal taken", "gap shut", "by an obstacle", "by the edge"],
)
def test_it_says_how_far_the_vehicle_is_and_what_blocks_it(lab, cause):
    flight = Flight(**{"vehicle": RED, "phase": listed((1, 0))} | lab).launched()
    waited_s = flight.until(lambda: active(flight), 60)
    text, (goal,) = flight.alarms[ALARM], flight.station.mission.formation.positions(0)
    assert waited_s > patience_s(flight.scenario, 0) and cause in text
    assert float(text.split()[2]) == pytest.approx(
        abs(flight.body("red").position - goal), abs=0.03
    )


def test_it_clears_when_the_way_opens():
    flight = Flight(vehicle=RED + box((0, 1, 0), (32, 1, 0), (40, 1, 1)), phase=listed((1, 0)))
    flight.launched().until(lambda: active(flight), 32)
    flight.until(lambda: not active(flight), 20)
    assert flight.mode("red") == "active" and flight.fly(8).error_m < 0.05


def test_a_go_to_is_watched_under_any_law_until_it_is_replaced():
    walled = {"vehicle": RED, "phase": listed((1, 0)), "obstacle": wall(0.5, range(-8, 9))}
    flight = Flight(law="coast", **walled).launched(20)
    assert not flight.alarms  # this law does not mean to arrive
    flight.do(p.GoTo("red", 1, 1))
    assert flight.ask(p.GoTo("red", 9, 9)).error
    flight.until(lambda: active(flight), 30)
    for _ in range(10):
        flight.do(p.Drive("red", 0, 0))
        flight.fly(0.1)
    assert flight.mode("red") == "active" and not active(flight)


def test_a_hold_clears_it():
    flight = Flight(vehicle=RED + box((0, 1, 0)), phase=listed((1, 0))).launched()
    flight.until(lambda: active(flight), 40)
    flight.do(p.Hold())
    assert not active(flight.fly(1))


def test_a_target_that_outruns_the_vehicle_raises_it():
    ring = [phase(shape="ring", radius_m=1.2, rate_rad_s=0.6)]
    flight = Flight(vehicle=RED, phase=ring).launched()
    flight.until(lambda: active(flight), 200)
    assert "nothing is seen in its way" in flight.alarms[ALARM]


def test_a_long_slow_detour_away_from_the_goal_is_progress():
    flight = Flight(
        vehicle=fleet({"red": (-0.4, -1.4, 0)}),
        phase=listed((0.4, -1.4)),
        obstacle=wall(0, range(-8, 6)),
        gains__fast__speed=0.2,
    ).launched()
    assert flight.until(lambda: flight.error_m < 0.05, 90) > 3 * patience_s(flight.scenario, 0)
    assert not flight.alarms


def test_waiting_for_a_body_that_is_passing_is_not_a_stall():
    slowly = box((0, 1, -0.2), (6, 1, -0.2), (36, 1, 0.6))
    shaft = wall(0.55, [-3, -2, 2, 3]) + wall(1.4, range(-3, 4))
    flight = Flight(vehicle=RED + slowly, phase=listed((1, 0)), obstacle=shaft).launched()
    assert flight.until(lambda: flight.error_m < 0.03 and flight.now > 30, 60)
    assert not flight.alarms
