import math

import pytest
from msgspec.structs import replace
from scripted_fleet import CLIENT, NAMES, SCENARIO, ScriptedFleet

from groundstation.logs.records import CommandState, Event
from groundstation.station import protocol as p
from onboard.config.model import Bearing
from onboard.config.scenario import Fault, FormationSpec
from onboard.guidance.parameters import parameter_code
from onboard.protocol.messages import Mode, Verdict
from onboard.supervision.alarms import UNREADY_TEXT, Alarm, Unready

D, A, H, E, F, T = Mode
DONE = p.Reply(9)
# Only red has a bearing valve.
MIXED = replace(
    SCENARIO,
    vehicle=(replace(SCENARIO.vehicle[0], model="valved"), *SCENARIO.vehicle[1:]),
    model=SCENARIO.model | {"valved": replace(SCENARIO.model_of(0), bearing=Bearing())},
)


def events(fleet, kind):
    return [(event.vehicle, event.text) for event in fleet.of(Event) if event.kind == kind]


def all_told(action, names=NAMES):
    return dict.fromkeys(names, action)


@pytest.mark.parametrize(
    ("request_", "action"),
    [
        (p.Arm(), "arm"),
        (p.Start(), "start"),
        (p.Hold(), "hold"),
        (p.Disarm(), "disarm"),
        (p.Release(), "release"),
        (p.SetGain("speed", 0.5), "gain"),
    ],
)
def test_the_one_reply_waits_for_every_vehicle(request_, action):
    fleet = ScriptedFleet(H, H, None)
    assert fleet.ask(request_) is None and fleet.told() == all_told(action, NAMES[:2])
    fleet.answer()
    assert fleet.replies == [p.Reply(9, None, ("red", "green"), {})]
    assert not fleet.wait(0.3).told()


def test_a_reply_names_each_vehicle_that_failed():
    fleet = ScriptedFleet(H, H, H)
    fleet.ask(p.Hold())
    fleet.answer(only=["green"])
    (reply,) = fleet.wait(1.4).replies
    assert reply.error == "red: it did not answer; blue: it did not answer"
    assert (reply.acknowledged, list(reply.failed)) == (("green",), ["red", "blue"])


def test_a_request_without_an_id_is_carried_out_in_silence():
    fleet = ScriptedFleet()
    fleet.step(requests=[(CLIENT, p.Note("wobbles"))])
    assert not fleet.replies and events(fleet, "note") == [(None, "wobbles")]


def test_an_error_in_a_request_does_not_bring_the_station_down():
    fleet = ScriptedFleet()
    fleet.station.mission.set = lambda formation: 1 / 0
    error = "the station could not do that: ZeroDivisionError: division by zero"
    assert fleet.ask(p.SetFormation(FormationSpec("ring", 1.0))) == p.Reply(9, error)


def test_a_stop_is_broadcast_and_waits_only_for_vehicles_that_have_joined():
    fleet = ScriptedFleet(A, A, None)
    assert fleet.station.status().estop is False
    assert fleet.ask(p.Estop()) is None and fleet.told() == {"all": "estop"}
    assert fleet.answer(E) == p.Reply(9, None, ("red", "green"))
    assert not fleet.wait(0.3).told()
    fleet.ask(p.Release())
    assert fleet.station.status().estop is False
    assert events(fleet, "estop") == [(None, "emergency stop")]
    assert events(fleet, "release") == [(None, "emergency stop released")]


def test_a_stop_goes_out_even_if_no_vehicle_is_heard():
    fleet = ScriptedFleet()
    assert fleet.ask(p.Estop()) is None and fleet.told() == {"all": "estop"}


def test_a_vehicle_that_joins_during_a_stop_is_stopped():
    fleet = ScriptedFleet(A)
    fleet.ask(p.Estop())
    fleet.answer(E)
    assert fleet.join("blue", H).told() == {"all": "estop"}


def test_a_disarm_does_not_replace_a_stop_that_is_on_its_way():
    fleet = ScriptedFleet(A, A, A)
    fleet.ask(p.Estop())
    assert fleet.ask(p.Disarm()) == DONE
    assert fleet.wait(0.3).told() == {"all": "estop"}
    assert fleet.answer(E) == p.Reply(9, None, tuple(NAMES))


@pytest.mark.parametrize(
    "request_", [p.Arm(), p.Start(), p.GoTo("red", 0, 0), p.Drive("red", 0, 0), p.Fire("red", 0)]
)
def test_nothing_may_move_while_the_stop_is_latched(request_):
    fleet = ScriptedFleet(H)
    fleet.ask(p.Estop())
    assert fleet.ask(request_) == p.Reply(9, "the emergency stop is latched: release it first")
    assert not fleet.told()


def test_all_arm_or_none():
    fleet = ScriptedFleet(D, D, D).change("green", unready=Unready.NO_POSE | Unready.TOO_FAST)
    why = f"{UNREADY_TEXT[Unready.NO_POSE]}; {UNREADY_TEXT[Unready.TOO_FAST]}"
    assert fleet.ask(p.Arm()) == p.Reply(9, f"green: {why}", (), {"green": why})
    assert not fleet.told()
    fleet.ask(p.Arm(("blue",)))
    assert fleet.told() == {"blue": "arm"}


def test_an_empty_lab_cannot_be_armed_but_is_already_stopped():
    fleet = ScriptedFleet()
    assert fleet.ask(p.Arm()).error == "no vehicle is connected"
    assert fleet.ask(p.Hold()) == fleet.ask(p.Disarm()) == DONE


@pytest.mark.parametrize(
    ("request_", "told"),
    [
        (p.Hold(), all_told("hold", NAMES[:2])),
        (p.Disarm(), all_told("disarm", NAMES[:2])),
        (p.Arm(), {"red": "arm"}),
    ],
)
def test_only_orders_to_stop_go_to_a_silent_vehicle(request_, told):
    fleet = ScriptedFleet(A, A, None).silence("green")
    fleet.ask(request_)
    assert fleet.told() == told


def test_hold_and_start_pass_over_idle_vehicles_unless_they_are_named():
    for request_, action in ((p.Hold, "hold"), (p.Start, "start")):
        fleet = ScriptedFleet(D, A, E)
        fleet.ask(request_())
        assert fleet.told() == {"green": action}
        fleet.ask(request_(tuple(NAMES)))
        assert fleet.told() == all_told(action)


def test_a_vehicle_with_a_stuck_thruster_starts_only_if_it_is_named():
    fleet = ScriptedFleet(H).change("red", alarms=Alarm.THRUSTER_STUCK_ON)
    assert fleet.ask(p.Start()).error == "no vehicle is armed and fit to fly"
    assert fleet.station.status().start_s is None
    fleet.ask(p.Start(("red",)))
    assert fleet.told() == {"red": "start"} and fleet.station.status().start_s == fleet.now


@pytest.mark.parametrize(
    ("insist", "modes", "told"),
    [
        (False, [H], {}),
        (True, [H], {"red": "start"}),
        (True, [F], {}),
        (True, [F, H], {"red": "start"}),
        (True, [D, H], {}),
    ],
)
def test_only_an_insistent_start_follows_a_vehicle_through_an_outage(insist, modes, told):
    fleet = ScriptedFleet(H)
    fleet.ask(p.Start(insist=insist))
    fleet.silence("red").wait(1).answer()
    for mode in modes:
        fleet.join("red", mode)
    assert fleet.told() == told
    fleet.answer(A)
    assert not fleet.wait(0.3).told()


def test_a_missed_order_to_stop_is_given_again_and_not_replaced_by_a_start():
    fleet = ScriptedFleet(A, A, A).silence("blue")
    fleet.ask(p.Hold(("blue",)))
    fleet.ask(p.Start(("red", "blue"), insist=True))
    fleet.answer(A)
    fleet.wait(1.4).answer()
    assert fleet.join("blue", A).told() == {"blue": "hold"}


def test_a_standing_order_does_not_replace_a_command_that_is_on_its_way():
    fleet = ScriptedFleet(A, A).silence("green")
    fleet.ask(p.Hold(("green",)))
    fleet.wait(1.4).ask(p.Hold(("red",)))
    assert fleet.join("green", A).told() == all_told("hold", NAMES[:2]) and not fleet.replies


@pytest.mark.parametrize(("yaw", "sent"), [(None, 0.5), (1.0, 1.0), (1 + math.tau, 1.0)])
def test_go_to_keeps_the_present_yaw_unless_one_is_given(yaw, sent):
    fleet = ScriptedFleet(H, H).change("green", yaw_rad=0.5)
    assert fleet.ask(p.GoTo("green", 0.25, -0.5, yaw)) is None
    assert fleet.told() == {"green": "goto"}
    assert fleet.sent()["green"].values == pytest.approx((0.25, -0.5, sent), abs=1e-3)
    assert fleet.answer(A).acknowledged == ("green",)


def test_go_to_checks_the_goal_and_needs_no_report():
    fleet = ScriptedFleet()
    error = fleet.ask(p.GoTo("red", 1.7, 0)).error
    assert error.startswith("goal: ") and "off the table" in error and not fleet.told()
    fleet.ask(p.GoTo("red", 1, 0))
    assert fleet.sent()["red"].values == (1, 0, 0)


@pytest.mark.parametrize("firing", [(4, 0.1), (0, 0.0), (0, -1.0), (0, 1.01)])
def test_a_test_firing_beyond_the_limits_is_not_sent(firing):
    fleet = ScriptedFleet(D)
    reply = fleet.ask(p.Fire("red", *firing))
    assert reply == p.Reply(9, "fire one of thrusters 0 to 3, for up to 1 s") and not fleet.told()


def test_a_test_firing_at_the_limits_is_sent():
    fleet = ScriptedFleet(D)
    fleet.ask(p.Fire("red", 3, 1.0))
    assert fleet.told() == {"red": "fire"} and fleet.sent()["red"].values == (3, 1, 0)
    assert fleet.answer(T).acknowledged == ("red",)


def test_only_an_armed_vehicle_is_driven():
    fleet = ScriptedFleet(D, H)
    assert fleet.ask(p.Drive("red", 0, 0)).error == "red: only an armed vehicle can be driven"
    assert fleet.ask(p.Drive("green", 0.25, 0.125, 0.5)) == DONE
    assert fleet.told() == {"green": "drive"} and fleet.sent()["green"].values == (0.25, 0.125, 0.5)


def test_a_gain_is_logged_and_sent_but_text_is_refused():
    fleet = ScriptedFleet(H)
    error = fleet.ask(p.SetGain("speed", "fast")).error
    assert error == "speed: only numbers and flags can be changed in flight"
    fleet.ask(p.SetGain("speed", 0.5))
    assert fleet.sent()["red"].values == (parameter_code("speed"), 0.5, 0)
    assert events(fleet, "gain") == [(None, "speed = 0.5")]


def test_vehicles_that_were_away_get_the_gains_that_they_missed():
    fleet = ScriptedFleet(H, H, H).silence("green", "blue")
    fleet.ask(p.SetGain("speed", 0.5))
    fleet.answer()
    for name in ("green", "blue"):
        assert fleet.join(name, H).told() == {name: "gain"}
        fleet.answer()
    assert fleet.change("red", boot_id=5).wait(0.2).told() == {"red": "gain"}


def test_a_vehicle_that_falls_silent_gets_the_gain_later_but_one_that_refuses_does_not():
    fleet = ScriptedFleet(H, H, H)
    fleet.ask(p.SetGain("speed", 0.5))
    fleet.answer(verdict=Verdict.BAD_VALUE, only=["red"])
    fleet.wait(0.1).answer(only=["blue"])
    fleet.silence("green", "blue").wait(1).answer(only=[])
    assert fleet.join("blue", H).join("green", H).told() == {"green": "gain"}


def test_catching_up_waits_for_a_gain_that_is_on_its_way():
    fleet = ScriptedFleet(H)
    fleet.ask(p.SetGain("speed", 0.5))
    assert fleet.join("green").told() == {"red": "gain"}
    fleet.answer()
    assert fleet.wait(0.3).told() == {"green": "gain"}


def test_a_second_gain_does_not_make_the_station_forget_who_missed_the_first():
    fleet = ScriptedFleet(H)
    fleet.ask(p.SetGain("speed", 0.5))
    fleet.join("green").ask(p.SetGain("stiffness", 1.0))
    fleet.wait(1.5)
    gains = [c for c in fleet.of(CommandState) if (c.vehicle, c.state) == ("green", "sent")]
    assert any(c.detail.endswith(", 0.5, 0") for c in gains)


def test_a_fault_is_injected_only_into_a_simulation_and_only_if_it_is_valid():
    fleet, fault = ScriptedFleet(), Fault(at_s=3, kind="link_loss", vehicle="red", duration_s=2)
    assert fleet.station.status().simulated is False
    assert fleet.ask(p.Inject(fault)).error == "faults can only be injected into a simulation"
    fleet.station.requests.simulated = True
    assert "pink" in fleet.ask(p.Inject(Fault(kind="link_loss", vehicle="pink"))).error
    assert fleet.ask(p.Inject(fault)) == DONE and fleet.faults == [fault]
    assert events(fleet, "fault") == [("red", "link_loss duration_s=2")]


def test_a_formation_is_set():
    fleet = ScriptedFleet()
    assert fleet.ask(p.SetFormation(FormationSpec("ring", 1.0, count=5))) == DONE
    assert len(fleet.station.status().formation.points_m) == 5


def test_one_alarm_is_acknowledged():
    fleet = ScriptedFleet(H, H).silence("red", "green")
    fleet.ask(p.Acknowledge(fleet.station.status().alarms[0].id))
    assert [alarm.acknowledged for alarm in fleet.station.status().alarms] == [True, False]


@pytest.mark.parametrize("on", [True, False])
def test_only_vehicles_with_a_bearing_valve_are_floated(on):
    fleet = ScriptedFleet(D, D, D, scenario=MIXED)
    for names in (None, ("red",)):
        fleet.ask(p.Float(names, on))
        assert fleet.told() == {"red": "float"} and fleet.sent()["red"].values == (on, 0, 0)
        assert fleet.answer().acknowledged == ("red",)
    error = "green, blue: the model has no [bearing] table, so no valve to switch"
    assert fleet.ask(p.Float(tuple(NAMES), on)).error == error
    assert fleet.silence("red").ask(p.Float(on=on)).error == error


def test_during_a_stop_a_vehicle_may_sit_but_not_float():
    fleet = ScriptedFleet(D, scenario=MIXED)
    fleet.ask(p.Estop())
    assert fleet.ask(p.Float()).error == "the emergency stop is latched: release it first"
    assert fleet.ask(p.Float(on=False)) is None and fleet.told() == {"red": "float"}


@pytest.mark.parametrize(
    ("meanwhile", "told"),
    [(p.Note(""), "recover"), (p.Start(insist=True), "recover"), (p.Disarm(), "disarm")],
)
def test_a_vehicle_that_shut_off_holds_again_unless_it_was_disarmed_meanwhile(meanwhile, told):
    fleet = ScriptedFleet(None, H)
    fleet.ask(meanwhile)
    fleet.silence("green").wait(1).join("red").answer(only=[])
    assert fleet.join("green", D, recoverable=True).told() == {"green": told}
    fleet.answer(H)
    assert not fleet.wait(0.3).told()
