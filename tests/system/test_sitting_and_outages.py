"""The bearing valve, and what follows a long outage."""

import pytest
from flying import Flight, fleet, listed
from running import live_lab

from groundstation.logs.records import Telemetry, Truth
from groundstation.station import protocol as p
from onboard.control.pilot import Pilot

BEARING = {"model.dssl.bearing": {"settle_s": 0.3}}


def moving(**changes):
    lab = {"vehicle": fleet({"red": (-1.3, 0, 0)}), "phase": listed((1.3, 0))}
    flight = Flight(**lab | changes).launched(2.5)
    assert abs(flight.body("red").velocity) > 0.2
    return flight


def test_it_sits_until_armed_and_thrusts_only_once_it_floats():
    flight = Flight(**BEARING).fly(2)
    red = flight.body("red")
    assert red.seated and flight.station.status().vehicles["red"].floating is False
    flight.do(p.Arm())
    flight.until(lambda: not red.seated, 0.4)
    assert red.delta_v_m_s == 0 and flight.fly(1).of(Telemetry)[-1].floating


@pytest.mark.parametrize("cause", ["estop", "disarm", "power", "error", "shut-off"])
def test_it_sits_down_when_its_thrust_ends(cause, monkeypatch):
    flight = moving(**BEARING)
    if cause in ("estop", "disarm"):
        flight.do(p.Estop() if cause == "estop" else p.Disarm())
    elif cause == "error":
        monkeypatch.setattr(Pilot, "wrench", lambda self: 1 / 0)
    else:
        flight.inject("vehicle_failure" if cause == "power" else "link_loss", "red", duration_s=7)
    red = flight.body("red")
    flight.until(lambda: red.seated and not red.velocity, 7 if cause == "shut-off" else 0.7)
    place = red.position
    assert flight.fly(4).body("red").position == place and flight.clean


def test_a_float_command_floats_a_disarmed_vehicle_until_it_is_told_or_left_alone():
    flight = Flight(**BEARING).fly(2)
    red = flight.body("red")
    for ending in (p.Float(on=False), p.Disarm(), None):
        flight.do(p.Float(vehicles=("red",)))
        assert not flight.fly(0.5).body("red").seated and flight.body("blue").seated
        flight.do(ending) if ending else flight.inject("link_loss")
        assert flight.fly(1).modes == {"disarmed"} and red.seated


def test_floating_and_sitting_are_refused_where_they_make_no_sense():
    assert "no [bearing]" in Flight().fly(2).ask(p.Float()).error
    flight = Flight(**BEARING).launched(1)
    assert "mode is active" in flight.ask(p.Float(on=False)).error
    flight.do(p.Estop())
    assert "release it first" in flight.ask(p.Float()).error


def test_after_a_long_outage_a_drifting_vehicle_holds_and_waits_for_the_operator():
    flight = moving()
    flight.inject("link_loss", duration_s=6.5)
    flight.until(lambda: flight.modes == {"disarmed"}, 6.4)
    flight.until(lambda: flight.modes == {"hold"}, 3)
    assert abs(flight.fly(6).body("red").velocity) < 0.01 and flight.modes == {"hold"}
    assert [a.kind for a in flight.station.status().alarms if a.active] == ["shutoff"]
    flight.do(p.Start())
    assert flight.fly(10).error_m < 0.02 and flight.clean
    assert not [a for a in flight.station.status().alarms if a.active]


@pytest.mark.parametrize("why", ["disarmed", "stopped", "too late", "another station"])
def test_it_does_not_hold_again_if(why):
    flight = moving(safety__recover_s=1 if why == "too late" else 60)
    flight.inject("link_loss", duration_s=9)
    flight.fly(6)
    if why == "disarmed":
        flight.ask(p.Disarm())
    elif why == "stopped":
        flight.ask(p.Estop())
        flight.ask(p.Release())
    elif why == "another station":
        flight.restart_station()
    spent = flight.spent
    assert flight.fly(7).modes == {"disarmed"} and flight.spent == spent
    assert flight.station.status().vehicles["red"].connected


def test_real_processes_fly_in_the_true_lab_and_sit_down_on_a_stop(tmp_path):
    settings = ("model.dssl.bearing={}", "truth.vehicle.red.thrust_scale=0.5")
    with live_lab("dssl-swap", tmp_path, *settings) as lab:
        lab.launch()
        alarms = lambda: [a for a in lab.client.status.alarms if a.kind == "model_mismatch"]  # noqa: E731
        assert lab.until(alarms, "the mismatch")[0].vehicle == "red"
        lab.ask(p.Estop())

        def still():
            places = [t.vehicles["red"].x_m for t in lab.items if isinstance(t, Truth)]
            return len(set(places[-10:])) == 1

        lab.until(still, "it to stand still")
        assert lab.client.status.vehicles["red"].floating is False
