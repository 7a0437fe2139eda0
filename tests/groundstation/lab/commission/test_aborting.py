"""Whatever goes wrong, it says what, and leaves the vehicle as still as it can."""

import pytest
from commissioning import SHARP, attempt

from groundstation.lab.commission import procedure
from groundstation.station import protocol as p
from onboard.config.scenario import Fault

DSSL = ("dssl-formation", *SHARP)
BEARING = "model.dssl.bearing={}"


def fault(kind, **keys):
    return lambda run: run.bench.lab.lab.inject(Fault(kind=kind, vehicle="red", **keys))


def ask(request):
    return lambda run: run.bench.send(request)


def interrupt(times):
    return lambda run: setattr(run, "interruptions", times)


def shoved(then):
    """With a speed that only braking can take away."""

    def both(run):
        run.body.velocity += 0.05
        run.pending.append((run.bench.now + 2.0, then))

    return both


@pytest.mark.parametrize(
    ("then", "words"),
    [
        (shoved(interrupt(1)), "interrupted"),
        (shoved(fault("tracker_dropout")), "no longer sees it"),
        (shoved(fault("tracker_yaw_flip")), "symmetric markers"),
        (fault("push", velocity_m_s=(0.35, 0)), "has reached"),
        (fault("push", rate_rad_s=2.5), "spins"),
    ],
)
def test_it_brakes_before_giving_up(then, words):
    run = attempt(*DSSL, at_s=14, then=then)
    assert words in run.error and run.found is None
    assert abs(run.body.velocity) < 0.025 and abs(run.body.rate_rad_s) < 0.15
    assert run.bench.lab.lab.referee.contacts == 0 and run.farthest_m < 1.2
    assert "catch it" in run.said[-1]


def test_an_interruption_brakes_with_what_little_is_known():
    run = attempt(*DSSL, at_s=3.7, then=interrupt(1))
    assert "interrupted" in run.error and abs(run.body.velocity) < 0.03


def test_it_still_brakes_when_its_terminal_has_closed():
    class Closed(list):
        def append(self, text):
            raise BrokenPipeError

    run = attempt(*DSSL, at_s=8, then=interrupt(1), said=Closed())
    assert "interrupted" in run.error and abs(run.body.velocity) < 0.01


def test_it_gives_up_on_leaving_its_area():
    def carry_off(run):
        run.bench.lab.lab.inject(Fault(kind="push", vehicle="red", velocity_m_s=(0.12, 0)))

    small = ("table.size_m=[1.1,1.1]", "phase=[]", "truth.vehicle.red.thrust_scale=0.3")
    run = attempt(*DSSL, *small, at_s=3, then=carry_off)
    assert "strayed 0.3" in run.error or "strayed 0.2" in run.error


@pytest.mark.parametrize(
    ("then", "words"),
    [
        (interrupt(2), "interrupted twice"),
        (ask(p.Estop()), "emergency stop"),
        (fault("link_loss"), "no longer hears it"),
    ],
)
def test_it_fires_nothing_more_once_the_vehicle_is_not_its_own(then, words):
    run = attempt(*DSSL, at_s=8, then=then)
    assert words in run.error and "could not be braked" in run.said[-1]
    assert run.rig.trace.pulses[-1].start_s < 8.2
    run.bench.lab.run_until(run.bench.now + 1.1)
    assert not any(run.bench.lab.vehicles[0].propulsion.outputs)


@pytest.mark.parametrize("then", [interrupt(1), fault("tracker_dropout"), ask(p.Disarm())])
def test_a_vehicle_with_a_bearing_valve_sits_down_at_once(then):
    run = attempt(*DSSL, BEARING, at_s=8, then=then)
    assert run.error and run.bench.now < 10 and run.said[-1] == "red is sitting on the table."
    run.bench.lab.run_until(run.bench.now + 1)
    assert run.body.seated and run.body.velocity == 0


def test_a_crash_sits_it_down_too():
    runs = []

    def crash(run):
        runs.append(run)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        attempt(*DSSL, BEARING, at_s=8, then=crash)
    assert not runs[0].bench.lab.vehicles[0].modes.floating


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("truth.vehicle.red.thruster[2].force_n=1e-6", "no thrust from output 2"),
        ("truth.vehicle.red.wiring=[0,0,2,3]", "one opens a thruster of its own"),
        ("truth.vehicle.red.bearing={}", "check that it floats"),
        ("truth.tracker.up_axis=y", 'set tracker.up_axis = "y"'),
        ("truth.tracker.latency_s=3", "s late, which is too late"),
    ],
)
def test_a_vehicle_that_cannot_fly_is_told_why(setting, words):
    run = attempt(*DSSL, setting)
    assert words in run.error
    assert run.farthest_m < 0.9 and abs(run.body.velocity) < 0.04


def test_a_leak_is_named():
    leak = fault("thruster_stuck_on", thruster=1, level=0.25)
    assert (
        "leaks or is stuck open"
        in attempt("atmos", "vehicle[0].name=red", at_s=2.7, then=leak).error
    )


def test_a_table_too_steep_for_its_thrust_is_named():
    def tilt(run):
        run.body.disturbance = 0.0045

    run = attempt("stanford-free-flyer", at_s=0, then=tilt)
    assert "too weak to hold it" in run.error and "4.5 mm/s²" in run.error


def test_nothing_is_fired_without_room_or_while_it_moves():
    def release(run):
        run.bench.lab.lab.inject(Fault(kind="push", vehicle="red", velocity_m_s=(0.15, 0)))

    cramped = attempt(*DSSL, "table.size_m=[0.9,3]", "phase=[]")
    moving = attempt(*DSSL, at_s=0.2, then=release)
    assert "0.30 m of room" in cramped.error and "let go of it at rest" in moving.error
    assert cramped.body.delta_v_m_s == moving.body.delta_v_m_s == 0


def test_it_waits_for_the_vehicle_and_says_why():
    run = attempt(*DSSL, at_s=0, then=fault("tracker_dropout"))
    assert run.error == "it was not ready after 10 s: the tracker does not see it"
    assert run.said == ["Waiting for red: the tracker does not see it"]


def test_it_does_not_go_on_with_an_armed_vehicle():
    run = attempt(*DSSL, at_s=2, then=ask(p.Arm(vehicles=("red",))))
    assert "red is armed" in run.error and not run.rig.trace.pulses


def test_a_measurement_too_vague_to_fly_on_is_refused(monkeypatch):
    monkeypatch.setattr(procedure, "_TIME_S", 12)
    run = attempt("dssl-formation", "truth.tracker.position_noise_m=0.02")
    assert "is only known to" in run.error


def test_a_supply_that_runs_low_ends_it():
    assert "fuel or battery is low" in attempt(*DSSL, "model.dssl.supply.impulse_n_s=1.5").error
