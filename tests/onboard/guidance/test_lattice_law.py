from flying import Flight, phase

from onboard.config.formation import timeline
from onboard.guidance.lattice import LatticeLaw
from onboard.validation.load import load_scenario


def test_seven_vehicles_form_a_hexagon_without_contact():
    flight = Flight("dssl-hexagon", seed=3).launched(30)
    assert flight.clean
    assert flight.error_m < 0.06


def test_the_lattice_law_warns_of_targets_that_are_no_lattice():
    hexagon = timeline(load_scenario("dssl-hexagon"))[0]
    ring = load_scenario("dssl-hexagon", overrides={"phase": [phase(shape="ring", radius_m=1)]})
    assert LatticeLaw().check(hexagon, 7) is None
    assert "no compact hexagonal" in LatticeLaw().check(timeline(ring)[0], 7)
