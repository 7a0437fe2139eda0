import math

import pytest
from flying import TRIANGLE, Flight, fleet, phase
from msgspec.structs import replace

from groundstation.logs.records import CommandState, Event
from groundstation.station import core
from groundstation.station import protocol as p
from onboard.config.scenario import FormationSpec
from onboard.protocol.messages import Action, Command
from onboard.protocol.wire import encode
from onboard.vehicle import Vehicle


def send(flight, command):
    flight.lab.network.send(flight.now, 254, 0, encode(command))
    return flight.fly(0.2).mode("red")


@pytest.fixture
def holding():
    flight = Flight(link__loss=0).fly(2)
    flight.do(p.Arm())
    boot_id = flight.station.peers[0].boot_id
    return flight, Command(flight.station.start_id, boot_id, 100, flight.now + 5, Action.START)


def test_stale_commands_are_ignored(holding):
    flight, start = holding
    assert send(flight, replace(start, expires_s=flight.now - 0.1)) == "hold"
    assert send(flight, replace(start, start_id=start.start_id ^ 1)) == "hold"
    assert send(flight, replace(start, boot_id=start.boot_id ^ 1)) == "hold"
    assert send(flight, start) == "active"
    assert send(flight, replace(start, sequence=102, action=Action.HOLD)) == "hold"
    assert send(flight, start) == "hold"
    assert send(flight, replace(start, sequence=101)) == "hold"


def test_a_repeated_firing_fires_once(holding):
    flight, start = holding
    fire = replace(start, action=Action.FIRE, values=(0, 0.3, 0))
    assert send(flight, fire) == "test"
    assert send(flight.fly(0.3), fire) == "hold"


def test_commands_get_through_a_bad_link():
    flight = Flight(link__loss=0.25).launched(1.0)
    for _ in range(5):
        assert len(flight.do(p.Hold()).acknowledged) == 3
    assert {c.state for c in flight.of(CommandState)} >= {"sent", "acknowledged"}


def test_arming_is_refused_with_the_reason_and_needs_no_restart():
    flight = Flight()
    flight.inject("tracker_dropout", "green", duration_s=4)
    reply = flight.fly(3).ask(p.Arm())
    assert list(reply.failed) == ["green"] and "tracker does not see it" in reply.error
    assert flight.modes == {"disarmed"}
    flight.fly(2).do(p.Arm())
    assert flight.modes == {"hold"}


@pytest.mark.parametrize(
    "change",
    [
        {"vehicle": fleet(dict(reversed(TRIANGLE.items())))},
        {"safety__enabled": False},
        {"model__dssl__mass_kg": 2},
        {"law": "paper"},
    ],
)
def test_a_vehicle_with_another_configuration_will_not_arm(change):
    flight, other = Flight(), Flight(**change).scenario
    flight.vehicles[0] = Vehicle(other, 0, 7)
    assert "not the station's" in flight.fly(3).ask(p.Arm()).failed["red"]


def test_a_restarted_station_finds_the_fleet_holding_and_can_fly_it():
    flight = Flight("dssl-swap").launched(2.0)
    flight.restart_station()
    assert flight.fly(0.8).modes == {"failsafe"}
    assert flight.fly(5).modes == {"hold"}
    assert abs(flight.body("red").velocity) < 0.01
    flight.do(p.Start())
    assert flight.fly(12).error_m < 0.02 and flight.clean


def test_a_second_station_cannot_take_over_a_flying_fleet():
    flight = Flight(link__loss=0).launched(4.0)
    rival, network = core.Station(flight.scenario, 12345), flight.lab.network
    vehicle = flight.vehicle("red")
    ping = vehicle.clock.ping

    def also_to_rival(now):
        if message := ping(now):
            for packet in rival.step(0.0, core.Inputs(payloads=[(0, encode(message))])).packets:
                network.send(flight.now, 254, packet.to, packet.payload)
        return message

    vehicle.clock.ping = also_to_rival
    assert flight.fly(4).modes == {"active"}
    assert vehicle.clock.start_id == flight.station.start_id


def test_a_restarted_vehicle_rejoins_disarmed_with_the_tuned_gains():
    flight = Flight().launched(2.0)
    flight.do(p.SetGain("stiffness", 1.4))
    flight.restart_vehicle(1)
    assert flight.fly(3).mode("green") == "disarmed"
    assert ("vehicle_restarted", "green") in flight.alarms
    assert flight.vehicle("green").pilot.law.stiffness == 1.4
    flight.do(p.Arm(("green",)))
    flight.do(p.Start(("green",)))
    assert flight.fly(8).error_m < 0.02 and flight.modes == {"active"}


def test_a_vehicle_joins_and_leaves_during_a_run_without_stalling_the_others():
    flight = Flight(phase=[phase(shape="ring", radius_m=1.0)])
    flight.inject("vehicle_failure", "blue", duration_s=10)
    assert set(flight.fly(2).do(p.Arm()).acknowledged) == {"red", "green"}
    flight.do(p.Start())
    assert abs(flight.fly(7).body("red").position - 1.0) < 0.02
    flight.fly(4).do(p.Arm(("blue",)))
    flight.do(p.Start())
    assert flight.fly(8).error_m < 0.02
    flight.inject("vehicle_failure", "green")
    assert abs(flight.fly(5).body("red").position - 1.0) < 0.02
    assert flight.mode("red") == flight.mode("blue") == "active"


def test_gains_are_validated_acknowledged_and_logged():
    flight = Flight().fly(2)
    assert "did you mean 'stiffness'" in flight.ask(p.SetGain("stifness", 1.0)).error
    assert "<= 3" in flight.ask(p.SetGain("stiffness", 99.0)).error
    assert len(flight.do(p.SetGain("speed", 0.5)).acknowledged) == 3
    assert {vehicle.pilot.law.speed for vehicle in flight.vehicles.values()} == {0.5}
    assert [e.text for e in flight.of(Event) if e.kind == "gain"] == ["speed = 0.5"]


def test_go_to_reaches_a_pose_and_refuses_one_off_the_table():
    flight = Flight().launched(1.0)
    assert "off the table" in flight.ask(p.GoTo("red", 1.7, 0)).error
    flight.do(p.GoTo("red", -1.2, 0.9, -2.9))
    body = flight.fly(14).body("red")
    assert abs(body.position - (-1.2 + 0.9j)) < 0.01 and flight.clean
    assert abs(math.remainder(body.yaw_rad + 2.9, math.tau)) < 0.03


def test_driving_stops_when_the_commands_do():
    flight = Flight().launched(1.0)
    for _ in range(20):
        flight.do(p.Drive("red", 0.0, 0.15, 0.5))
        flight.fly(0.1)
    body = flight.body("red")
    assert abs(body.velocity - 0.15j) < 0.02 and body.rate_rad_s == pytest.approx(0.5, abs=0.1)
    assert abs(flight.fly(3).body("red").velocity) < 0.01 and flight.mode("red") == "hold"


def test_an_operators_formation_is_checked_and_ends_the_timeline():
    phases = [phase(shape="ring", radius_m=0.7), phase(5, shape="ring", radius_m=1.4)]
    flight = Flight(phase=phases).launched(1.0)
    assert "off the table" in flight.ask(p.SetFormation(FormationSpec("ring", 1.7))).error
    assert "apart" in flight.ask(p.SetFormation(FormationSpec("line", spacing_m=0.2))).error
    flight.do(p.SetFormation(FormationSpec("line", spacing_m=0.6)))
    assert flight.fly(10).error_m < 0.02
    assert all(abs(body.position.imag) < 0.02 for body in flight.lab.bodies)


def test_an_alarm_stays_listed_until_it_is_acknowledged():
    flight = Flight().launched(1.0)
    flight.inject("tracker_dropout", "red", duration_s=1)
    (alarm,) = flight.fly(4).station.status().alarms
    assert (alarm.kind, alarm.active) == ("pose_lost", False)
    flight.do(p.Acknowledge(alarm.id))
    assert not flight.station.status().alarms


def test_garbage_on_the_link_is_counted_and_changes_nothing():
    flight = Flight(link__loss=0).launched(1.0)
    for payload in (b"\x01\x08" + b"\xff" * 43, b"\x02\x03abc", b"x"):
        flight.lab.network.send(flight.now, 254, 0, payload)
        flight.lab.network.send(flight.now, 0, 254, payload)
    assert flight.fly(1).modes == {"active"}
    assert flight.vehicle("red").malformed == flight.station.malformed == 3


@pytest.mark.parametrize(
    ("requests", "mode"),
    [
        ([p.Hold()], "hold"),
        ([p.Disarm()], "disarmed"),
        ([p.Hold(), p.Disarm()], "disarmed"),
        ([p.Disarm(), p.Hold(("green",))], "disarmed"),
        ([p.Disarm(), p.GoTo("green", 0, 1)], "disarmed"),
        ([p.Disarm(), p.Release()], "disarmed"),
        ([p.Estop(), p.Release()], "disarmed"),
        ([p.Hold(), p.Start(("red", "green"))], "hold"),
    ],
)
def test_a_vehicle_that_missed_an_order_to_stop_does_not_fly_on(requests, mode):
    flight = Flight().launched(1.0)
    flight.inject("link_loss", "green", duration_s=3)
    for request in requests:
        flight.fly(0.3).requests.append((None, request))
    flight.until(lambda: flight.mode("green") == "failsafe", 0.5)
    assert {flight.fly(0.05).mode("green") for _ in range(90)} == {"failsafe", mode}


def test_an_outage_at_the_very_start_only_delays_a_simulated_run():
    flight = Flight("dssl-swap", fault=[{"at_s": 0, "kind": "link_loss", "duration_s": 2}])
    send = flight.lab.network.send

    def without_the_first_start(now, *packet):
        if flight.station.mission.start_s is None or now > flight.station.mission.start_s:
            send(now, *packet)

    flight.lab.network.send = without_the_first_start
    assert flight.launched(0.2).modes == {"hold"}
    assert flight.fly(14).body("red").position.real > 1.18 and flight.modes == {"active"}


def test_a_body_that_must_be_avoided_must_be_seen():
    flight = Flight("dssl-avoidance")
    flight.inject("tracker_dropout", "intruder", duration_s=3)
    assert "does not see intruder" in flight.fly(2).ask(p.Arm()).error
    flight.fly(2).do(p.Arm())
    flight.inject("tracker_dropout", "intruder")
    assert set(flight.fly(1).alarms) == {("body_unseen", "intruder")}


def test_a_new_station_shows_the_gains_that_the_vehicles_use():
    flight = Flight().launched(1.0)
    flight.do(p.SetGain("speed", 0.1))
    flight.restart_station()
    assert flight.fly(3).vehicle("red").pilot.law.speed == flight.station.status().gains["speed"]
