import itertools

import pytest
from flying import Flight, fleet, listed

from groundstation.station import protocol as p
from onboard.protocol.messages import Mode
from onboard.supervision.modes import Modes, Trigger

D, A, H, E, F, T = Mode
ROUTES = {
    "disarmed": [],
    "hold": ["ARM"],
    "active": ["ARM", "ACTIVATE"],
    "estop": ["ARM", "ACTIVATE", "ESTOP"],
    "blind hold": ["ARM", "BLIND"],
    "blind active": ["ARM", "ACTIVATE", "BLIND"],
    "bench test": ["TEST"],
    "armed test": ["ARM", "TEST"],
}
# In Trigger's order: estop, release, disarm, arm, activate, hold, blind, sighted, test, over
TABLE = {
    "disarmed": [E, D, D, H, D, D, D, D, T, D],
    "hold": [E, H, D, H, A, H, F, H, T, H],
    "active": [E, A, D, A, A, H, F, A, A, A],
    "estop": [E, D, E, E, E, E, E, E, E, E],
    "blind hold": [E, F, D, F, F, F, F, H, F, F],
    "blind active": [E, F, D, F, F, F, F, A, F, F],
    "bench test": [E, T, D, T, T, D, T, T, T, D],
    "armed test": [E, T, D, T, T, H, T, T, T, H],
}


def after(*names):
    modes = Modes()
    for name in names:
        modes.apply(Trigger[name])
    return modes.mode


@pytest.mark.parametrize("state", ROUTES)
def test_every_trigger_from_every_state(state):
    assert [after(*ROUTES[state], trigger.name) for trigger in Trigger] == TABLE[state]


def test_only_a_command_makes_a_vehicle_active():
    others = [trigger.name for trigger in Trigger if trigger is not Trigger.ACTIVATE]
    assert all(after(*route) is not A for route in itertools.product(others, repeat=4))


def test_a_hold_while_blind_is_remembered():
    assert after(*ROUTES["blind active"], "HOLD", "SIGHTED") is H


@pytest.mark.parametrize("base", ["dssl-swap", "teams-formation"])
def test_the_emergency_stop_shuts_every_output_and_its_release_fires_nothing(base):
    flight = Flight(base).launched(1.0)
    assert flight.spent > 0
    assert set(flight.do(p.Estop()).acknowledged) == set(flight.scenario.names)
    spent = flight.spent
    for request in (p.Arm(), p.Start(), p.Fire(flight.scenario.names[0], 0)):
        assert "latched" in flight.ask(request).error
    flight.do(p.Disarm())
    assert flight.fly(0.5).modes == {"estop"}
    flight.do(p.Release())
    assert flight.fly(1.0).modes == {"disarmed"}
    assert flight.spent == spent


def test_the_emergency_stop_names_who_did_not_answer_and_catches_them_later():
    flight = Flight().launched(1.0)
    flight.inject("link_loss", "green", duration_s=2)
    reply = flight.fly(0.1).ask(p.Estop())
    assert (set(reply.acknowledged), set(reply.failed)) == ({"red", "blue"}, {"green"})
    assert flight.mode("green") == "failsafe"
    flight.until(lambda: flight.modes == {"estop"}, 2)


def test_hold_brakes_and_stays():
    flight = Flight("dssl-swap").launched(2.0)
    assert abs(flight.body("red").velocity) > 0.2
    flight.do(p.Hold())
    place = flight.fly(5).body("red").position
    assert abs(flight.fly(10).body("red").position - place) < 0.01
    assert flight.modes == {"hold"} and flight.clean


def test_nothing_moves_until_armed():
    flight = Flight().fly(3)
    assert "no vehicle is armed" in flight.ask(p.Start()).error
    assert "disarmed" in flight.ask(p.GoTo("red", 0, 0)).error
    assert "armed" in flight.ask(p.Drive("red", 0.1, 0)).error
    assert flight.spent == 0


def test_a_test_firing_opens_one_valve_for_the_time_asked():
    flight = Flight().fly(2)
    flight.do(p.Fire("red", 2, 0.2))
    body = flight.fly(0.5).body("red")
    assert body.delta_v_m_s == pytest.approx(0.2 * abs(body.columns[2][0]), rel=0.06)
    assert body.rate_rad_s < -0.15 and flight.mode("red") == "disarmed"
    assert "0 to 3" in flight.ask(p.Fire("red", 4)).error
    assert "up to 1 s" in flight.ask(p.Fire("red", 0, 5.0)).error


def test_an_error_in_the_onboard_code_stops_all_thrust(monkeypatch):
    flight = Flight("dssl-swap").launched(1.0)
    monkeypatch.setattr(flight.vehicle("red").pilot, "wrench", lambda: 1 / 0)
    spent = flight.fly(0.1).body("red").delta_v_m_s
    assert flight.fly(1).body("red").delta_v_m_s == spent
    assert flight.mode("red") == "estop" and ("onboard_error", "red") in flight.alarms


@pytest.mark.parametrize("start_m", [-1.0, 1.5])
def test_an_armed_test_firing_ends_before_it_costs_the_braking_distance(start_m):
    flight = Flight(vehicle=fleet({"red": (start_m, 0, 0)}), phase=listed((1.5, 0))).launched(1)
    flight.until(lambda: flight.body("red").position.real > 0.6, 10)
    flight.do(p.Hold())
    flight.do(p.Fire("red", 0, 1.0))
    assert flight.fly(6).clean and flight.mode("red") == "hold"
