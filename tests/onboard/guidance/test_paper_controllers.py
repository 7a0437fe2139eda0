"""Q-guidance and sliding mode, on the paper law's field."""

import cmath

import pytest
from flying import Flight, fleet

from drivers.errors import InputError
from onboard.config.formation import Formation
from onboard.guidance.law import Body, View
from onboard.guidance.paper import PaperLaw
from onboard.validation.load import load_scenario

FOLLOWERS = ["q-guidance", "sliding-mode"]
ONE = Formation(((0.0, 0.0),))
MOVING = Formation(((-0.5, 0.0), (0.5, 0.0)), velocity_m_s=(0.01, 0.02), rate_rad_s=0.05)


def view(shape, position, velocity, t_s=0.0, others=()):
    return View(t_s, 0, position, velocity, 0, 0.2, 0.003, 1, 0.03, 0.05, (5, 4), others, shape, 0)


@pytest.mark.parametrize(
    ("controller", "slip", "feedback"),
    [("q-guidance", 0.2j, 0.6j), ("sliding-mode", 0.2j, 0.0015j), ("sliding-mode", 0.01, 0.00015)],
)
def test_on_a_linear_field_each_gives_its_textbook_acceleration(controller, slip, feedback):
    law = PaperLaw(controller=controller, k_d=1e12, kappa=3, sliding_thrust=0.5, sliding_layer=0.1)
    x = 0.3 - 0.4j  # Gather and Dock each give −0.1·x, so v̇_d is −0.2·v
    velocity = -0.2 * x - slip
    assert law.acceleration(view(ONE, x, velocity)) == pytest.approx(feedback - 0.2 * velocity)


@pytest.mark.parametrize("controller", FOLLOWERS)
def test_the_feedforward_alone_keeps_a_vehicle_on_the_field_while_everything_moves(controller):
    law = PaperLaw(controller=controller, kappa=1e-9, sliding_thrust=1e-9)

    def seen(t_s, x, v):
        other = 0.4 + 0.5j - 0.03j * t_s
        return view(MOVING, x, v, t_s, (Body(other, -0.03j, 0.2, other),))

    def on_field(t_s, x):
        return law.velocity(seen(t_s, x, 0j)) + MOVING.frame_velocity(x, t_s)

    x = cmath.rect(0.4, 2)
    v = first = on_field(0, x)
    for step in range(2000):
        x, v = x + 0.002 * v, v + 0.002 * law.acceleration(seen(0.002 * step, x, v))
    assert abs(v - on_field(4, x)) < 0.005 * abs(v - first)


def test_the_default_is_equation_9():
    law, seen = PaperLaw(kappa=3), view(ONE, 0.3j, 0.1 + 0j)
    assert law.acceleration(seen) == law.velocity(seen) - 3 * seen.velocity


@pytest.mark.parametrize("controller", FOLLOWERS)
def test_each_acquires_a_ring(controller):
    starts = fleet({"red": (1.0, 0.3, 0), "green": (-0.6, 0.9, 1), "blue": (-0.2, -1.0, 2)})
    flight = Flight(law="paper", vehicle=starts, gains__paper__controller=controller).launched(12)
    assert flight.error_m < 0.02 and flight.clean and not flight.alarms


def test_a_misspelt_controller_is_refused():
    with pytest.raises(InputError, match=r"gains\.paper\.controller.*q-guidance"):
        load_scenario("dssl-formation", overrides={"gains.paper.controller": "qguidance"})
