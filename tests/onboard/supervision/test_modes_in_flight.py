import pytest
from flying import Flight, fleet, listed
from msgspec.structs import replace

from drivers.links.link import STATION
from groundstation.station import protocol as p
from onboard.protocol.messages import Action, Command, Mode, World
from onboard.protocol.wire import encode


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


def test_a_vehicle_that_loses_its_valve_board_goes_to_failsafe():
    vehicle, _ = without_its_board()
    assert vehicle.modes.mode is Mode.FAILSAFE


def test_a_vehicle_that_loses_its_valve_board_shuts_every_output():
    _, levels = without_its_board()
    assert len(levels) > 10 and not any(map(any, levels))


def without_its_board():
    """A vehicle at speed, which would brake if it could, and its outputs since the loss."""
    flight = Flight(vehicle=fleet({"red": (-1, 0, 0)}), phase=listed((1, 0))).launched(1.5)
    assert abs(flight.body("red").velocity) > 0.1
    vehicle, levels = flight.vehicle("red"), []
    step = vehicle.step

    def unplugged(now, inputs):
        outputs = step(now, replace(inputs, board_ok=False))
        levels.append(outputs.levels)
        return outputs

    vehicle.step = unplugged
    flight.fly(0.8)
    assert ("board_lost", "red") in flight.alarms
    return vehicle, levels


def test_a_vehicle_refuses_to_arm_even_if_the_station_finds_nothing_wrong():
    flight = Flight(vehicle=fleet({"red": (0, 0, 0)}), phase=listed((0, 0)), link__loss=0)
    flight.fly(2).inject("tracker_dropout", "red", duration_s=2)
    arm = Command(flight.station.start_id, flight.fly(1).station.peers[0].boot_id, 1, 9, Action.ARM)
    flight.lab.network.send(flight.now, STATION, 0, encode(arm))
    assert flight.fly(0.3).mode("red") == "disarmed"
    flight.fly(2).lab.network.send(flight.now, STATION, 0, encode(replace(arm, sequence=2)))
    assert flight.fly(0.3).mode("red") == "hold"


def test_a_vehicle_that_hears_but_is_not_heard_goes_to_failsafe():
    flight = Flight(vehicle=fleet({"red": (0, 0, 0)}), phase=listed((0, 0))).launched(1)
    network, send = flight.lab.network, flight.lab.network.send
    network.send = lambda now, sender, *rest: sender == STATION and send(now, sender, *rest)
    assert flight.fly(1.5).mode("red") == "failsafe"
    network.send = send
    assert flight.fly(1.5).mode("red") == "active"


def test_poses_from_the_future_are_ignored():
    flight = Flight(vehicle=fleet({"red": (0, 0, 0)}), phase=listed((0, 0)), link__loss=0)
    world = World(flight.launched(1).station.start_id, flight.now + 60, ((0, 0j, 0.0),))
    flight.lab.network.send(flight.now, STATION, 0, encode(world))
    assert {flight.fly(0.1).mode("red") for _ in range(10)} == {"active"}
    # Had it been believed, no pose would look old for a minute.
    flight.inject("tracker_dropout", "red")
    assert flight.fly(1).mode("red") == "failsafe"
