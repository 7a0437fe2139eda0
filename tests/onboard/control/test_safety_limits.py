"""The safety filter alone, against closed forms and against its barrier found by differencing."""

import cmath
import itertools
import math
import random

import pytest
from msgspec.structs import replace

from onboard.control.safety import SafetyFilter, nearest_allowed, nearest_between
from onboard.estimation.navigator import State
from onboard.guidance.law import Body, dot, limited
from onboard.protocol.messages import Guard

RADIUS, TABLE, TOP, TAU = 0.15, (4.0, 3.0), 0.5, 0.2
MARGIN, BRAKING, THRUST = 0.04, 0.2, 0.25
GAMMA = 0.6 / TAU
LENGTHS = ("position", "velocity", "radius_m", "stop", "uncertainty_m")  # of a Body


def state(position=0j, velocity=0j, pull=0j, sigmas=(0.0, 0.0)):
    return State(position, velocity, pull, position_sigma_m=sigmas[0], velocity_sigma_m_s=sigmas[1])


def parked(position, **details):
    return Body(position, 0j, RADIUS, position, **details)


def filtered(wanted, own, *bodies):
    return SafetyFilter(RADIUS, TABLE, TOP, TAU).filter(
        wanted, own, bodies, MARGIN, BRAKING, THRUST
    )


def in_centimetres(wanted, own, *bodies):
    k = 100
    sigmas = (k * own.position_sigma_m, k * own.velocity_sigma_m_s)
    own = state(k * own.position, k * own.velocity, k * own.disturbance, sigmas)
    bodies = [replace(b, **{name: k * getattr(b, name) for name in LENGTHS}) for b in bodies]
    scaled = SafetyFilter(k * RADIUS, (k * TABLE[0], k * TABLE[1]), k * TOP, TAU)
    thrust, guard = scaled.filter(k * wanted, own, bodies, k * MARGIN, k * BRAKING, k * THRUST)
    return thrust / k, guard


def test_two_cooperating_vehicles_each_take_half_of_the_gap():
    gap = 0.02
    place = complex(2 * RADIUS + MARGIN + gap)
    alone, _ = filtered(THRUST, state(), parked(place))
    shared, _ = filtered(THRUST, state(), parked(place, cooperative=True))
    # From rest, the stopping point moves at τ·u.
    assert alone * TAU == pytest.approx(GAMMA / 2 * gap)
    assert shared == pytest.approx(alone / 2)


def test_crossing_strips_mean_braking():
    crossing = Body(0.1 - 1j, 0.5j, RADIUS, 0.1 + 1j)
    thrust, guard = filtered(0j, state(0j, 0.3 + 0j), crossing)
    assert (thrust, guard) == (pytest.approx(-THRUST), Guard.BRAKING)


def test_braking_cancels_the_speed_and_the_disturbance():
    thrust = SafetyFilter(RADIUS, TABLE, TOP, TAU).brake(state(0j, 0.01 + 0j, 0.03j), THRUST)
    assert thrust == pytest.approx(-0.01 / TAU - 0.03j)


@pytest.mark.parametrize(("speed", "guard"), [(0.049, Guard.ACTING), (0.05, Guard.BRAKING)])
def test_only_a_crawling_vehicle_may_slip_through_a_gap_with_no_margin(speed, guard):
    walls = [parked(side * (2 * RADIUS + 0.005) + TAU * speed) for side in (1j, -1j)]
    assert filtered(0.05 + 0j, state(0j, complex(speed)), *walls)[1] is guard


def lead(velocity):
    return velocity * (TAU + abs(velocity) / (2 * BRAKING))


def hazards(own, bodies):
    """The direction, room, rate and velocity of each, with none left out for being far away."""
    p, v = own.position, own.velocity
    stop = p + lead(v)
    margin = MARGIN + 2 * (own.position_sigma_m + own.velocity_sigma_m_s * (TAU + abs(v) / BRAKING))
    for normal, size in zip((1, 1j, -1, -1j), TABLE * 2, strict=True):
        yield normal, size / 2 - RADIUS - margin - dot(normal, stop), GAMMA, v
    for body in bodies:
        needed = RADIUS + body.radius_m + body.uncertainty_m + margin
        strips = [(v, body.stop, 0.5 if body.cooperative else 1)]
        if body.moving and not body.cooperative:
            strips.append((v - body.velocity, body.position, 1))
        for w, end, share in strips:
            near, far = nearest_between(p, p + lead(w), body.position, end)
            normal = cmath.rect(1, cmath.phase(far - near))
            room = share * (abs(far - near) - needed) + dot(normal, near - p - lead(w))
            yield normal, room, GAMMA / 2, w


def expected(wanted, own, bodies):
    v, h = own.velocity, 1e-6
    braking = limited(-v / TAU - own.disturbance, THRUST), Guard.BRAKING
    for body in bodies:
        near, far = nearest_between(own.position, own.position + lead(v), body.position, body.stop)
        if near == far:
            return braking
    for forgiven in [0, MARGIN / 2] + [math.inf] * (abs(v) < TOP / 10):
        planes = []
        for normal, room, rate, w in hazards(own, bodies):
            x, y = (dot(normal, lead(w + h * u) - lead(w - h * u)) / (2 * h) for u in (1, 1j))
            allowed = rate * (room if room > 0 else min(room + forgiven, 0))
            planes.append((complex(x, y), allowed - dot(normal, w)))
        if abs(v) > TOP / 2:
            planes.append((v / abs(v), GAMMA * (TOP - abs(v))))
        planes = [(m, bound - dot(m, own.disturbance)) for m, bound in planes]
        if (safe := nearest_allowed(wanted, planes, THRUST)) is not None:
            return safe, Guard.IDLE if safe == wanted and not forgiven else Guard.ACTING
    return braking


def scenes(count):
    rng = random.Random(3)

    def vector(shortest, longest):
        return cmath.rect(rng.uniform(shortest, longest), rng.uniform(0, math.tau))

    for _ in range(count):
        velocity = vector(0, rng.choice([0.06, 0.3, 0.56]))
        stop = complex(rng.uniform(-1.85, 1.85), rng.uniform(-1.35, 1.35))
        own = state(stop - lead(velocity), velocity, vector(0, 0.03), (0.002, 0.003))
        bodies = []
        for _ in range(rng.randrange(4)):
            place, speed = stop + vector(0.3, rng.choice([0.45, 1.5])), vector(0, 0.4)
            flags = {"moving": rng.random() < 0.7, "cooperative": rng.random() < 0.5}
            speed *= flags["moving"]
            bodies.append(Body(place, speed, 0.12, place + lead(speed), 0.01, **flags))
        wanted = vector(0, THRUST)
        yield wanted, own, bodies, expected(wanted, own, bodies)


SCENES = list(scenes(1000))


def test_the_filter_gives_the_nearest_thrust_that_keeps_every_barrier():
    for wanted, own, bodies, (thrust, guard) in SCENES:
        found, did = filtered(wanted, own, *bodies)
        assert did is guard and abs(found - thrust) < 1e-6, (wanted, own, bodies)
    assert all(sum(guard is g for *_, (_, guard) in SCENES) > 30 for g in Guard)


@pytest.mark.parametrize(("speed", "place"), [(0.1, 0.1), (0.33, 1.0)])
def test_no_neighbour_is_skipped_that_full_thrust_with_an_equal_push_could_endanger(speed, place):
    oncoming, guards = Body(complex(place), -0.2 + 0j, RADIUS, place - 0.2, cooperative=True), set()
    for step in range(160):
        own = state(complex(0.005 * step - 1.7013), complex(speed), complex(THRUST))  # no exact tie
        thrust, guard = expected(THRUST, own, [oncoming])
        for way in (filtered, in_centimetres):
            assert way(THRUST, own, oncoming) == (pytest.approx(thrust), guard)
        guards.add(guard)
    assert guards >= {Guard.IDLE, Guard.ACTING}


def test_the_filter_does_not_depend_on_the_unit_of_length():
    for wanted, own, bodies, (thrust, guard) in SCENES[:200]:
        assert in_centimetres(wanted, own, *bodies) == (pytest.approx(thrust, abs=1e-6), guard)


@pytest.mark.parametrize(
    ("planes", "nearest"),
    [
        ([], 2 + 0j),
        ([(2, 2)], 1 + 0j),
        ([(1j, -1.2)], 1.6 - 1.2j),  # where the plane's edge meets the circle
        ([(-1j, -1.2)], 1.6 + 1.2j),
        ([(0.5j, -1)], -2j),  # it only touches the circle
        ([(0.5j, -1.01)], None),
        ([(1, 1), (1j, -0.5)], 1 - 0.5j),
        ([(1, 1), (-1j, -0.5)], 1 + 0.5j),
        ([(1, 1), (2, 1)], 0.5 + 0j),  # parallel
        ([(1, 0.5), (-1, -0.6)], None),
        ([(1j, 0), (-1j, 0), (1, 1)], 1 + 0j),  # a single line is left
        ([(1, 1), (-1, -1 - 1e-13)], 1 + 0j),  # and rounding must not lose it
        ([(1j, -0.1), (-1j + 0.1, -0.1), (-1, 0)], None),
    ],
)
def test_the_nearest_allowed_point_in_cases_with_a_closed_form(planes, nearest):
    found = nearest_allowed(3 + 0j, [(complex(m), b) for m, b in planes], 2.0)
    assert found is None if nearest is None else found == pytest.approx(nearest)


@pytest.mark.parametrize(
    ("first", "second", "nearest"),
    [
        ((0, 4), (1 - 1j, 1 + 3j), (1, 1)),  # they cross
        ((0, 4), (1 + 1j, 2 + 3j), (1, 1 + 1j)),  # an end faces a side
        ((0, 4), (5 - 1j, 5 + 3j), (4, 5)),
        ((0, 4), (5 + 1j, 7 + 1j), (4, 5 + 1j)),  # parallel
        ((0, 4), (3 + 2j, 3 + 2j), (3, 3 + 2j)),  # a point
        ((0, 0), (3 + 2j, 3 + 2j), (0, 3 + 2j)),
    ],
)
def test_the_nearest_points_of_two_segments_whichever_way_they_are_given(first, second, nearest):
    def moved(points):
        return [(0.6 + 0.8j) * point + 2 - 1j for point in points]

    for one, other in itertools.product((first, first[::-1]), (second, second[::-1])):
        assert nearest_between(*moved(one + other)) == pytest.approx(moved(nearest))
        assert nearest_between(*moved(other + one)) == pytest.approx(moved(nearest[::-1]))
